//! The sentence files of Home Assistant, Rhasspy and Rhino.

use crate::{check, check_refused, check_values, check_warnings, compile};

const HOME: &str = r#"
# A note.
language: en
intents:
  Feed:
    data:
      - sentences:
          - "<give> [the] {pet}[s] (now;[at ]home)"
          - (un|re)feed {name} day[ ]time
        slots: &fixed {bowls: [1, 2]}
        requires_context: {domain: [animal], area: {slot: true}}
  Warm:
    data:
      - sentences: ["warm to {heat:degrees}[%| degrees]", "wait {0..30,15:minutes}[-| ]minute", "say {any}", "go {area}"]
        slots: {<<: *fixed, quiet: true}
lists:
  pet:
    values: [cat, {in: "(big dog|hound)", out: 7}]
  name:
    values:
      - {in: Rex, context: {domain: animal}}
      - {in: lamp, context: {domain: light}}
  heat: {range: {from: -5, to: 30, fractions: halves, multiplier: 0.1}}
  any: {wildcard: true}
expansion_rules:
  give: (feed|give food to)
skip_words: [please]
"#;

#[test]
fn home_assistant_sentences_give_an_intent_and_typed_slots() {
    let graph = compile(HOME);
    check_values(
        &graph,
        &[
            ("please feed the cat at home now", r#"Feed {"bowls":[1,2],"pet":"cat"}"#),
            ("give food to hound now home", r#"Feed {"bowls":[1,2],"pet":7}"#),
            ("refeed rex daytime", r#"Feed {"bowls":[1,2],"name":"Rex"}"#),
            ("unfeed rex day time", r#"Feed {"bowls":[1,2],"name":"Rex"}"#),
            ("refeed lamp daytime", "-"),
            ("feed cat now", "-"),
            (
                "warm to twenty one point five percent",
                r#"Warm {"bowls":[1,2],"degrees":2.15,"quiet":true}"#,
            ),
            ("warm to minus five degrees", r#"Warm {"bowls":[1,2],"degrees":-0.5,"quiet":true}"#),
            ("warm to 31", "-"),
            ("wait fifteen minute", r#"Warm {"bowls":[1,2],"minutes":15,"quiet":true}"#),
            ("wait ten minute", "-"),
        ],
    );
    let left_out = graph.warnings().iter().filter(|warning| warning.message.contains("left out"));
    assert_eq!(left_out.count(), 2);
    check_values(
        &compile("conversation:\n  intents:\n    Go:\n      - go [cat]"),
        &[("go", "Go {}")],
    );
    check_values(
        &compile(r#"{"intents": {"Go": {"data": [{"sentences": ["go"]}]}}}"#),
        &[("go", "Go {}")],
    );
    check_warnings("language: de\nsentences:\n  - cat", &["language is de"]);
}

#[test]
fn home_assistant_errors_have_their_places() {
    check_refused(
        "sentences:\n- go <far>\n- go {pets}\n- go (cat\n- {a: b}",
        &[
            (2, 6, "<far> is not under"),
            (3, 6, "{pets} has no values"),
            (4, 10, "expected ')'"),
            (5, 3, "put quotes"),
        ],
    );
    check_refused(
        "sentences:\n- go {name}",
        &[(2, 6, "only Home Assistant knows"), (0, 0, "no sentence")],
    );
    check_refused("sentences:\n- [go] cat", &[(2, 8, "not well-formed YAML")]);
}

#[test]
fn rhasspy_sentences_substitute_and_convert() {
    let graph = compile(
        "# A note.\n[Feed]\npets = (cat | (big dog):hound\n   | the: hen){pet!upper}\n\\[please] feed <pets> (1..20){bowls} [now {when:soon}]\n\n\
         [Walk]\nwalk <Feed.pets> (two:2 | ten:10){miles!int} (:far){how} on $rhasspy/days{day}\n(yes:true){sure!bool} 0..10,5",
    );
    check_values(
        &graph,
        &[
            ("please feed big dog twelve now", r#"Feed {"bowls":12,"pet":"HOUND","when":"soon"}"#),
            ("feed cat 21", "-"),
            (
                "walk the hen ten on monday",
                r#"Walk {"day":"Monday","how":"far","miles":10,"pet":"HEN"}"#,
            ),
            ("yes five", r#"Walk {"sure":true}"#),
        ],
    );
    check(&graph, &[("feed the hen one", "feed the hen one [pet=HEN] [bowls=1]")]);
    check_refused(
        "[A]\ngo (cat\n<b> go",
        &[(2, 8, "end of the group"), (3, 1, "<A.b> is not defined")],
    );
}

#[test]
fn rhino_expressions_have_choices_macros_and_its_own_slots() {
    let graph = compile(
        "context:\n  expressions:\n    feed:\n      - \"@ask [feed, give food to] (the, a) $pet:who (at $pv.TwoDigitInteger:hour)\"\n    \
         pick:\n      - $pv.SingleDigitOrdinal:nth $pv.Alphabetic:row $pv.Percent:share\n  slots:\n    pet: [cat, big dog]\n  macros:\n    ask: [(please), can you]",
    );
    check_values(
        &graph,
        &[
            ("can you feed the big dog at twenty", r#"feed {"hour":20,"who":"big dog"}"#),
            ("give food to cat", r#"feed {"who":"cat"}"#),
            ("second b ten percent", r#"pick {"nth":"2nd","row":"b","share":"10%"}"#),
            ("feed the a cat", "-"),
        ],
    );
    check_refused(
        "context:\n  expressions:\n    a:\n    - go $pet:who",
        &[(4, 10, "<$pet> is not defined")],
    );
}

#[test]
fn what_is_glued_to_a_number_comes_back_as_a_word() {
    let graph = compile("intents:\n  Wait:\n    - \"{1..9:n}(-hour|%)\"");
    let texts = ["2-hour", "2%"].map(|text| graph.match_text(text).unwrap().text());
    assert_eq!(texts, ["two hour", "two percent"]);
}
