//! A bigram over the words of a phrase list.
//!
//! P(w | v) = (1 − λ) c(v w) / c(v) + λ c(w) / N, so every order of the words is possible.

use std::collections::BTreeMap;

use super::ngram::{BEGIN, END, Gram, Ngrams};
use crate::error::{Report, Span, Stop};

/// λ: the share of probability that goes to word orders which the list does not have.
const UNSEEN_SHARE: f32 = 0.5;

pub(crate) fn estimate<'a>(
    text: &'a str,
    start: Span,
    report: &mut Report,
) -> Result<Ngrams<'a>, Stop> {
    let mut ngrams = Ngrams::new(start);
    let mut pairs = BTreeMap::<[u32; 2], f32>::new();
    for phrase in text.lines().filter(|phrase| !phrase.trim().is_empty()) {
        let mut previous = BEGIN;
        for word in phrase.split_whitespace() {
            let at = start.of(text, word);
            report.count_item(at)?;
            let word = ngrams.number(word, at);
            if word != BEGIN && word != END {
                *pairs.entry([std::mem::replace(&mut previous, word), word]).or_default() += 1.0;
            }
        }
        *pairs.entry([previous, END]).or_default() += 1.0;
    }
    let (mut as_first, mut as_second) =
        (vec![0.0; ngrams.words.len()], vec![0.0; ngrams.words.len()]);
    for (&[first, second], count) in &pairs {
        as_first[first as usize] += count;
        as_second[second as usize] += count;
    }
    let total = as_second.iter().sum::<f32>().max(1.0);
    for (word, count) in (0..).zip(&as_second) {
        let probability = (count / total).ln();
        ngrams.grams.push(Gram { words: vec![word], probability, backoff: UNSEEN_SHARE.ln() });
    }
    for ([first, second], count) in pairs {
        let seen = (1.0 - UNSEEN_SHARE) * count / as_first[first as usize];
        let probability = (seen + UNSEEN_SHARE * as_second[second as usize] / total).ln();
        ngrams.grams.push(Gram { words: vec![first, second], probability, backoff: 0.0 });
    }
    Ok(ngrams)
}
