//! The graph of phone HMMs that the search walks.
//!
//! Each state of the word graph becomes one *junction* for each phone that can come before it, and
//! a prefix tree of the words that leave it. Only a tree's first phones depend on the junction, and
//! a word is known when its last phone ends. Weights are pushed toward the roots, so that they
//! prune early.

use std::ops::Range;

use hearken_grammar::{WordArc, WordGraph, WordId};
use hearken_models::{Context, Pronunciations, SILENCE_SENONE, STATES, Senone, Tree};
use rustc_hash::FxHashMap;

use super::shape::Shape;

/// The most phone HMMs in one grammar, and the most edges between them.
pub(crate) const MOST_HMMS: usize = 4_000_000;
const MOST_EDGES: usize = 3 * MOST_HMMS;
/// A word pays this times the log of the number of words that could stand in its place, counting
/// so many at most.
const CHOICE_WEIGHT: f32 = 1.5;
const MOST_CHOICES: f32 = 150.0;
/// Stands for the phone before a junction when that was garbage, after which silence may come.
const AFTER_GARBAGE: u8 = Tree::PHONES as u8;

/// What an edge into a junction stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Crossing {
    Word(WordId),
    Silence,
    Epsilon,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    Hmm(u32),
    Junction(u32, Crossing),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub target: Target,
    pub weight: f32,
}

#[derive(Clone, Debug)]
pub(crate) struct Hmm {
    pub senones: [Senone; STATES],
    pub edges: Range<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct Junction {
    /// The word graph's state. Junctions are in the order of their states.
    pub state: u32,
    pub edges: Range<u32>,
}

/// What a state of the word graph allows, counting those that its epsilons reach.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Outlook {
    pub may_end: bool,
    pub may_continue: bool,
}

#[derive(Debug, Default)]
pub(crate) struct SearchGraph {
    pub hmms: Vec<Hmm>,
    pub junctions: Vec<Junction>,
    edges: Vec<Edge>,
    /// The junction after silence at the start, and that silence.
    pub start: (u32, u32),
    pub outlooks: Vec<Outlook>,
    /// Each word's phones; none for garbage.
    pub pronunciations: Vec<Pronunciations>,
    /// The least that each word pays by its weight, beyond what the likeliest word beside it pays.
    pub rarities: Vec<f32>,
    /// Every senone of the model that the graph uses.
    pub senones: Vec<Senone>,
    pub shape: Shape,
    /// The most that any word pays, by its weight and for the choice.
    pub dearest_word: f32,
}

/// One pronunciation of one arc.
struct Spelling<'a> {
    phones: &'a [u8],
    word: WordId,
    weight: f32,
    to: u32,
}

/// The first phone of some words, before its left context is known.
struct Branch<'a> {
    phones: &'a [u8],
    edges: Range<u32>,
    weight: f32,
}

struct Builder<'a> {
    tree: &'a Tree,
    words: &'a WordGraph,
    /// For each state, the set of phones that can come before it, and its first junction.
    lefts: Vec<(u64, u32)>,
    tied: FxHashMap<Context, [Senone; STATES]>,
    graph: SearchGraph,
}

impl SearchGraph {
    /// Expands `words` into phones, unless that takes more than [`MOST_HMMS`]. Garbage is scored by
    /// the senone after the model's last.
    pub fn build(words: &WordGraph, tree: &Tree) -> Option<Self> {
        let indices = |word: &hearken_grammar::SpokenWord| -> Pronunciations {
            let said = word.pronunciations.iter().filter(|phones| !phones.is_empty());
            said.map(|phones| phones.iter().map(|phone| phone.index() as u8).collect()).collect()
        };
        let pronunciations: Vec<_> = words.vocabulary().iter().map(indices).collect();
        let lefts = left_contexts(words, &pronunciations);
        let mut builder =
            Builder { tree, words, lefts, tied: FxHashMap::default(), graph: Self::default() };
        let garbage = tree.senones() as Senone;
        for state in 0..words.states() as u32 {
            builder.add_state(state, &pronunciations, garbage);
            if builder.graph.hmms.len() > MOST_HMMS || builder.graph.edges.len() > MOST_EDGES {
                return None;
            }
        }
        let mut senones: Vec<_> =
            builder.tied.into_values().flatten().chain([SILENCE_SENONE]).collect();
        senones.sort_unstable();
        senones.dedup();
        let (outlooks, shape) = (outlooks(words), Shape::of(words));
        let rarities = rarities(words);
        Some(Self { outlooks, rarities, pronunciations, senones, shape, ..builder.graph })
    }

