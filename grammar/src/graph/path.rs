//! Finds a sentence's best path through the tagged automaton.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, HashSet};

use super::WordId;
use super::groups::Groups;
use super::tagged::{Edge, TaggedAutomaton};
use crate::limits::MAX_WORD_LENGTH;
use crate::normalize::{Reader, UNKNOWN, spellings, tokens_in_context};

/// The search gives up after this many steps, which only a long text in a huge and highly
/// ambiguous grammar needs.
const MAX_STEPS: usize = 2_000_000;
/// What each word costs that garbage takes, so that the grammar's own words are preferred.
const GARBAGE_COST: f32 = 100.0;

/// One step through the input.
#[derive(Clone, Copy)]
enum Link {
    Word(WordId),
    /// A word that the grammar lacks.
    Foreign,
    /// No word.
    Skip,
}

/// The ways in which an input can be said: paths from node 0 to the last node.
pub(super) struct Lattice {
    links: Groups<(Link, u32)>,
    end: u32,
    /// The word that stands for any run of words, when the input is text.
    garbage: Option<WordId>,
}

impl Lattice {
    pub fn of_words(words: &[WordId]) -> Self {
        let links = (0..).zip(words).map(|(node, &word)| (node, (Link::Word(word), node + 1)));
        Self { links: Groups::new(words.len() + 1, links), end: words.len() as u32, garbage: None }
    }

    pub fn of_text(text: &str, numbers: &HashMap<&str, WordId>) -> Self {
        let is_listed = &|word: &str| numbers.contains_key(word);
        let reader = Reader { is_custom: &|_| false, is_listed, mixed_case: true };
        let (mut links, mut nodes, mut end) = (Vec::new(), 1.., 0);
        let mut node = || nodes.next().unwrap_or_default();
        let mut link = |from: u32, word: Option<&str>, to: u32| {
            // The letter and the article are typed alike.
            let twin = word.and_then(|word| {
                [("a", "a."), ("a.", "a")].into_iter().find(|pair| pair.0 == word)
            });
            let known = word
                .into_iter()
                .chain(twin.map(|pair| pair.1))
                .filter_map(|word| numbers.get(word));
            links.extend(known.map(|&word| (from, (Link::Word(word), to))));
            links.push((from, (if word.is_some() { Link::Foreign } else { Link::Skip }, to)));
        };
        // A lexicon may have made one word of several: these, with the node before each.
        let mut recent: Vec<(u32, String)> = Vec::new();
        for (token, context) in tokens_in_context(text) {
            let first = end;
            for readings in reader.read(token, context) {
                let (from, to) = (end, node());
                for words in readings {
                    let mut at = from;
                    for word in &words {
                        let next = node();
                        link(std::mem::replace(&mut at, next), Some(word), next);
                    }
                    link(at, None, to);
                }
                end = to;
            }
            // A user's lexicon may have made one word of what would be read as several, or as none.
            // And initials are typed without their stops.
            let spellings = spellings(token);
            recent.retain(|(_, phrase)| phrase.len() < MAX_WORD_LENGTH);
            for (from, phrase) in &mut recent {
                phrase.extend([" ", &spellings[2]]);
                if is_listed(phrase) {
                    link(*from, Some(phrase), end);
                }
            }
            recent.push((first, spellings[2].clone()));
            let dotted = spellings[2].chars().flat_map(|letter| [letter, '.']).collect();
            if let Some(whole) = spellings.into_iter().chain([dotted]).find(|word| is_listed(word))
            {
                let to = node();
                link(first, Some(&whole), to);
                link(std::mem::replace(&mut end, to), None, to);
            }
        }
        Self {
            links: Groups::new(node() as usize, links),
            end,
            garbage: numbers.get(UNKNOWN).copied(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Place {
    node: u32,
    state: u32,
    /// The last edge was garbage, which may take more words.
    in_garbage: bool,
}

struct Step<'a> {
    place: Place,
    cost: f32,
    edge: Option<&'a Edge>,
    previous: u32,
}

/// Dijkstra's search over pairs of a node and a state. Of equal costs it takes the newest, so that
/// without weights it is a depth-first search in the order of the grammar's alternatives.
pub(super) fn best<'a>(automaton: &'a TaggedAutomaton, input: &Lattice) -> Option<Vec<&'a Edge>> {
    let place = Place { node: 0, state: TaggedAutomaton::START, in_garbage: false };
    let mut steps = vec![Step { place, cost: 0.0, edge: None, previous: 0 }];
    // Costs are never negative, so their bits sort as they do.
    let mut queue = BinaryHeap::from([(Reverse(0), 0u32)]);
    let mut visited = HashSet::new();
    while let Some((_, index)) = queue.pop().filter(|_| steps.len() < MAX_STEPS) {
        let Step { place, .. } = steps[index as usize];
        if place.node == input.end && place.state == TaggedAutomaton::END {
            let back = |&index: &u32| (index > 0).then(|| steps[index as usize].previous);
            let edges =
                std::iter::successors(Some(index), back).filter_map(|at| steps[at as usize].edge);
            return Some(edges.collect::<Vec<_>>().into_iter().rev().collect());
        }
        if visited.insert(place) {
            let first = steps.len();
            extend(&mut steps, index, automaton, input);
            steps[first..].sort_by_key(|step| Reverse(step.edge.map(|edge| edge.rank)));
            queue.extend(
                (first..steps.len()).map(|new| (Reverse(steps[new].cost.to_bits()), new as u32)),
            );
        }
    }
    None
}

/// Adds every step that can follow step `previous`.
fn extend<'a>(
    steps: &mut Vec<Step<'a>>,
    previous: u32,
    automaton: &'a TaggedAutomaton,
    input: &Lattice,
) {
    let Step { place, cost, .. } = steps[previous as usize];
    let mut add = |edge: Option<&'a Edge>, node: u32, in_garbage: bool, extra: f32| {
        let (state, weight) = edge.map_or((place.state, 0.0), |edge| (edge.to, edge.weight));
        let cost = cost + extra + weight.abs();
        steps.push(Step { place: Place { node, state, in_garbage }, cost, edge, previous });
    };
    // Looking one word ahead spares the queue the thousands of tagged names in a long list.
    let leads_on = |edge: &&Edge| {
        let takes = |word| !automaton.leaving(edge.to, word).is_empty();
        edge.to == TaggedAutomaton::END
            || takes(None)
            || input.links.get(place.node).iter().any(|(link, _)| match link {
                Link::Word(word) => takes(Some(*word)),
                Link::Foreign => input.garbage.is_some() && takes(input.garbage),
                Link::Skip => false,
            })
    };
    for edge in automaton.leaving(place.state, None).iter().filter(leads_on) {
        add(Some(edge), place.node, false, 0.0);
    }
    for &(link, node) in input.links.get(place.node) {
        match (link, input.garbage) {
            (Link::Skip, _) => add(None, node, place.in_garbage, 0.0),
            (Link::Word(word), _) => {
                let edges = automaton.leaving(place.state, Some(word));
                edges.iter().for_each(|edge| add(Some(edge), node, false, 0.0));
            }
            (Link::Foreign, Some(garbage)) => {
                let edges = automaton.leaving(place.state, Some(garbage));
                edges.iter().for_each(|edge| add(Some(edge), node, true, GARBAGE_COST));
                if place.in_garbage {
                    add(None, node, true, GARBAGE_COST);
                }
            }
            (Link::Foreign, None) => {}
        }
    }
}
