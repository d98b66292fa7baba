//! SRGS XML.

use crate::properties::{graph_weight, word_ids};
use crate::{check, check_refused, check_warnings, compile};

#[test]
fn every_construct_is_read() {
    let graph = compile(
        r##"
        <?xml version="1.0" encoding="ISO-8859-1"?>
        <!DOCTYPE grammar PUBLIC "-//W3C//DTD GRAMMAR 1.0//EN" "grammar.dtd">
        <grammar xmlns="http://www.w3.org/2001/06/grammar" version="1.0" xml:lang="en-US"
                 root="call" tag-format="semantics/1.0-literals">
          <meta name="description" content="a > b"/>
          <rule id="call">
            <example>call the cat</example>
            <ruleref special="GARBAGE"/> call <!-- <item> -->
            <item repeat="1-2"><ruleref uri="#pet"/></item>
            <item repeat="0-1">on <ruleref uri="builtin:grammar/digits?length=2"/></item>
          </rule>
          <rule id="pet"><one-of>
            <item weight="4">the cat <tag><!-- its id -->CAT</tag></item>
            <item><token>Big   Dog</token> "R&amp;B fan"<tag>kind=dog</tag></item>
          </one-of></rule>
          <rule id="unused" scope="public">hen</rule>
        </grammar>"##,
    );
    check(
        &graph,
        &[
            ("call the cat", "call the cat [pet=CAT]"),
            (
                "could you call big dog r and b fan on 42",
                "call Big Dog R&B fan on four two [kind=dog] [digits=42]",
            ),
            ("call the cat the cat the cat", "-"),
            ("hen", "-"),
        ],
    );
    let words = word_ids(&graph, &["[unk]", "call", "the", "cat"]).unwrap();
    let garbage = &graph.vocabulary()[words[0].0 as usize];
    assert!(garbage.garbage && garbage.pronunciations.is_empty());
    assert_eq!(graph.interpret(&words).unwrap().tokens[0].words, 1..2);
}

#[test]
fn repeat_probability_weighs_each_further_round() {
    let graph = compile(
        "<grammar><rule id='a'><item repeat='1-' repeat-prob='0.2'>cat</item></rule></grammar>",
    );
    assert!((graph_weight(&graph, &["cat"; 3]).unwrap() - 2.0 * 0.25f32.ln()).abs() < 1e-3);
}

#[test]
fn assignments_in_script_tags_become_slots() {
    let graph = compile(
        r##"<grammar root="order" tag-format="semantics/1.0">
          <rule id="order">
            <tag>out = new Object();</tag>
            <ruleref uri="builtin:number"/><tag>out.count = rules.latest();</tag>
            <ruleref uri="#size"/><ruleref uri="#drink"/>
            <tag>out.cup = rules.size; out.drink = rules.drink; out.paid = false</tag>
          </rule>
          <rule id="size">big<tag>out = "L";</tag></rule>
          <rule id="drink">iced tea</rule>
        </grammar>"##,
    );
    check(
        &graph,
        &[("two big iced tea", "two big iced tea [paid=false] [count=2] [cup=L] [drink=iced tea]")],
    );
}

#[test]
fn every_error_is_listed_with_its_place() {
    let text = "<grammar root='top' tag-format='semantics/1.0'><rule id='a'>
<item repeat='3-1'>cat</item>
<item repeats='2'>cat</item>
<one-of>dog<item weight='-1'>hen</item></one-of>
<ruleref uri='#b'/>
<ruleref uri='http://localhost/b.grxml'/>
<tag>out.n = out.n +</tag>
<oneof/>
</rule></grammar>";
    check_refused(
        text,
        &[
            (1, 1, "<top> is not defined"),
            (2, 1, "repeat is a count"),
            (3, 7, "no attribute \"repeats\""),
            (4, 9, "put it in an <item>"),
            (4, 12, "a weight is a number"),
            (5, 1, "<b> is not defined"),
            (6, 1, "only a grammar file"),
            (7, 1, "is not ECMAScript"),
            (8, 1, "<oneof> cannot stand"),
        ],
    );
}

