//! The weighted subset construction (Mohri, "Finite-State Transducers in Language and Speech
//! Processing"), within a budget.
//!
//! A new state is a set of old ones, each with the weight r ≤ 0 that it still owes. Its arc for a
//! word weighs w = max (r + arc), and each target then owes r + arc − w.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::WordArc;
use super::acceptor::{Acceptor, raise};
use crate::watch::may_go_on;

/// Owed weights are rounded to this, so that sets which differ by rounding alone are one.
const WEIGHT_STEP: f32 = 1.0 / 4096.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Epsilons {
    Remove,
    /// Treat epsilon as one more word.
    Keep,
}

/// Old states in order, each with what it owes in `WEIGHT_STEP`s.
type Subset = Rc<[(u32, i64)]>;

/// `None` if the result outgrows the budget. The graph's epsilons must lead to higher states.
pub(super) fn determinize(graph: &Acceptor, epsilons: Epsilons) -> Option<Acceptor> {
    let size = graph.arcs.all().len();
    let (mut work, most_arcs) = (6 * size + 200_000, size + size / 2 + 20_000);
    let mut subsets: Vec<Subset> = vec![Rc::new([(graph.start, 0)])];
    let mut numbers = HashMap::from([(subsets[0].clone(), 0)]);
    let (mut finals, mut arcs, mut leaving) = (Vec::new(), Vec::new(), Vec::new());
    while let Some(subset) = subsets.get(finals.len()) {
        let from = finals.len() as u32;
        finals.push(gather(graph, subset, epsilons, &mut leaving, &mut work)?);
        for same_word in leaving.chunk_by(|a, b| a.word == b.word) {
            let weight = same_word.iter().map(|arc| arc.weight).fold(f32::MIN, f32::max);
            let owed =
                |arc: &WordArc| (arc.to, ((arc.weight - weight) / WEIGHT_STEP).round() as i64);
            let to = *numbers.entry(same_word.iter().map(owed).collect()).or_insert_with_key(
                |new: &Subset| {
                    subsets.push(new.clone());
                    subsets.len() as u32 - 1
                },
            );
            arcs.push((from, WordArc { word: same_word[0].word, weight, to }));
        }
        if arcs.len() > most_arcs || !may_go_on(1 + leaving.len(), 0) {
            return None;
        }
    }
    Some(Acceptor::new(0, finals, arcs))
}

/// Fills `leaving` with the best arc for each word and target, and returns the final weight.
fn gather(
    graph: &Acceptor,
    subset: &[(u32, i64)],
    epsilons: Epsilons,
    leaving: &mut Vec<WordArc>,
    work: &mut usize,
) -> Option<Option<f32>> {
    let mut pending: BTreeMap<_, _> =
        subset.iter().map(|&(state, owed)| (state, owed as f32 * WEIGHT_STEP)).collect();
    let mut final_weight = None;
    leaving.clear();
    // Epsilons lead upward, so the lowest pending state has its best weight already.
    while let Some((state, owed)) = pending.pop_first() {
        *work = work.checked_sub(1 + graph.arcs.get(state).len())?;
        raise(&mut final_weight, graph.finals[state as usize].map(|weight| weight + owed));
        for arc in graph.arcs.get(state) {
            let weight = owed + arc.weight;
            if arc.word.is_none() && epsilons == Epsilons::Remove {
                let best = pending.entry(arc.to).or_insert(weight);
                *best = best.max(weight);
            } else {
                leaving.push(WordArc { weight, ..*arc });
            }
        }
    }
    leaving.sort_unstable_by(|a, b| {
        (a.word, a.to).cmp(&(b.word, b.to)).then(b.weight.total_cmp(&a.weight))
    });
    leaving.dedup_by_key(|arc| (arc.word, arc.to));
    Some(final_weight)
}
