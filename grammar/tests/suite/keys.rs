//! Grammars of telephone keys, their collector, and unions of grammars.

use std::time::Duration;

use hearken_grammar::{GrammarSource, KeyCollector, KeyOptions};

use crate::{check, check_problems, check_refused, check_values, compile, try_compile};

/// Presses a key each second, with a pause for each space, and lists the entries with their times.
fn entries(grammar: &str, keys: &str, change: fn(&mut KeyOptions)) -> String {
    let mut options = KeyOptions::default();
    change(&mut options);
    let mut collector = KeyCollector::new(compile(grammar).keys().unwrap().clone(), options);
    let mut entries = Vec::new();
    for (second, key) in (0..).zip(format!("{keys:20}").chars()) {
        let now = Duration::from_secs(second);
        for entry in
            [collector.poll(now), (key != ' ').then(|| collector.press(key, now)).flatten()]
                .into_iter()
                .flatten()
        {
            let verdict = if entry.interpretation.is_some() { "is" } else { "is not" };
            entries.push(format!("{} {verdict} {:?} at {second}", entry.keys, entry.end));
        }
    }
    entries.join(", ")
}

#[test]
fn an_entry_ends_at_its_length_its_terminator_or_a_timeout() {
    let (three, some) = ("builtin:dtmf/digits?length=3", "builtin:dtmf/digits?min=2;max=4");
    assert_eq!(entries(three, "123456", |_| {}), "123 is Full at 2, 456 is Full at 5");
    assert_eq!(entries(three, "12", |_| {}), "12 is not Partial at 6");
    assert_eq!(
        entries(some, "12#1#34", |_| {}),
        "12 is Terminator at 2, 1 is not Terminator at 4, 34 is Timeout at 11"
    );
    assert_eq!(entries(some, "1*2", |_| {}), "1*2 is not Timeout at 7");
    assert_eq!(entries(some, "1*", |options| options.early_no_match = true), "1* is not Full at 1");
    assert_eq!(
        entries(some, "12*", |options| options.terminator = Some('*')),
        "12 is Terminator at 2"
    );
    let waits = |options: &mut KeyOptions| options.terminating_timeout = Duration::from_secs(2);
    assert_eq!(
        entries(three, "123#456  7890#", waits),
        "123 is Terminator at 3, 456 is Timeout at 8, 7890 is not Terminator at 13"
    );
    assert_eq!(
        entries("#ABNF 1.0;\nmode dtmf; $a = 1 pound 2;", "1#2", |_| {}),
        "1#2 is Full at 2"
    );
}

#[test]
fn a_dtmf_grammar_has_keys_and_no_voice() {
    let graph = compile(
        "<grammar mode='dtmf' tag-format='semantics/1.0'><rule id='a'><one-of><item>*9 a<tag>out='help'</tag></item>
         <item>1 <ruleref uri='builtin:digits:2'/><tag>out.room=rules.latest()</tag></item></one-of></rule></grammar>",
    );
    assert!(!graph.has_voice());
    check_values(
        &graph,
        &[
            ("star 9 A", "\"help\""),
            ("142", r#"{"room":"42"}"#),
            ("one four two", "-"),
            ("14", "-"),
        ],
    );
    check_values(&compile("#ABNF 1.0;\nmode dtmf; $a = star pound;"), &[("*#", "\"* #\"")]);
    check_refused("#ABNF 1.0;\nmode dtmf; $a = cat;", &[(2, 17, "not a key")]);
    check_refused("public <a> = <builtin:dtmf/digits>;", &[(1, 14, "DTMF built-in")]);
    check_refused("builtin:dtmf/ordinal", &[(0, 0, "no DTMF form")]);
}

#[test]
fn a_keyed_range_has_its_numbers_and_no_others() {
    for (least, most) in [(0, 7), (5, 130), (98, 1012), (300, 300)] {
        let graph = compile(&format!("builtin:dtmf/number?min={least};max={most}"));
        for number in 0..1100 {
            assert_eq!(
                graph.keys().unwrap().interpret(&number.to_string()).is_some(),
                (least..=most).contains(&number),
                "{number}"
            );
        }
    }
}

#[test]
fn a_union_names_the_member_that_matched() {
    let text = GrammarSource::from_text;
    let union = GrammarSource::union([
        ("pets", text("public <a> = (cat | dog) {pet};")),
        ("heavy", text("dog").with_weight(2.0)),
        ("pin", text("builtin:dtmf/digits:2")),
        ("loop", GrammarSource::phrase_bigram(["go hen"])),
        ("count", text("builtin:number:1-5")),
    ]);
    let graph = try_compile(&union).unwrap();
    check(&graph, &[("cat", "cat [pet=cat]"), ("hen go", "hen go"), ("cat hen", "-")]);
    for (text, name) in
        [("cat", "pets"), ("dog", "heavy"), ("go go", "loop"), ("two", "count"), ("42", "pin")]
    {
        assert_eq!(graph.match_text(text).unwrap().grammar.as_deref(), Some(name));
    }
    let broken = GrammarSource::union([("good", text("cat")), ("bad", text("public <a> = <b>;"))]);
    assert!(try_compile(&broken).unwrap_err().to_string().starts_with("bad: line 1"));
    check_problems(&GrammarSource::union(Vec::<(String, _)>::new()), &[(0, 0, "no sentence")]);
}
