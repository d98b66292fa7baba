//! What a client may ask for as its grammar.

use std::hash::{Hash, Hasher};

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
