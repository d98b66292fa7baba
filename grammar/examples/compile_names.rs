//! Times the compiling of long lists of names.
//!
//! `cargo run --release -p hearken-grammar --example compile_names -- cmudict.dict`

use std::error::Error;
use std::time::Instant;

use fastrand::Rng;
use hearken_grammar::{GrammarSource, Lexicon, WordGraph, decode_text};

const FIRST_NAMES: usize = 1500;
const RUNS: usize = 3;

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: compile_names CMUDICT")?;
    let dictionary = decode_text(&std::fs::read(path)?)?;
    let bytes = Lexicon::compile(&dictionary)?;
    let (length, started) = (bytes.len(), Instant::now());
    let lexicon = Lexicon::open(bytes)?;
    println!("opened a lexicon of {length} bytes in {:.1?}", started.elapsed());

    let words = dictionary.lines().filter_map(|line| line.split_whitespace().next());
    let words: Vec<_> = words
        .filter(|word| word.len() > 3 && word.bytes().all(|byte| byte.is_ascii_alphabetic()))
        .collect();
    for count in [1000, 10_000, 100_000] {
        let source = GrammarSource::phrases(names(count, &words, &lexicon));
        let graph = WordGraph::compile(&source, &lexicon)?;
        let time = |_| {
            let started = Instant::now();
            WordGraph::compile(&source, &lexicon).ok().map(|_| started.elapsed())
        };
        let fastest = (0..RUNS).filter_map(time).min().unwrap_or_default();
        let guessed = graph.vocabulary().iter().filter(|word| word.guessed).count();
        println!(
            "{count} names, {guessed} words guessed: {} ms, {} arcs, {:.1} MB",
            fastest.as_millis(),
            graph.arc_count(),
            graph.memory_bytes() as f64 / 1e6
        );
    }
    Ok(())
}

/// Pairs of words. Every third surname is half of one word and half of another.
fn names(count: usize, words: &[&str], lexicon: &Lexicon) -> Vec<String> {
    let mut rng = Rng::with_seed(1);
    let mut pick = || words[rng.usize(..words.len())];
    let first_names: Vec<_> = (0..FIRST_NAMES).map(|_| pick()).collect();
    let name = |index: usize| {
        let mut surname = pick().to_owned();
        while index.is_multiple_of(3) && !lexicon.lookup(&surname).is_empty() {
            let (front, back) = (pick(), pick());
            surname = [&front[..=front.len() / 2], &back[back.len() / 2..]].concat();
        }
        format!("{} {surname}", first_names[index % FIRST_NAMES])
    };
    (0..count).map(name).collect()
}
