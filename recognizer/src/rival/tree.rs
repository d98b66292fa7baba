//! A prefix tree of words that may follow each other in any order.

use std::ops::Range;

use hearken_grammar::{WordGraph, WordId};
use hearken_models::{Context, Pronunciations, STATES, Senone, Tree};

use super::Role;
use super::english::is_small;
use crate::search::SearchGraph;

/// Of a grammar with more words than this, only the answer's are its rival's.
const MOST_OWN_WORDS: usize = 1000;
/// What a small word of the grammar, such as "the", pays beyond the others. It would otherwise stand
/// in for every hesitation.
const SMALL_WORD_COST: f32 = 20.0;

/// One way to say one word or phrase.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub role: Role,
    pub contexts: Vec<Context>,
    pub cost: f32,
    /// What it pays only at its end, where that cannot push it out of the beam.
    pub late_cost: f32,
}

impl Entry {
    /// The contexts of words that are said without a pause, with silence before them.
    pub fn contexts_of<'a>(words: impl IntoIterator<Item = &'a [u8]>) -> Vec<Context> {
        let mut contexts: Vec<Context> = Vec::new();
        for phones in words {
            let before = contexts.last().map_or(0, |context| context.phone);
            contexts.extend((0..phones.len()).map(|index| Context::in_word(before, phones, index)));
        }
        contexts
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Node {
    pub senones: [Senone; STATES],
    /// What the cheapest word through here costs, beyond the cheapest through its parent.
    pub cost: f32,
    pub children: Range<u32>,
    /// The cheapest entry that ends here, and what is left of its cost.
    pub end: Option<(u32, f32)>,
}

#[derive(Debug, Default)]
pub(crate) struct WordTree {
    pub(super) entries: Vec<Entry>,
    /// The roots come first.
    pub(super) nodes: Vec<Node>,
    /// For each phone that may come before, each root's senones.
    pub(super) roots: Vec<Vec<[Senone; STATES]>>,
    pub(super) cheapest: f32,
}

impl WordTree {
    pub fn new(mut entries: Vec<Entry>, tying: &Tree) -> Self {
        entries.retain(|entry| !entry.contexts.is_empty());
        let whole = |entry: &Entry| entry.cost + entry.late_cost;
        entries.sort_by(|a, b| a.contexts.cmp(&b.contexts).then(whole(a).total_cmp(&whole(b))));
        let mut tree = Self { cheapest: least_cost(&entries), ..Self::default() };
        tree.add_nodes((&entries, 0), 0, 0.0, tying);
        let firsts = entries.chunk_by(|a, b| a.contexts[0] == b.contexts[0]);
        let firsts: Vec<_> = firsts.map(|group| group[0].contexts[0]).collect();
        let after = |left| firsts.iter().map(|&it| tying.hmm(Context { left, ..it })).collect();
        Self { roots: (0..Tree::PHONES as u8).map(after).collect(), entries, ..tree }
    }

    /// Some words of a grammar, each with its cost.
    pub fn of_words(
        words: impl IntoIterator<Item = (WordId, f32)>,
        pronunciations: &[Pronunciations],
        tying: &Tree,
    ) -> Self {
        let entries = words.into_iter().flat_map(|(word, cost)| {
            pronunciations[word.0 as usize].iter().map(move |phones| {
                let contexts = Entry::contexts_of([&phones[..]]);
                Entry { role: Role::Own(word), contexts, cost, late_cost: 0.0 }
            })
        });
        Self::new(entries.collect(), tying)
    }

    /// All the words of a grammar, each at what it pays beyond the likeliest.
    pub fn of_grammar(words: &WordGraph, graph: &SearchGraph, tying: &Tree) -> Self {
        let few = graph.rarities.len() <= MOST_OWN_WORDS;
        let cost = |(word, rarity): (WordId, &f32)| {
            let text = &words.vocabulary()[word.0 as usize].text;
            let counts = || graph.shape.is_counted && words.builtin().is_none();
            let is_symbol = || words.builtin().is_some_and(|it| it.count_symbols([&text[..]]) > 0);
            let is_small =
                is_small(text) && !counts() && !is_symbol() && words.interpret(&[word]).is_none();
            (word, rarity + if is_small { SMALL_WORD_COST } else { 0.0 })
        };
        let costs = (0..).map(WordId).zip(&graph.rarities).filter(|_| few).map(cost);
        Self::of_words(costs, &graph.pronunciations, tying)
    }

    /// Adds a node for each context at `depth` in sorted entries, of which the first has the index
    /// `first`, and then all below them.
    fn add_nodes(
        &mut self,
        (entries, mut first): (&[Entry], usize),
        depth: usize,
        paid: f32,
        tying: &Tree,
    ) -> Range<u32> {
        let groups = || entries.chunk_by(|a, b| a.contexts[depth] == b.contexts[depth]);
        let added = self.nodes.len()..self.nodes.len() + groups().count();
        self.nodes.resize(added.end, Node::default());
        for (index, group) in added.clone().zip(groups()) {
            let (cost, ended) =
                (least_cost(group), group.partition_point(|it| it.contexts.len() == depth + 1));
            self.nodes[index] = Node {
                senones: tying.hmm(group[0].contexts[depth]),
                cost: cost - paid,
                children: self.add_nodes((&group[ended..], first + ended), depth + 1, cost, tying),
                end: (ended > 0).then(|| (first as u32, group[0].cost + group[0].late_cost - cost)),
            };
            first += group.len();
        }
        added.start as u32..added.end as u32
    }
}

fn least_cost(entries: &[Entry]) -> f32 {
    entries.iter().map(|entry| entry.cost).fold(f32::INFINITY, f32::min)
}
