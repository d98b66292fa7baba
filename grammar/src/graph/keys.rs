//! Grammars of telephone keys.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::acceptor::Acceptor;
use super::path::{self, Lattice};
use super::tagged::TaggedAutomaton;
use super::{Interpretation, WordId, interpret, optimize, sample};

/// A compiled grammar of telephone keys, which are `0123456789*#ABCD`. Clones share it.
#[derive(Debug, Clone)]
pub struct KeyGrammar(Arc<Keys>);

#[derive(Debug)]
struct Keys {
    acceptor: Acceptor,
    tagged: TaggedAutomaton,
    /// By word number.
    keys: String,
}

/// What may follow some keys.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Outlook {
    pub may_end: bool,
    pub may_continue: bool,
}

impl KeyGrammar {
    pub(crate) fn new(tagged: TaggedAutomaton, keys: String) -> Self {
        Self(Arc::new(Keys { acceptor: optimize::without_tags(&tagged), tagged, keys }))
    }

    /// What these keys mean; `None` if they are not in the grammar. Spaces do not matter.
    pub fn interpret(&self, keys: &str) -> Option<Interpretation> {
        let path = path::best(&self.0.tagged, &Lattice::of_words(&self.words(keys)?))?;
        interpret::read(&self.0.tagged, &path)
    }

    fn words(&self, keys: &str) -> Option<Vec<WordId>> {
        let number = |key: char| Some(WordId(self.0.keys.find(key.to_ascii_uppercase())? as u32));
        keys.chars().filter(|key| !key.is_whitespace()).map(number).collect()
    }

    pub(crate) fn outlook(&self, keys: &str) -> Outlook {
        let mut outlook = Outlook { may_end: false, may_continue: false };
        let Some(words) = self.words(keys) else { return outlook };
        let graph = &self.0.acceptor;
        let mut states = BTreeSet::from([graph.start]);
        for next in words.into_iter().map(Some).chain([None]) {
            let mut reached = BTreeSet::new();
            // Epsilons lead upward, so no state comes twice.
            while let Some(state) = states.pop_first() {
                let (epsilons, arcs) = graph.split_arcs(state);
                states.extend(epsilons.iter().map(|arc| arc.to));
                reached.extend(arcs.iter().filter(|arc| arc.word == next).map(|arc| arc.to));
                outlook.may_end |= next.is_none() && graph.finals[state as usize].is_some();
                outlook.may_continue |= next.is_none() && !arcs.is_empty();
            }
            states = reached;
        }
        outlook
    }

    pub(super) fn samples(&self, count: usize, seed: u64) -> Vec<String> {
        sample::sentences(&self.0.tagged, count, seed)
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.0.acceptor.arcs.memory_bytes() + self.0.tagged.memory_bytes()
    }
}
