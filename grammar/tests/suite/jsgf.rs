//! JSGF's syntax, tags, recursion and errors.

use crate::properties::{graph_weight, word_ids};
use crate::{check, check_refused, compile};

#[test]
fn every_construct_is_read() {
    let graph = compile(
        r#"#JSGF V1.0 UTF-8 en-US;
        /** A doc comment; with <markup> | inside. */
        grammar com.example.pets;
        public <call> = [please] <pets.pet>+ now* ; // and a line comment
        public <go> = go to "New York" | “Los Angeles” | "say \"yes\"" | open 24/7 | stop <VOID> | <NULL> wait;
        <pet> = /2/ cat | /0.5f/ dog | /0/ fox;"#,
    );
    check(
        &graph,
        &[
            ("please cat dog now now", "please cat dog now now"),
            ("go to new york", "go to New York"),
            ("los angeles", "Los Angeles"),
            ("say yes", "say \"yes\""),
            ("open twenty four seven", "open 24/7"),
            ("wait", "wait"),
            ("fox", "-"),
            ("stop", "-"),
            ("please", "-"),
        ],
    );
    assert_eq!(graph_weight(&graph, &["cat"]), Some(0.0));
    assert!((graph_weight(&graph, &["dog"]).unwrap() - 0.25f32.ln()).abs() < 1e-3);
}

#[test]
fn tags_become_slots() {
    let graph = compile(
        r#"public <order> = [<size> {size}] (tea | iced coffee) {drink} [hot] {heat}
            (to go {where=out; bag="a;b\}"} | <NULL> {where=in});
        <size> = small | (big | large) {out = "L"};"#,
    );
    check(
        &graph,
        &[
            ("small tea", "small tea [size=small] [drink=tea] [where=in]"),
            (
                "big iced coffee hot to go",
                "big iced coffee hot to go [size=L] [drink=iced coffee] [heat=hot] [bag=a;b}] [where=out]",
            ),
        ],
    );
    assert_eq!(graph.match_text("big tea").unwrap().slots[0].text, "big");
}

#[test]
fn an_ambiguous_text_takes_the_heaviest_then_the_first_reading() {
    check(
        &compile("public <a> = /1/ cat {light} | /2/ cat {heavy};"),
        &[("cat", "cat [heavy=cat]")],
    );
    check(
        &compile("public <a> = cat {first} | cat {second} | cat;"),
        &[("cat", "cat [first=cat]")],
    );
    check(&compile("public <a> = (cat*) {x} (cat*) {y};"), &[("cat cat", "cat cat [x=cat cat]")]);
}

#[test]
fn tokens_cover_their_spoken_words() {
    let graph = compile("public <a> = Set it to 21.5% , now!;");
    let words = ["set", "it", "to", "twenty", "one", "point", "five", "percent", "now"];
    let tokens = graph.interpret(&word_ids(&graph, &words).unwrap()).unwrap().tokens;
    let tokens: Vec<_> = tokens.iter().map(|token| (&*token.text, token.words.clone())).collect();
    assert_eq!(
        tokens,
        [("Set", 0..1), ("it", 1..2), ("to", 2..3), ("21.5% ,", 3..8), ("now!", 8..9)]
    );
}

#[test]
fn regular_recursion_is_a_loop() {
    check(
        &compile("public <a> = cat {pet} <b> | dog; <b> = and <a> {rest};"),
        &[
            (
                "cat and cat and dog",
                "cat and cat and dog [pet=cat] [rest=cat and dog] [pet=cat] [rest=dog]",
            ),
            ("cat and", "-"),
        ],
    );
    check(
        &compile("public <list> = <list> and dog | cat;"),
        &[("cat and dog and dog", "cat and dog and dog"), ("and dog", "-")],
    );
}

#[test]
fn other_recursion_names_its_rule() {
    check_refused(
        "public <a> = cat <nest> dog | hen;\n<nest> = fox <a>;",
        &[(2, 14, "rule <a> refers")],
    );
    check_refused(
        "public <a> = cat <b> | hen;\n<b> = <b> dog | <a>;",
        &[(2, 17, "rule <a> refers")],
    );
    check_refused("public <a> = (cat <a>)+ | hen;", &[(1, 19, "not regular")]);
    check_refused("public <a> = cat <a>;", &[(0, 0, "no sentence")]);
}

#[test]
fn every_error_is_listed_with_its_place() {
    let text = "#JSGF V1.0;
public <a> = café <missing> | <b> <digits>
<b> = (cat | dog;
<c> = cat | | dog;
<d> = /2/ cat | dog;
<e> = /heavy/ cat;
<f> = \"cat;
<b> = hen;
<g> = cat {pet;";
    check_refused(
        text,
        &[
            (2, 19, "<missing> is not defined"),
            (2, 35, "<builtin:digits>"),
            (3, 1, "expected ';' to end rule <a>"),
            (3, 17, "expected ')'"),
            (4, 13, "expected a word"),
            (5, 17, "every alternative a weight"),
            (6, 7, "a weight is a number"),
            (7, 7, "quotation is never closed"),
            (8, 1, "<b> is defined twice"),
            (9, 11, "tag is never closed"),
        ],
    );
    check_refused("<a> = cat;", &[(1, 1, "no rule is public")]);
    check_refused("public <a> = cat; /* dog", &[(1, 19, "comment is never closed")]);
}

#[test]
fn samples_are_distinct_and_repeatable() {
    let graph = compile("public <a> = Room 101 | Café;");
    let mut samples = graph.sample_sentences(5, 7);
    assert_eq!(samples, graph.sample_sentences(5, 7));
    samples.sort();
    assert_eq!(samples, ["Café", "Room 101"]);
}

#[test]
fn substitutions_and_escapes_give_values_and_expressions_are_refused() {
    let graph =
        compile(r"public <a> = floor (two:2 | six:6) {floor} | at 7:30 | big {box.size\='L'};");
    check(
        &graph,
        &[
            ("floor two", "floor two [floor=2]"),
            ("at seven thirty", "at 7:30"),
            ("big", "big [box.size=L]"),
        ],
    );
    check_refused("public <a> = <b> {size = $b}; <b> = cat;", &[(1, 18, "computes")]);
    crate::check_warnings("public <a> = get $parts;", &["Rhasspy slot"]);
}
