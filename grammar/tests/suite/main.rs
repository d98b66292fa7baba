//! The crate's behaviour, through its public API and a dictionary of a few words.

mod properties;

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
