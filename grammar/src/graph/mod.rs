//! The compiled grammar.

mod acceptor;
mod determinize;
mod groups;
mod interpret;
mod keys;
mod meaning;
mod minimize;
mod optimize;
mod path;
mod sample;
mod sisr;
pub(crate) mod tagged;

use std::collections::HashMap;

use acceptor::Acceptor;
pub use keys::KeyGrammar;
pub use meaning::{Interpretation, Slot, Token};
use path::Lattice;
use tagged::TaggedAutomaton;

use crate::builtin::Builtin;
use crate::error::Problem;
use crate::normalize::{UNKNOWN, keys_of};
use crate::phone::Phone;

/// An index into [`WordGraph::vocabulary`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WordId(pub u32);

/// A step from one state of a [`WordGraph`] to another.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct WordArc {
    /// The word that is said. `None` is an epsilon, which always leads to a higher state.
    pub word: Option<WordId>,
    /// A natural log, at most zero.
    pub weight: f32,
    /// The state that the arc leads to.
    pub to: u32,
}

/// A word as it is said: `21.5%` is five of them.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SpokenWord {
    /// In small letters, without accents.
    pub text: String,
    /// The usual one first. There is at least one, unless the word is `garbage`.
    pub pronunciations: Vec<Vec<Phone>>,
    /// The pronunciations come from the letter-to-sound model.
    pub guessed: bool,
    /// The word stands for any speech: SRGS's `GARBAGE`, or `[unk]`.
    pub garbage: bool,
}

/// A weighted automaton over spoken words, in which every state lies on some sentence's path.
///
/// Where that takes bounded work it is deterministic, minimal and free of epsilons. An n-gram
/// keeps its back-off epsilons.
#[derive(Debug, Clone)]
pub struct WordGraph {
    acceptor: Acceptor,
    tagged: TaggedAutomaton,
    vocabulary: Vec<SpokenWord>,
    builtin: Option<Builtin>,
    keys: Option<KeyGrammar>,
    warnings: Vec<Problem>,
}

impl WordGraph {
    pub(crate) fn new(
        tagged: TaggedAutomaton,
        vocabulary: Vec<SpokenWord>,
        is_ngram: bool,
        builtin: Option<Builtin>,
        keys: Option<KeyGrammar>,
    ) -> Self {
        let plain = optimize::without_tags(&tagged);
        let acceptor = if is_ngram { plain } else { optimize::smallest(plain) };
        Self { acceptor, tagged, vocabulary, builtin, keys, warnings: Vec::new() }
    }

    /// A search finds garbage in any speech, which the `empty` automaton then gives no meaning.
    pub(crate) fn without_voice(empty: TaggedAutomaton, keys: Option<KeyGrammar>) -> Self {
        let garbage = SpokenWord {
            text: UNKNOWN.to_owned(),
            pronunciations: Vec::new(),
            guessed: false,
            garbage: true,
        };
        let arc = WordArc { word: Some(WordId(0)), weight: 0.0, to: 1 };
        let acceptor = Acceptor::new(0, vec![None, Some(0.0)], vec![(0, arc)]);
        Self {
            acceptor,
            tagged: empty,
            vocabulary: vec![garbage],
            builtin: None,
            keys,
            warnings: Vec::new(),
        }
    }

    pub(crate) fn with_warnings(self, warnings: Vec<Problem>) -> Self {
        Self { warnings, ..self }
    }

    /// What compiled, but perhaps not as its author meant.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    /// Whether anything can be said. If the grammar has only [`keys`](Self::keys), the graph is one
    /// garbage word, and no words have an interpretation.
    pub fn has_voice(&self) -> bool {
        !self.tagged.edges.all().is_empty()
    }

    /// The telephone keys that may be pressed, if any may.
    pub fn keys(&self) -> Option<&KeyGrammar> {
        self.keys.as_ref()
    }

    /// The built-in that is all that can be said, if one is.
    pub fn builtin(&self) -> Option<&Builtin> {
        self.builtin.as_ref()
    }

    /// How many states there are. They are numbered from zero.
    pub fn states(&self) -> usize {
        self.acceptor.states()
    }

    /// The state in which every sentence starts.
    pub fn start(&self) -> u32 {
        self.acceptor.start
    }

    /// The log weight of ending in a state, if a sentence may end there.
    ///
    /// # Panics
    /// If there is no such state.
    pub fn final_weight(&self, state: u32) -> Option<f32> {
        self.acceptor.finals[state as usize]
    }

    /// The arcs that leave a state: epsilons first, then by word.
    ///
    /// # Panics
    /// If there is no such state.
    pub fn arcs(&self, state: u32) -> &[WordArc] {
        self.acceptor.arcs.get(state)
    }

    /// How many arcs there are in all.
    pub fn arc_count(&self) -> usize {
        self.acceptor.arcs.all().len()
    }

    /// The words on the arcs, by [`WordId`].
    pub fn vocabulary(&self) -> &[SpokenWord] {
        &self.vocabulary
    }

    /// The written tokens and the slots of a sentence; `None` if it is not in the grammar.
    ///
    /// Of several readings it takes the heaviest; of equal ones, the earlier alternative and the
    /// longer repeat.
    pub fn interpret(&self, words: &[WordId]) -> Option<Interpretation> {
        let path = path::best(&self.tagged, &Lattice::of_words(words))?;
        interpret::read(&self.tagged, &path)
    }

    /// Like [`interpret`](Self::interpret), for text as a person types it: case and punctuation do
    /// not matter, and `101` matches `one oh one`. What cannot be said is tried as keys.
    pub fn match_text(&self, text: &str) -> Option<Interpretation> {
        let words = self.vocabulary.iter().zip(0..);
        let numbers: HashMap<_, _> = words.map(|(word, id)| (&*word.text, WordId(id))).collect();
        let path = path::best(&self.tagged, &Lattice::of_text(text, &numbers));
        path.and_then(|path| interpret::read(&self.tagged, &path)).or_else(|| {
            let keys: Option<String> = text.split_whitespace().map(keys_of).collect();
            self.keys.as_ref()?.interpret(&keys?)
        })
    }

    /// Up to `count` different sentences, as written. The same seed gives the same ones.
    pub fn sample_sentences(&self, count: usize, seed: u64) -> Vec<String> {
        match &self.keys {
            Some(keys) if !self.has_voice() => keys.samples(count, seed),
            _ => sample::sentences(&self.tagged, count, seed),
        }
    }

    /// About how many bytes the graph holds.
    pub fn memory_bytes(&self) -> usize {
        let word_bytes = |word: &SpokenWord| {
            let phones =
                word.pronunciations.iter().map(|phones| size_of_val(phones) + phones.len());
            size_of_val(word) + word.text.len() + phones.sum::<usize>()
        };
        self.acceptor.arcs.memory_bytes()
            + size_of_val(&self.acceptor.finals[..])
            + self.tagged.memory_bytes()
            + self.keys.as_ref().map_or(0, KeyGrammar::memory_bytes)
            + self.vocabulary.iter().map(word_bytes).sum::<usize>()
    }
}
