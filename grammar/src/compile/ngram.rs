//! An n-gram as an automaton: a state for each history, and an epsilon to its back-off.

use std::collections::HashMap;

use super::builder::{Builder, Gap};
use crate::error::Stop;
use crate::formats::ngram::{BEGIN, END, Ngrams};
use crate::graph::tagged::Mark;
use crate::normalize::Context;

/// Words that some n-gram continues.
struct History<'a> {
    words: &'a [u32],
    state: u32,
    backoff: f32,
    /// The weight of the likeliest next word.
    best: f32,
}

pub(super) fn expand(
    ngrams: &Ngrams<'_>,
    whole: Gap,
    builder: &mut Builder<'_>,
) -> Result<(), Stop> {
    // Marks such as <unk> and <sil> are not words.
    let is_mark = |word: &str| word.starts_with('<') && word.ends_with('>');
    builder.mixed_case =
        ngrams.words.iter().any(|(word, _)| !is_mark(word) && word.contains(char::is_lowercase));
    let model = Histories::new(ngrams, builder);

    let (first, weight) = model.after(&[BEGIN]);
    let lift = model.lifts(first);
    let gap = |from: usize, to: usize, weight: f32| {
        let weight = (weight - lift[from] + lift[to]).min(0.0);
        Gap { from: model.list[from].state, to: model.list[to].state, weight }
    };
    let opening = Gap { to: model.list[first].state, ..whole };
    builder.epsilon(
        opening.weighted(if weight.is_finite() { weight.min(0.0) } else { 0.0 }),
        Mark::None,
    )?;
    for gram in ngrams.grams.iter().filter(|gram| gram.probability.is_finite()) {
        let Some((&word, history)) = gram.words.split_last() else { continue };
        let (from, (text, at)) = (model.index[history], ngrams.words[word as usize]);
        let (to, backoff) = model.after(&gram.words);
        if word == END {
            let weight = (gram.probability - lift[from]).min(0.0);
            builder
                .epsilon(Gap { from: model.list[from].state, to: whole.to, weight }, Mark::None)?;
        } else if !is_mark(text) && backoff.is_finite() {
            builder.token(text, at, Context::Plain, gap(from, to, gram.probability + backoff))?;
        }
    }
    if !ngrams.grams.iter().any(|gram| gram.words.last() == Some(&END)) {
        builder.epsilon(Gap::new(model.list[0].state, whole.to), Mark::None)?;
    }
    for from in 1..model.list.len() {
        let (to, weight) = model.back_off(from);
        if weight.is_finite() {
            builder.epsilon(gap(from, to, weight), Mark::None)?;
        }
    }
    Ok(())
}

struct Histories<'a> {
    /// Shorter ones first, from the empty one.
    list: Vec<History<'a>>,
    index: HashMap<&'a [u32], usize>,
    backoffs: HashMap<&'a [u32], f32>,
}

impl<'a> Histories<'a> {
    fn new(ngrams: &'a Ngrams<'_>, builder: &mut Builder<'_>) -> Self {
        let order = ngrams.grams.iter().map(|gram| gram.words.len()).max().unwrap_or(0);
        let lower =
            ngrams.grams.iter().filter(|gram| gram.words.len() < order && gram.backoff != 0.0);
        let backoffs: HashMap<_, _> = lower.map(|gram| (&gram.words[..], gram.backoff)).collect();
        let mut grams: Vec<_> = ngrams.grams.iter().collect();
        grams.sort_by_key(|gram| gram.words.len());
        let (mut list, mut index) = (Vec::new(), HashMap::new());
        let continued =
            grams.iter().map(|gram| (&gram.words[..gram.words.len() - 1], gram.probability));
        for (words, probability) in [(&[][..], f32::MIN)].into_iter().chain(continued) {
            let found = *index.entry(words).or_insert_with(|| {
                let backoff = backoffs.get(words).copied().unwrap_or(0.0);
                list.push(History { words, state: builder.state(), backoff, best: f32::MIN });
                list.len() - 1
            });
            list[found].best = list[found].best.max(probability);
        }
        Self { list, index, backoffs }
    }

    /// The longest history that `words` end in, and the back-off weights of the longer endings,
    /// which nothing continues.
    fn after(&self, mut words: &[u32]) -> (usize, f32) {
        let mut weight = 0.0;
        loop {
            if let Some(&history) = self.index.get(words) {
                return (history, weight);
            }
            weight += self.backoffs.get(words).unwrap_or(&0.0);
            words = &words[1..];
        }
    }

    fn back_off(&self, history: usize) -> (usize, f32) {
        let (shorter, weight) = self.after(&self.list[history].words[1..]);
        (shorter, weight + self.list[history].backoff)
    }

    /// A back-off weight may be above zero, and an arc's may not. If one is, each history's best
    /// weight is paid on entering it and refunded on leaving, which changes no sentence's total.
    fn lifts(&self, first: usize) -> Vec<f32> {
        let mut lifts = vec![0.0; self.list.len()];
        if self.backoffs.values().any(|&backoff| backoff > 0.0) {
            for index in (0..self.list.len()).filter(|&index| index != first) {
                let backed_off = (index > 0)
                    .then(|| self.back_off(index))
                    .map(|(to, weight)| weight + lifts[to]);
                let best = backed_off.into_iter().fold(self.list[index].best, f32::max);
                lifts[index] = if best == f32::MIN { 0.0 } else { best.min(0.0) };
            }
        }
        lifts
    }
}
