//! Makes the automaton small for the search, in time proportional to its size.

use super::WordArc;
use super::acceptor::{Acceptor, raise};
use super::determinize::{Epsilons, determinize};
use super::groups::Groups;
use super::minimize::minimize;
use super::tagged::TaggedAutomaton;

/// The same language, with needless epsilons gone and the others leading to higher states.
pub(super) fn without_tags(tagged: &TaggedAutomaton) -> Acceptor {
    const END: u32 = TaggedAutomaton::END;
    let mut finals = vec![None; tagged.edges.count()];
    let mut arcs = Vec::new();
    for edge in tagged.edges.all() {
        if edge.to == END && edge.word.is_none() {
            raise(&mut finals[edge.from as usize], Some(edge.weight));
        } else {
            arcs.push((edge.from, WordArc { word: edge.word, weight: edge.weight, to: edge.to }));
        }
    }
    // If only epsilons led to the end, it is left with no arc and no weight, and merging removes it.
    let mut classes: Vec<u32> = (0..finals.len() as u32).collect();
    if arcs.iter().any(|(_, arc)| arc.to == END) {
        finals[END as usize] = Some(0.0);
    } else {
        classes[END as usize] = TaggedAutomaton::START;
    }
    let graph = Acceptor::new(TaggedAutomaton::START, finals, arcs).merged(&classes);
    order_by_epsilons(&merge_sole_entries(&merge_sole_exits(&graph)))
}

/// The first of these that is cheap to find and not much larger: the minimal deterministic graph;
/// the minimal one that treats epsilon as a word, which still shares prefixes; the graph as it is.
pub(super) fn smallest(graph: Acceptor) -> Acceptor {
    let most_arcs = 2 * graph.arcs.all().len() + 1000;
    [Epsilons::Remove, Epsilons::Keep]
        .into_iter()
        .filter_map(|epsilons| determinize(&graph, epsilons))
        .map(|deterministic| minimize(&deterministic))
        .find(|minimal| minimal.arcs.all().len() <= most_arcs)
        .map_or(graph, |minimal| order_by_epsilons(&minimal))
}

fn is_free(arc: &WordArc) -> bool {
    arc.word.is_none() && arc.weight == 0.0
}

/// Merges each state whose only way on is a free epsilon into that epsilon's target.
fn merge_sole_exits(graph: &Acceptor) -> Acceptor {
    let target = |state: u32| match graph.arcs.get(state) {
        [only] if is_free(only) && graph.finals[state as usize].is_none() => only.to,
        _ => state,
    };
    graph.merged(&chain_ends((0..graph.states() as u32).map(target).collect()))
}

/// Merges each state whose only way in is a free epsilon into that epsilon's source.
fn merge_sole_entries(graph: &Acceptor) -> Acceptor {
    let mut entries = vec![0u32; graph.states()];
    entries[graph.start as usize] = 1;
    graph.arcs.all().iter().for_each(|arc| entries[arc.to as usize] += 1);
    let mut sources: Vec<u32> = (0..graph.states() as u32).collect();
    for (from, arc) in
        graph.arcs.iter().filter(|(_, arc)| is_free(arc) && entries[arc.to as usize] == 1)
    {
        sources[arc.to as usize] = from;
    }
    graph.merged(&chain_ends(sources))
}

/// Where following `links` ends for each state. They cannot form a ring: in a trimmed graph every
/// ring has a way in and a way out.
fn chain_ends(mut links: Vec<u32>) -> Vec<u32> {
    for state in 0..links.len() {
        let mut end = state;
        while links[end] as usize != end {
            end = links[end] as usize;
        }
        let mut link = state;
        while link != end {
            link = std::mem::replace(&mut links[link], end as u32) as usize;
        }
    }
    links
}

/// Numbers the states so that epsilons lead upward, by Kosaraju's algorithm. The states of an
/// epsilon cycle become one, which keeps the language and waives the weights within the cycle.
fn order_by_epsilons(graph: &Acceptor) -> Acceptor {
    let (mut seen, mut finished) = (vec![false; graph.states()], Vec::new());
    let mut stack: Vec<_> = (0..graph.states() as u32).map(|state| (state, false)).collect();
    while let Some((state, expanded)) = stack.pop() {
        if expanded {
            finished.push(state);
        } else if !std::mem::replace(&mut seen[state as usize], true) {
            stack.push((state, true));
            stack.extend(graph.split_arcs(state).0.iter().map(|arc| (arc.to, false)));
        }
    }
    let epsilons = graph.arcs.iter().filter(|(_, arc)| arc.word.is_none());
    let sources = Groups::new(graph.states(), epsilons.map(|(from, arc)| (arc.to, from)));
    let (mut classes, mut stack) = (vec![u32::MAX; graph.states()], Vec::new());
    for (class, &root) in (0..).zip(finished.iter().rev()) {
        stack.push(root);
        while let Some(state) = stack.pop() {
            if classes[state as usize] == u32::MAX {
                classes[state as usize] = class;
                stack.extend(sources.get(state));
            }
        }
    }
    graph.merged(&classes)
}
