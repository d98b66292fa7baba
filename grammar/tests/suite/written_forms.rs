//! Text as people type it.

use hearken_grammar::GrammarSource;

use crate::properties::graph_weight;
use crate::{LEXICON, check, compile, meaning, try_compile};

/// Each written form with ways to say it, the usual one first.
const FORMS: &[(&str, &str)] = &[
    ("Room 101", "room one hundred one|room one oh one|room a hundred and one|room one zero one"),
    ("21.5%", "twenty one point five percent|twenty one and a half percent"),
    ("-5°C", "minus five degrees celsius|negative five degrees"),
    ("1,200", "one thousand two hundred|twelve hundred"),
    ("007", "zero zero seven|oh oh seven"),
    ("1984", "nineteen eighty four|one nine eight four"),
    ("1980s", "nineteen eighties"),
    ("22nd", "twenty second"),
    ("3/4", "three quarters|three over four"),
    ("$4.99", "four dollars and ninety nine cents|four ninety nine"),
    ("£1", "one pound|a pound"),
    ("$2.5 million", "two point five million dollars"),
    ("7:30pm", "seven thirty p.m.|half past seven p m"),
    ("May 5", "may fifth|may the fifth|may five"),
    ("No. 5", "number five"),
    ("5 kg", "five kilograms|five kilos"),
    ("v1.2.3", "v one point two point three"),
    ("TV on", "tv on|t v on"),
    ("the US", "the us|the u s"),
    ("XKCD", "x k c d"),
    ("A1", "a. one"),
    ("Q&A", "q and a."),
    ("Henry VIII", "henry the eighth"),
    ("Café", "cafe"),
    ("cafe\u{301}", "cafe"),
    ("“It’s here!”", "it's here"),
    ("x-ray", "x-ray"),
    ("twenty-one", "twenty one"),
    ("half-a-dozen", "half a dozen"),
    ("Dr. Fox", "doctor fox"),
    ("CatFood", "cat food"),
    ("kid@web.com", "kid at web dot com"),
];

#[test]
fn written_forms_are_said_as_people_say_them_and_come_back_as_written() {
    for (written, ways) in FORMS {
        let graph = try_compile(&GrammarSource::phrases([written])).unwrap();
        assert_eq!(LEXICON.spoken_words(written).join(" "), ways.split('|').next().unwrap());
        for way in ways.split('|') {
            assert!(graph_weight(&graph, &way.split(' ').collect::<Vec<_>>()).is_some(), "{way}");
            assert_eq!(meaning(&graph, way).as_deref(), Some(*written), "{way}");
        }
        assert_eq!(meaning(&graph, written).as_deref(), Some(*written));
    }
}

#[test]
fn where_all_is_in_capitals_common_words_are_not_initials() {
    assert_eq!(LEXICON.spoken_words("IT SAT"), ["it", "sat"]);
    check(&compile("GO\nIT"), &[("go", "GO"), ("g o", "-")]);
    check(&compile("GO CAT"), &[("go c a t", "GO CAT"), ("g o cat", "-")]);
    check(&compile("call IT"), &[("call i t", "call IT")]);
}

#[test]
fn a_unit_is_read_after_a_rule() {
    let graph = compile("public <a> = <builtin:number> kg;");
    check(&graph, &[("two kilos", "two kg [number=2]"), ("2kg", "two kg [number=2]")]);
}

#[test]
fn a_tag_does_not_change_how_a_token_is_said() {
    let graph = compile("public <a> = May 5 {day=5} | No. 5 {n=5};");
    check(&graph, &[("may fifth", "May 5 [day=5]"), ("number five", "No. 5 [n=5]")]);
}