    pub fn edges(&self, range: &Range<u32>) -> &[Edge] {
        &self.edges[range.start as usize..range.end as usize]
    }

    pub fn memory_bytes(&self) -> usize {
        let phones = self.pronunciations.iter().flatten().map(|phones| phones.len() + 64);
        size_of_val(&self.hmms[..])
            + size_of_val(&self.junctions[..])
            + size_of_val(&self.edges[..])
            + phones.sum::<usize>()
    }
}

/// What each word among `arcs` pays. A grammar's weights need not sum to one, and of many words
/// some will fit any sound.
pub(super) fn choice_cost(arcs: &[WordArc]) -> f32 {
    let words = arcs.iter().filter(|arc| arc.word.is_some());
    CHOICE_WEIGHT * words.map(|arc| arc.weight.exp()).sum::<f32>().clamp(1.0, MOST_CHOICES).ln()
}

fn rarities(words: &WordGraph) -> Vec<f32> {
    let mut rarities = vec![f32::MAX; words.vocabulary().len()];
    for arcs in (0..words.states() as u32).map(|state| words.arcs(state)) {
        let arcs = arcs.iter().filter_map(|arc| Some((arc.word?.0 as usize, arc.weight)));
        let likeliest = arcs.clone().map(|arc| arc.1).fold(f32::MIN, f32::max);
        arcs.for_each(|(word, weight)| rarities[word] = rarities[word].min(likeliest - weight));
    }
    rarities
}

fn left_contexts(words: &WordGraph, pronunciations: &[Pronunciations]) -> Vec<(u64, u32)> {
    let mut sets = vec![1_u64; words.states()];
    let arcs = || {
        (0..words.states())
            .flat_map(|state| words.arcs(state as u32).iter().map(move |arc| (state, arc)))
    };
    for (word, to) in arcs().filter_map(|(_, arc)| Some((arc.word?, arc.to))) {
        let said = &pronunciations[word.0 as usize];
        let endings = said.iter().filter_map(|phones| phones.last().copied());
        let endings = endings.chain(said.is_empty().then_some(AFTER_GARBAGE));
        endings.for_each(|phone| sets[to as usize] |= 1 << phone);
    }
    // Epsilons only go forward, so one pass carries the sets along them.
    for (state, arc) in arcs().filter(|(_, arc)| arc.word.is_none()) {
        sets[arc.to as usize] |= sets[state];
    }
    let mut next = 0;
    let with_first = |set: u64| {
        let first = next;
        next += set.count_ones();
        (set, first)
    };
    sets.into_iter().map(with_first).collect()
}

fn outlooks(words: &WordGraph) -> Vec<Outlook> {
    let mut outlooks = vec![Outlook::default(); words.states()];
    for state in (0..words.states()).rev() {
        let mut outlook =
            Outlook { may_end: words.final_weight(state as u32).is_some(), may_continue: false };
        for arc in words.arcs(state as u32) {
            outlook.may_end |= arc.word.is_none() && outlooks[arc.to as usize].may_end;
            outlook.may_continue |= arc.word.is_some() || outlooks[arc.to as usize].may_continue;
        }
        outlooks[state] = outlook;
    }
    outlooks
}

