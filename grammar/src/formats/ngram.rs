//! A back-off n-gram, as ARPA files and phrase bigrams both give it.

use std::collections::HashMap;

use crate::error::Span;

/// The word number of `<s>`.
pub(crate) const BEGIN: u32 = 0;
/// The word number of `</s>`.
pub(crate) const END: u32 = 1;

/// One n-gram, with natural logs.
pub(crate) struct Gram {
    pub words: Vec<u32>,
    pub probability: f32,
    pub backoff: f32,
}

pub(crate) struct Ngrams<'a> {
    /// Each word as it was written, and where it first was.
    pub words: Vec<(&'a str, Span)>,
    numbers: HashMap<&'a str, u32>,
    pub grams: Vec<Gram>,
}

impl<'a> Ngrams<'a> {
    pub fn new(start: Span) -> Self {
        Self {
            words: vec![("<s>", start), ("</s>", start)],
            numbers: HashMap::new(),
            grams: Vec::new(),
        }
    }

    /// A word's number, which it is given on first sight.
    pub fn number(&mut self, word: &'a str, at: Span) -> u32 {
        match word {
            "<s>" | "<S>" => BEGIN,
            "</s>" | "</S>" => END,
            _ => *self.numbers.entry(word).or_insert_with(|| {
                self.words.push((word, at));
                self.words.len() as u32 - 1
            }),
        }
    }
}
