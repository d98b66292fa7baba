//! An n-gram over units, with modified Kneser-Ney smoothing (Chen and Goodman, "An Empirical Study
//! of Smoothing Techniques for Language Modeling"), pruned to a fixed size.
//!
//! P(u | h) = (c(h u) − D) / c(h) + γ(h) P(u | h′), where h′ is h without its oldest unit, γ(h) is
//! what the discounts D left over, and below the top order c counts distinct longer histories.

use std::collections::HashMap;

use super::{COST_SCALE, EDGE, UNIT_BITS};

pub(super) const ORDER: usize = 8;
/// The n-grams that are kept. It sets the model's size, at about eight bytes each.
const MAX_GRAMS: usize = 190_000;
const ROOT: usize = 0;

#[derive(Clone, Default)]
struct Gram {
    /// This n-gram without its newest unit, and without its oldest. Both come before it.
    history: usize,
    shorter: usize,
    unit: u32,
    order: usize,
    count: u32,
    /// How many n-grams have this one as their `shorter`.
    extensions: u32,
    probability: f64,
    /// γ, for this n-gram as a history.
    left_over: f64,
}

impl Gram {
    fn smoothing_count(&self) -> u32 {
        if self.extensions > 0 { self.extensions } else { self.count }
    }
}

/// The tables of states and arcs.
pub(super) fn estimate(sequences: &[Vec<u32>]) -> [Vec<u8>; 2] {
    let mut grams = count(sequences);
    smooth(&mut grams);
    let kept = prune(&grams);
    write(&grams, &kept)
}

fn count(sequences: &[Vec<u32>]) -> Vec<Gram> {
    // The edge is both what a word starts after and what ends it.
    let mut grams = vec![Gram::default(), Gram { unit: EDGE, order: 1, ..Gram::default() }];
    let mut index = HashMap::from([((ROOT as u32, EDGE), 1)]);
    for sequence in sequences {
        let mut histories = vec![ROOT, 1];
        for &unit in sequence.iter().chain([&EDGE]) {
            let mut shorter = ROOT;
            for (order, slot) in (1..).zip(&mut histories) {
                let history = std::mem::replace(slot, shorter);
                shorter = *index.entry((history as u32, unit)).or_insert_with(|| {
                    grams[shorter].extensions += 1;
                    grams.push(Gram { history, shorter, unit, order, ..Gram::default() });
                    grams.len() - 1
                });
                grams[shorter].count += 1;
            }
            if histories.len() < ORDER {
                histories.push(shorter);
            }
        }
    }
    grams
}

fn smooth(grams: &mut [Gram]) {
    // How many n-grams of each order have a count of 1, 2, 3 and 4, plus one.
    let mut frequencies = [[1.0; 5]; ORDER + 1];
    for gram in grams.iter().filter(|gram| gram.smoothing_count() <= 4) {
        frequencies[gram.order][gram.smoothing_count() as usize] += 1.0;
    }
    let discount = |gram: &Gram| {
        let (n, class) = (&frequencies[gram.order], gram.smoothing_count().min(3) as usize);
        let count = class as f64;
        let estimate = count - (count + 1.0) * n[1] / (n[1] + 2.0 * n[2]) * n[class + 1] / n[class];
        estimate.clamp(0.1 * count, 0.99 * count)
    };
    let mut totals = vec![f64::MIN_POSITIVE; grams.len()];
    for index in 1..grams.len() {
        let (history, taken) = (grams[index].history, discount(&grams[index]));
        totals[history] += f64::from(grams[index].smoothing_count());
        grams[history].left_over += taken;
    }
    grams.iter_mut().zip(&totals).for_each(|(gram, total)| gram.left_over /= total);
    grams[ROOT].probability = 1.0 / grams.iter().filter(|gram| gram.order == 1).count() as f64;
    for index in 1..grams.len() {
        let gram = &grams[index];
        let own = (f64::from(gram.smoothing_count()) - discount(gram)) / totals[gram.history];
        grams[index].probability =
            own + grams[gram.history].left_over * grams[gram.shorter].probability;
    }
}

/// Keeps the n-grams that add most to the training words' likelihood, with their histories and
/// their shorter forms.
fn prune(grams: &[Gram]) -> Vec<bool> {
    let gain = |gram: &Gram| {
        let ratio = gram.probability / grams[gram.shorter].probability;
        if gram.order <= 1 { f64::INFINITY } else { f64::from(gram.count) * ratio.ln() }
    };
    let mut gains: Vec<_> = grams.iter().map(gain).collect();
    for (index, gram) in grams.iter().enumerate().rev() {
        for needed in [gram.history, gram.shorter] {
            gains[needed] = gains[needed].max(gains[index]);
        }
    }
    // The sort is stable, so of equal gains the needed n-gram, which comes first, is kept first.
    let mut ranking: Vec<_> = (0..grams.len()).collect();
    ranking.sort_by(|&a, &b| gains[b].total_cmp(&gains[a]));
    let mut kept = vec![false; grams.len()];
    ranking.into_iter().take(MAX_GRAMS).for_each(|index| kept[index] = true);
    kept
}

fn write(grams: &[Gram], kept: &[bool]) -> [Vec<u8>; 2] {
    let mut order: Vec<(_, usize)> =
        grams.iter().zip(0..).skip(1).filter(|&(_, index)| kept[index]).collect();
    order.sort_by_key(|(gram, _)| (gram.history, gram.unit));
    let by_history = || order.chunk_by(|a, b| a.0.history == b.0.history);
    let numbers: HashMap<_, _> = by_history().map(|arcs| arcs[0].0.history).zip(0u32..).collect();
    let state_of = |mut gram: usize| loop {
        match numbers.get(&gram) {
            Some(&state) => return state,
            None => gram = grams[gram].shorter,
        }
    };
    let cost = |probability: f64| (-probability.ln() * f64::from(COST_SCALE)).round();

    let (mut states, mut arcs, mut written) = (Vec::new(), Vec::new(), 0u32);
    for group in by_history() {
        // What the kept arcs leave goes to the other units, in the shorter history's proportions.
        let left = |share: &dyn Fn(&Gram) -> f64| {
            (1.0 - group.iter().map(|(gram, _)| share(gram)).sum::<f64>()).max(1e-9)
        };
        let backoff =
            left(&|gram| gram.probability) / left(&|gram| grams[gram.shorter].probability);
        states.extend(&written.to_le_bytes()[..3]);
        states.extend(&state_of(grams[group[0].0.history].shorter).to_le_bytes()[..3]);
        states.push((cost(backoff) as i8).cast_unsigned());
        for &(gram, index) in group {
            arcs.extend((state_of(index) << UNIT_BITS | gram.unit).to_le_bytes());
            arcs.push(cost(gram.probability) as u8);
        }
        written += group.len() as u32;
    }
    states.extend(written.to_le_bytes().into_iter().chain([0; 3]));
    [states, arcs]
}