#[test]
fn what_is_not_srgs_xml_is_refused_by_name() {
    check_refused("<grammar>\n<rule id='a'>cat</item></grammar>", &[(2, 17, "not well-formed")]);
    check_refused("<html/>", &[(1, 1, "root element is <grammar>")]);
    check_refused("<GRAMMAR LANGID='409'/>", &[(1, 1, "SAPI 5")]);
    check_refused("<!DOCTYPE g [<!ENTITY a 'cat'>]><grammar/>", &[(1, 14, "entities")]);
}

#[test]
fn what_the_specification_requires_and_other_languages_are_warnings() {
    check_warnings(
        "<grammar><rule id='a'/><rule id='b' scope='public'>cat</rule></grammar>",
        &["a language", "version", "xmlns", "empty rule"],
    );
    let grammar = |language| {
        format!(
            "<grammar xmlns='http://www.w3.org/2001/06/grammar' version='1.0' xml:lang='{language}'><rule id='a'>cat</rule></grammar>"
        )
    };
    check_warnings(&grammar("en-GB"), &[]);
    check_warnings(&grammar("es-MX"), &["es-MX"]);
    check_warnings("#JSGF V1.0 UTF-8 de;\npublic <a> = cat;", &["language is de"]);
    check_warnings("кот", &["Latin"]);
}

#[test]
fn every_construct_of_the_abnf_form_is_read() {
    let graph = compile(
        r#"// A note.
        #ABNF 1.0 UTF-8;
        language en-US; mode voice; root $call; tag-format <semantics/1.0>;
        meta "author" is 'a; b'; {var none = 0;};
        /** A doc comment. */
        public $call = $GARBAGE call $pet<1-2 /0.4/> {out.pet = rules.pet}
            [on $<builtin:digits?length=2> {!{ out.line = { number: rules.latest(), tries: none } }!}] ();
        private $pet = /4/ the cat {CAT} | "Big   Dog"!en-GB | (hen $VOID) | fox<0>$NULL 24/7;"#,
    );
    check(
        &graph,
        &[
            ("please call the cat", "call the cat [pet=CAT]"),
            (
                "call the cat big dog on 42",
                "call the cat Big Dog on four two [pet=Big Dog] [line.number=42] [line.tries=0]",
            ),
            ("call twenty four seven", "call 24/7 [pet=24/7]"),
            ("call hen", "-"),
        ],
    );
}

#[test]
fn every_abnf_error_is_listed_with_its_place() {
    check_refused(
        "#ABNF 1.0;\nroot $a;\nroot $a;\nbad stuff;\n$a = cat* $b;\n$b = cat | ;\n$c = (cat;\n$NULL = $d;\n$e = cat<3-1>;",
        &[
            (3, 1, "twice"),
            (4, 1, "no declaration"),
            (5, 9, "a repeat such as"),
            (6, 12, "expected a word"),
            (7, 10, "expected ')'"),
            (8, 2, "cannot be named"),
            (8, 9, "<d> is not defined"),
            (9, 6, "repeat is a count"),
        ],
    );
    check_refused("$digit = ONE | TWO;\n( $digit )", &[(1, 1, "HTK")]);
}

#[test]
fn slips_with_one_evident_meaning_are_read() {
    let quoted = "#ABNF 1.0;\nlanguage en; tag-format \"semantics/1.0\"; $a = cat {out = 1 + 1};";
    crate::check_values(&compile(quoted), &[("cat", "2")]);
    let bare = "<grammar root='a'><rule id='a'><one-of><ruleref uri='#b'/><item>sat</item></one-of>
        </rule><rule id='b'>cat</rule></grammar>";
    check(&compile(bare), &[("cat", "cat"), ("sat", "sat"), ("cat sat", "-")]);
}

#[test]
fn another_engines_patterns_get_a_warning() {
    check_warnings(
        "#ABNF 1.0;\nlanguage en; $a = cat dog sat go hen fox \"$$.*\";",
        &["looks like a pattern"],
    );
}
