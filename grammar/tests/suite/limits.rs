//! Grammars at and past the limits.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use hearken_grammar::GrammarSource;
use hearken_grammar::limits::*;

use crate::{check, compile, try_compile};

#[track_caller]
fn check_over_limit(text: &str, words: &str) {
    let error = try_compile(&GrammarSource::from_text(text)).expect_err("the grammar compiled");
    assert!(error.is_over_limit() && error.to_string().contains(words), "{error}");
}

/// Rules 0 to `count`, each made from the next by `body`.
fn chain(count: usize, body: &str, last: &str) -> String {
    let rule = |index: usize| {
        format!("<r{index}> = {};\n", body.replace('@', &format!("<r{}>", index + 1)))
    };
    format!("public {}<r{count}> = {last};", (0..count).map(rule).collect::<String>())
}

#[test]
fn nesting_is_limited() {
    let nested = |depth| format!("public <a> = {}cat{};", "[".repeat(depth), "]".repeat(depth));
    check(&compile(&nested(MAX_NESTING)), &[("cat", "cat")]);
    check_over_limit(&nested(MAX_NESTING + 1), "nest at most");
    check_over_limit(&format!("public <a> = cat{};", "*".repeat(10_000)), "nest at most");
    check_over_limit(
        &format!("<grammar><rule id='a'>{}", "<item a='/>'>".repeat(10_000)),
        "nest at most",
    );
    check(&compile(&chain(MAX_DEPTH, "@", "cat")), &[("cat", "cat")]);
    check_over_limit(&chain(MAX_DEPTH + 1, "@", "cat"), "nest at most");
}

#[test]
fn expansion_is_limited() {
    check_over_limit(&chain(60, "@ @", "cat"), "written out");
    check_over_limit(&chain(60, "@ | @", "<VOID>"), "written out");
    check_over_limit(
        "<grammar><rule id='a'><item repeat='99999999999'/></rule></grammar>",
        "written out",
    );
}

#[test]
fn text_is_limited() {
    check_over_limit(&"c".repeat(MAX_BYTES + 1), "16 MiB");
    check_over_limit(&"c ".repeat(MAX_SIZE + 1), "words, operators or n-grams");
    check_over_limit(&"c".repeat(MAX_WORD_LENGTH + 1), "100 characters");
    check_over_limit(
        &format!("public <a> = cat {{{}}};", "c".repeat(MAX_TOKEN_BYTES + 1)),
        "1000 bytes",
    );
    let mut rng = fastrand::Rng::with_seed(1);
    let mut word = |_| (0..50).map(|_| rng.lowercase()).chain(['a', '\n']).collect::<String>();
    check_over_limit(
        &(0..MAX_GUESSED_LETTERS / 50).map(&mut word).collect::<String>(),
        "give their pronunciations",
    );
}

#[test]
fn the_list_of_problems_is_limited() {
    let source =
        GrammarSource::from_text(format!("public <a> = {};", "<b> ".repeat(2 * MAX_PROBLEMS)));
    assert_eq!(try_compile(&source).unwrap_err().problems().len(), MAX_PROBLEMS);
}

#[test]
fn a_long_list_in_a_loop_shares_its_prefixes() {
    let name = |number: u32| {
        number
            .to_string()
            .bytes()
            .map(|digit| {
                ["ba", "ko", "mi", "su", "te"][usize::from(digit % 5)].to_owned()
                    + if digit > b'4' { "n" } else { "" }
            })
            .collect::<String>()
    };
    let full = (0..10_000)
        .map(|number| format!("({} {}) {{id={number}}}", name(number % 500), name(number)));
    let names: Vec<_> = full.chain((0..500).map(name)).collect();
    let graph = compile(&format!("public <a> = ({})+;", names.join(" | ")));
    assert!(graph.states() < 600 && graph.arc_count() < 12_000, "{} arcs", graph.arc_count());
    let said = format!("{} {}", name(234), name(1234));
    assert_eq!(graph.match_text(&said).unwrap().slots[0].value, "1234");
}

#[test]
fn a_watcher_sees_the_size_and_can_stop_compiling() {
    let source = GrammarSource::from_text(chain(14, "@ @", "cat"));
    for (most, compiles) in [(usize::MAX, true), (5000, false)] {
        let seen = Arc::new(AtomicUsize::new(0));
        let record = seen.clone();
        let watched = source.clone().watched(Arc::new(move |size| {
            record.store(size, Ordering::Relaxed);
            size < most
        }));
        assert_eq!(watched, source);
        assert_eq!(try_compile(&watched).is_ok(), compiles);
        assert_eq!(seen.load(Ordering::Relaxed) > 1 << 14, compiles);
    }
    assert!(try_compile(&source).is_ok());
}

#[test]
fn every_reader_has_the_limits() {
    let deep = "(".repeat(10_000);
    let home = |sentence: &str, rest: &str| {
        format!("intents:\n  A:\n    data:\n    - sentences: ['{sentence}']\n{rest}")
    };
    for text in [
        format!("#ABNF 1.0;\n$a = {deep}"),
        format!("#ABNF 1.0;\n$a = cat{};", "<1>".repeat(10_000)),
        format!("[A]\n{deep}"),
        format!("[A]\ncat{}", "{a}".repeat(10_000)),
        format!("context:\n  expressions:\n    a: ['{deep}']"),
        home(&deep, ""),
        home("<a>", "expansion_rules: {a: 'cat <a>'}"),
        home("{a}", "lists: {a: {values: ['{a}']}}"),
        format!("a:\n {}", "- ".repeat(10_000)),
    ] {
        check_over_limit(&text, "nest at most");
    }
    for text in [
        home(&"(a|b)".repeat(40), ""),
        home("{0..999999999,2:n}", ""),
        "<builtin:digits:100> ".repeat(5000),
    ] {
        check_over_limit(&text, "words, operators");
    }
    check_over_limit(&home("(a;b;c;d;e;f;g)", ""), "any order");
    check_over_limit(
        &format!("#ABNF 1.0;\n$a = cat {{{}}};", "c".repeat(MAX_SCRIPT_BYTES + 1)),
        "a tag may have",
    );
}
