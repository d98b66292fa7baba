//! What a client may ask for as its grammar.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use ring::digest::{Context, SHA256};

/// Where a stream's grammar comes from. None of them makes the server read a file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    #[default]
    Default,
    Named(String),
    Builtin(String),
    Text(String),
    Phrases(Vec<String>),
    /// The words of these phrases, in any order.
    Bigram(Vec<String>),
    /// A text, and the documents that it refers to, by their addresses.
    Linked(String, BTreeMap<String, String>),
    /// Several at once. Of two that have a sentence, the heavier is named, or else the earlier.
    Union(Vec<Member>),
}

/// One of several grammars that are active at once.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Member {
    pub name: String,
    pub choice: Arc<GrammarChoice>,
    /// The rules that may be said, if not the grammar's own choice.
    pub rules: Vec<String>,
    /// The bits of a float.
    weight: u32,
}

impl Member {
    pub fn new(name: String, choice: GrammarChoice) -> Self {
        Self { name, choice: choice.into(), rules: Vec::new(), weight: 1f32.to_bits() }
    }

    pub fn weight(&self) -> f32 {
        f32::from_bits(self.weight)
    }

    pub fn scale(&mut self, factor: f32) {
        self.weight = (self.weight() * factor).to_bits();
    }
}

impl Origin {
    /// About how much memory a list of phrases holds.
    pub fn list_bytes(list: &[String]) -> usize {
        list.iter().map(|text| text.len() + 2 * size_of::<String>()).sum()
    }
}

/// A client's choice of grammar.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct GrammarChoice {
    pub origin: Origin,
    /// Pronunciations that override the server's.
    pub lexicon: String,
}

impl From<Origin> for GrammarChoice {
    fn from(origin: Origin) -> Self {
        Self { origin, lexicon: String::new() }
    }
}

/// Stands for a choice in the cache, which so keeps no text.
pub(super) type Digest = [u8; 32];

impl GrammarChoice {
    /// About how much memory it holds.
    pub fn bytes(&self) -> usize {
        let origin = match &self.origin {
            Origin::Default => 0,
            Origin::Named(text) | Origin::Builtin(text) | Origin::Text(text) => text.len(),
            Origin::Phrases(list) | Origin::Bigram(list) => Origin::list_bytes(list),
            Origin::Linked(text, imports) => {
                text.len()
                    + imports.iter().map(|(name, text)| name.len() + text.len()).sum::<usize>()
            }
            Origin::Union(members) => {
                let bytes = |it: &Member| size_of::<Member>() + it.name.len() + it.choice.bytes();
                members.iter().map(bytes).sum()
            }
        };
        origin + self.lexicon.len()
    }

    /// Its digest under one generation of the operator's grammars and lexicon.
    pub(super) fn digest(&self, generation: u64) -> Digest {
        struct Sha(Context);
        impl Hasher for Sha {
            fn write(&mut self, bytes: &[u8]) {
                self.0.update(bytes);
            }

            fn finish(&self) -> u64 {
                unreachable!("the whole digest is used")
            }
        }
        let mut sha = Sha(Context::new(&SHA256));
        (generation, self).hash(&mut sha);
        sha.0.finish().as_ref().try_into().expect("SHA-256 has 32 bytes")
    }
}
