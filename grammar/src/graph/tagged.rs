//! The automaton as the grammar wrote it, with the marks that turn words into tokens and slots.

use super::WordId;
use super::groups::Groups;
use crate::rules::{Tag, TagValue};

/// What passing an edge means, after its word if it has one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    None,
    /// The words since the last token were this token.
    Token(u32),
    /// The words since the last token were garbage.
    Discard,
    /// This tag starts.
    Open(u32),
    /// The latest tag ends.
    Close,
    /// All of the open SRGS rule so far was a reference to that same rule.
    Nest,
    /// A rule that loops is entered; the number pairs this with its `Leave`.
    Enter(u32),
    /// That rule ends, and so do the tags that were open when it looped.
    Leave(u32),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Edge {
    pub from: u32,
    pub to: u32,
    pub word: Option<WordId>,
    pub mark: Mark,
    pub weight: f32,
    /// Among paths of equal weight, the one with the lower rank at the first difference wins.
    pub rank: u32,
}

#[derive(Debug, Clone)]
pub(crate) struct TaggedAutomaton {
    /// By state, then by word, with epsilons first.
    pub edges: Groups<Edge>,
    pub tokens: Vec<String>,
    pub tags: Vec<Tag>,
}

impl TaggedAutomaton {
    pub const START: u32 = 0;
    /// The only final state. No edge leaves it.
    pub const END: u32 = 1;

    pub fn new(mut edges: Vec<Edge>, tokens: Vec<String>, tags: Vec<Tag>) -> Self {
        let states = edges.iter().map(|edge| edge.to).fold(Self::END, u32::max) as usize + 1;
        edges.sort_unstable_by_key(|edge| (edge.from, edge.word, edge.rank));
        Self {
            edges: Groups::new(states, edges.into_iter().map(|edge| (edge.from, edge))),
            tokens,
            tags,
        }
    }

    /// Keeps the edges that lie on a path from the start to the end, and renumbers their states.
    pub fn trim(mut edges: Vec<Edge>, states: u32) -> Vec<Edge> {
        let distances = |origin, step: fn(&Edge) -> (u32, u32)| {
            Groups::new(states as usize, edges.iter().map(step)).distances(origin)
        };
        let from_start = distances(Self::START, |edge| (edge.from, edge.to));
        let to_end = distances(Self::END, |edge| (edge.to, edge.from));
        let mut fresh = 0..;
        let numbers: Vec<_> = (from_start.into_iter().zip(to_end))
            .map(|(from_start, to_end)| from_start.and(to_end).and_then(|_| fresh.next()))
            .collect();
        edges.retain_mut(|edge| {
            let ends = numbers[edge.from as usize].zip(numbers[edge.to as usize]);
            ends.map(|ends| (edge.from, edge.to) = ends).is_some()
        });
        edges
    }

    /// The edges from a state that have this word, or no word.
    pub fn leaving(&self, state: u32, word: Option<WordId>) -> &[Edge] {
        let edges = self.edges.get(state);
        let edges = &edges[edges.partition_point(|edge| edge.word < word)..];
        &edges[..edges.partition_point(|edge| edge.word == word)]
    }

    pub fn memory_bytes(&self) -> usize {
        let tag_bytes = |tag: &Tag| {
            let literal = match &tag.value {
                TagValue::Literal(text) => text.len(),
                TagValue::Substitute(value) => value.as_str().map_or(0, str::len),
                TagValue::Scripts { scripts, .. } => {
                    scripts.iter().map(|script| script.text().len()).sum()
                }
                _ => 0,
            };
            size_of_val(tag) + tag.name.len() + literal
        };
        self.edges.memory_bytes()
            + self.tokens.iter().map(|token| size_of_val(token) + token.len()).sum::<usize>()
            + self.tags.iter().map(tag_bytes).sum::<usize>()
    }
}
