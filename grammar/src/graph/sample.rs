//! Sample sentences, by random walks.

use std::collections::HashSet;

use super::groups::Groups;
use super::interpret;
use super::tagged::TaggedAutomaton;

/// After this many words or edges, a walk heads for the end.
const WANDER_WORDS: usize = 12;
const WANDER_EDGES: usize = 500;
const TRIES_PER_SENTENCE: usize = 20;

pub(super) fn sentences(automaton: &TaggedAutomaton, count: usize, seed: u64) -> Vec<String> {
    let reversed = automaton.edges.all().iter().map(|edge| (edge.to, edge.from));
    let to_end = Groups::new(automaton.edges.count(), reversed).distances(TaggedAutomaton::END);
    let mut random = fastrand::Rng::with_seed(seed);
    let mut walk = || {
        let (mut path, mut state, mut words) = (Vec::new(), TaggedAutomaton::START, 0);
        while state != TaggedAutomaton::END {
            let wander = words < WANDER_WORDS && path.len() < WANDER_EDGES;
            let edges = automaton.edges.get(state).iter();
            let allowed =
                edges.filter(|edge| wander || to_end[edge.to as usize] < to_end[state as usize]);
            // With Gumbel noise added, an edge is the heaviest in proportion to its probability.
            let noisy = allowed.map(|edge| (edge.weight - (-random.f32().ln()).ln(), edge));
            let Some((_, edge)) = noisy.max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
            path.push(edge);
            (state, words) = (edge.to, words + usize::from(edge.word.is_some()));
        }
        interpret::text(automaton, &path)
    };
    let mut seen = HashSet::new();
    let walks = (0..count.saturating_mul(TRIES_PER_SENTENCE)).map(|_| walk());
    walks.filter(|text| !text.is_empty() && seen.insert(text.clone())).take(count).collect()
}