impl Builder<'_> {
    fn junction(&self, state: u32, left: u8) -> u32 {
        let (set, first) = self.lefts[state as usize];
        first + (set & ((1 << left) - 1)).count_ones()
    }

    fn add_edges(&mut self, edges: impl IntoIterator<Item = Edge>) -> Range<u32> {
        let start = self.graph.edges.len() as u32;
        self.graph.edges.extend(edges);
        start..self.graph.edges.len() as u32
    }

    fn add_hmm(&mut self, senones: [Senone; STATES], edges: Range<u32>) -> u32 {
        self.graph.hmms.push(Hmm { senones, edges });
        self.graph.hmms.len() as u32 - 1
    }

    /// An HMM of one senone that leads straight to a junction.
    fn add_filler(&mut self, senone: Senone, junction: u32, crossing: Crossing) -> u32 {
        let edges =
            self.add_edges([Edge { target: Target::Junction(junction, crossing), weight: 0.0 }]);
        self.add_hmm([senone; STATES], edges)
    }

    fn senones(&mut self, context: Context) -> [Senone; STATES] {
        *self.tied.entry(context).or_insert_with(|| self.tree.hmm(context))
    }

    fn add_state(&mut self, state: u32, pronunciations: &[Pronunciations], garbage: Senone) {
        let (mut spellings, mut shared) = (Vec::new(), Vec::new());
        let arcs = self.words.arcs(state);
        let cost = choice_cost(arcs);
        for (word, arc) in arcs.iter().filter_map(|arc| Some((arc.word?, arc))) {
            let (said, weight, to) = (&pronunciations[word.0 as usize], arc.weight - cost, arc.to);
            self.graph.dearest_word = self.graph.dearest_word.max(-weight);
            spellings.extend(said.iter().map(|phones| Spelling { phones, word, weight, to }));
            if said.is_empty() {
                let hmm = self.add_filler(
                    garbage,
                    self.junction(to, AFTER_GARBAGE),
                    Crossing::Word(word),
                );
                shared.push(Edge { target: Target::Hmm(hmm), weight });
            }
        }
        spellings.sort_by_key(|spelling| spelling.phones);
        let branches = self.add_branches(&spellings, 0);
        let silence = self.add_filler(SILENCE_SENONE, self.junction(state, 0), Crossing::Silence);
        if state == self.words.start() {
            self.graph.start = (self.junction(state, 0), silence);
        }

        let mut roots = FxHashMap::default();
        let lefts = self.lefts[state as usize].0;
        for left in (0..=AFTER_GARBAGE).filter(|left| lefts >> left & 1 == 1) {
            let mut edges = shared.clone();
            for (index, branch) in branches.iter().enumerate() {
                let senones =
                    self.senones(Context::in_word(left % AFTER_GARBAGE, branch.phones, 0));
                let add = || self.add_hmm(senones, branch.edges.clone());
                let target = Target::Hmm(*roots.entry((index, senones)).or_insert_with(add));
                edges.push(Edge { target, weight: branch.weight });
            }
            edges.extend((left != 0).then_some(Edge { target: Target::Hmm(silence), weight: 0.0 }));
            for arc in arcs.iter().filter(|arc| arc.word.is_none()) {
                let target = Target::Junction(self.junction(arc.to, left), Crossing::Epsilon);
                edges.push(Edge { target, weight: arc.weight });
            }
            let edges = self.add_edges(edges);
            self.graph.junctions.push(Junction { state, edges });
        }
    }

    /// Groups sorted spellings by their phone at `depth` and the next, and adds all that follows.
    fn add_branches<'a>(&mut self, spellings: &[Spelling<'a>], depth: usize) -> Vec<Branch<'a>> {
        let key =
            |spelling: &Spelling| (spelling.phones[depth], spelling.phones.get(depth + 1).copied());
        let mut branches = Vec::new();
        for group in spellings.chunk_by(|a, b| key(a) == key(b)) {
            let phones = group[0].phones;
            let weight = group.iter().map(|spelling| spelling.weight).fold(f32::MIN, f32::max);
            let mut edges = Vec::new();
            if phones.len() == depth + 1 {
                edges.extend(group.iter().map(|ended| Edge {
                    target: Target::Junction(
                        self.junction(ended.to, phones[depth]),
                        Crossing::Word(ended.word),
                    ),
                    weight: ended.weight - weight,
                }));
            } else {
                for next in self.add_branches(group, depth + 1) {
                    let senones = self.senones(Context::in_word(0, next.phones, depth + 1));
                    let target = Target::Hmm(self.add_hmm(senones, next.edges));
                    edges.push(Edge { target, weight: next.weight - weight });
                }
            }
            branches.push(Branch { phones, edges: self.add_edges(edges), weight });
        }
        branches
    }
}
