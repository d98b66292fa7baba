  expressions:
    order:
      - "@please [take, get] (a, the) $pet:pet $pv.TwoDigitInteger:count $pv.Alphabetic:bin"
  slots:
    pet: [cat, big dog]
  macros:
    please: ["please", "(now) go"]
