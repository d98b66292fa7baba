//! Finds which letter makes which phones, by expectation maximisation over all alignments.

use std::collections::BTreeMap;

use super::{UNIT_BITS, Unit};
use crate::lexicon::Entries;
use crate::phone::Phone;

const ROUNDS: usize = 8;
/// Each unit of two phones starts, and stays, this much less likely, so that it is used only where
/// a letter really makes two sounds.
const PAIR_HANDICAP: f64 = 0.1;
/// A unit with less than this share of its letter's uses comes from an abbreviation or a slip.
const RAREST_SHARE: f64 = 1e-4;

/// A word's letters and its phones, both from the end.
struct Pair {
    letters: Vec<u8>,
    phones: Vec<u8>,
}

/// The units in order, after one for the word's edge, and each pronunciation as their numbers.
pub(super) fn align(entries: &Entries) -> (Vec<Unit>, Vec<Vec<u32>>) {
    let plain = |word: &str| word.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'\'');
    let pairs: Vec<_> = (entries.iter().filter(|(word, _)| plain(word)))
        .flat_map(|(word, variants)| variants.iter().map(move |phones| (word, phones)))
        .map(|(word, phones)| Pair {
            letters: word.bytes().rev().collect(),
            phones: phones.iter().rev().map(|phone| phone.to_byte()).collect(),
        })
        .collect();
    let mut table = Table::new(1.0);
    for _ in 0..ROUNDS {
        let mut counts = Table::new(0.0);
        pairs.iter().for_each(|pair| table.expect(pair, &mut counts));
        table = counts.normalized();
    }
    let aligned: Vec<_> = pairs.iter().filter_map(|pair| table.best_alignment(pair)).collect();

    let mut uses = BTreeMap::<Unit, usize>::new();
    aligned.iter().flatten().for_each(|unit| *uses.entry(*unit).or_default() += 1);
    let mut units: Vec<_> = uses.keys().copied().collect();
    units.sort_by_key(|unit| std::cmp::Reverse(uses[unit]));
    units.truncate((1 << UNIT_BITS) - 1);
    units.push([0; 3]);
    units.sort_unstable();
    let number = |unit: &Unit| units.binary_search(unit).ok().map(|index| index as u32);
    let sequences = aligned.iter().filter_map(|word| word.iter().map(number).collect()).collect();
    (units, sequences)
}

impl Pair {
    /// Every step (letter, phones before it, phones that it makes), by letter.
    fn steps(&self) -> impl DoubleEndedIterator<Item = Step> {
        let width = self.phones.len() + 1;
        self.letters.iter().enumerate().flat_map(move |(row, &letter)| {
            (0..width.min(2 * row + 1)).flat_map(move |done| {
                (0..3.min(width - done)).map(move |made| {
                    let mut unit = [letter, 0, 0];
                    unit[1..=made].copy_from_slice(&self.phones[done..done + made]);
                    Step { from: row * width + done, to: (row + 1) * width + done + made, unit }
                })
            })
        })
    }

    fn cells(&self) -> usize {
        (self.letters.len() + 1) * (self.phones.len() + 1)
    }
}

/// A move between two cells of the grid of letters against phones.
#[derive(Clone, Copy)]
struct Step {
    from: usize,
    to: usize,
    unit: Unit,
}

/// A number for each possible unit: P(phones | letter), or an expected count.
struct Table(Vec<f64>);

impl Table {
    const PER_LETTER: usize = Phone::COUNT * Phone::COUNT;

    fn new(value: f64) -> Self {
        Self(vec![value; 128 * Self::PER_LETTER])
    }

    fn index([letter, first, second]: Unit) -> usize {
        usize::from(letter) * Self::PER_LETTER
            + usize::from(first) * Phone::COUNT
            + usize::from(second)
    }

    fn weight(&self, unit: Unit) -> f64 {
        self.0[Self::index(unit)] * if unit[2] == 0 { 1.0 } else { PAIR_HANDICAP }
    }

    fn normalized(mut self) -> Self {
        for letter in self.0.chunks_mut(Self::PER_LETTER) {
            let total = letter.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            letter.iter_mut().for_each(|count| *count /= total);
        }
        self
    }

    /// Adds each unit's posterior in one word to `counts`, by the forward-backward algorithm.
    fn expect(&self, pair: &Pair, counts: &mut Self) {
        let last = pair.cells() - 1;
        let (mut forward, mut backward) = (vec![0.0; last + 1], vec![0.0; last + 1]);
        forward[0] = 1.0;
        pair.steps()
            .for_each(|step| forward[step.to] += forward[step.from] * self.weight(step.unit));
        if !forward[last].is_normal() {
            return;
        }
        backward[last] = 1.0 / forward[last];
        pair.steps().rev().for_each(|step| {
            let onward = self.weight(step.unit) * backward[step.to];
            backward[step.from] += onward;
            counts.0[Self::index(step.unit)] += forward[step.from] * onward;
        });
    }

    /// Of equal alignments, as for a doubled letter, always the same one.
    fn best_alignment(&self, pair: &Pair) -> Option<Vec<Unit>> {
        let mut best: Vec<(f64, Option<Step>)> = vec![(0.0, None); pair.cells()];
        best[0].0 = 1.0;
        for step in pair.steps().filter(|step| self.0[Self::index(step.unit)] >= RAREST_SHARE) {
            let score = best[step.from].0 * self.weight(step.unit);
            if score > best[step.to].0 * (1.0 + 1e-9) {
                best[step.to] = (score, Some(step));
            }
        }
        let steps = std::iter::successors(Some(best.last()?.1?), |step| best[step.from].1);
        Some(steps.map(|step| step.unit).collect::<Vec<_>>().into_iter().rev().collect())
    }
}
