//! The answer's rival: the same sentence with words dropped, added or replaced.
//!
//! The best sentence of a grammar is only the least bad one. Here the audio is searched again with no
//! grammar. A path may follow the answer's [`Track`], leave it between two words, say other words,
//! and rejoin it. Each [`Detour`] that scores better than the track is a sign that the speaker said
//! something else there. The words come from the answer, from its grammar and from everyday English,
//! and [`phones`] does the same with no words at all.

mod english;
pub(crate) mod phones;
mod search;
mod track;
mod tree;

pub(crate) use self::english::{Role, Vocabulary, everyday_tree, is_small, role_of};
pub(crate) use self::search::{Detour, Said, Scores, search};
pub(crate) use self::track::{Stride, Track};
pub(crate) use self::tree::WordTree;

#[cfg(test)]
mod tests;
