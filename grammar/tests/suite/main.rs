//! The crate's behaviour, through its public API and a dictionary of a few words.

mod builtins;
mod files;
mod intents;
mod jsgf;
mod keys;
mod layers;
mod lexicon;
mod limits;
mod lists;
mod ngrams;
mod properties;
mod sisr;
mod srgs;
mod written_forms;

use std::sync::LazyLock;

use hearken_grammar::{GrammarError, GrammarSource, Lexicon, WordGraph};

static COMPILED: LazyLock<Vec<u8>> =
    LazyLock::new(|| Lexicon::compile(include_str!("small.dict")).unwrap());
static LEXICON: LazyLock<Lexicon> = LazyLock::new(|| Lexicon::open(&*COMPILED).unwrap());

fn try_compile(source: &GrammarSource) -> Result<WordGraph, GrammarError> {
    WordGraph::compile(source, &LEXICON)
}

#[track_caller]
fn compile(text: &str) -> WordGraph {
    try_compile(&GrammarSource::from_text(text)).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

/// The tokens and the slots of a text, as in `a large tea [size=large]`.
fn meaning(graph: &WordGraph, text: &str) -> Option<String> {
    let found = graph.match_text(text)?;
    let slots = found.slots.iter().map(|slot| format!(" [{}={}]", slot.name, slot.value));
    Some(found.text() + &slots.collect::<String>())
}

/// Checks texts' meanings; `-` marks a text that is not in the grammar.
#[track_caller]
fn check(graph: &WordGraph, cases: &[(&str, &str)]) {
    properties::check_shape(graph);
    for (text, expected) in cases {
        assert_eq!(meaning(graph, text).as_deref().unwrap_or("-"), *expected, "{text}");
    }
}

/// Checks each problem's line and column, which are zero if it has none, and part of its message.
#[track_caller]
fn check_problems(source: &GrammarSource, expected: &[(usize, usize, &str)]) {
    let error = try_compile(source).expect_err("the grammar compiled");
    assert_eq!(error.problems().len(), expected.len(), "{error}");
    for (problem, &(line, column, words)) in error.problems().iter().zip(expected) {
        let place = problem.position.map_or((0, 0), |at| (at.line, at.column));
        assert!(place == (line, column) && problem.message.contains(words), "{problem}");
    }
}

#[track_caller]
fn check_refused(text: &str, expected: &[(usize, usize, &str)]) {
    check_problems(&GrammarSource::from_text(text), expected);
}

/// Checks part of each warning's message.
#[track_caller]
fn check_warnings(text: &str, expected: &[&str]) {
    let graph = compile(text);
    let warnings = graph.warnings();
    assert_eq!(warnings.len(), expected.len(), "{warnings:?}");
    for words in expected {
        assert!(warnings.iter().any(|warning| warning.message.contains(words)), "{warnings:?}");
    }
}

/// A text's interpretation as JSON, after its intent if it has one; or its error.
#[track_caller]
fn check_values(graph: &WordGraph, cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        let found = graph.match_text(text).map(|found| {
            let intent = found.intent.map_or(String::new(), |intent| intent + " ");
            found.error.unwrap_or(format!("{intent}{}", found.value))
        });
        assert_eq!(found.as_deref().unwrap_or("-"), *expected, "{text}");
    }
}
