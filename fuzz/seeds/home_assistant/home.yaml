  SetLevel:
    data:
      - sentences: ["<set> [the] {room:area} light[s] (to {level};please)", "{1..9:step} up"]
        slots: {domain: light}
        requires_context: {kind: inside}
expansion_rules:
  set: "(set|dim)"
lists:
  room:
    values: [hall, {in: "front room[s]", out: lounge, context: {kind: inside}}]
  level:
    range: {from: 0, to: 20, step: 5, fractions: halves, multiplier: 0.5}
skip_words: [now]
