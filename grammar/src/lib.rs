//! Hearken's grammars and pronunciations: from text to a word graph.
//!
//! A [`GrammarSource`] holds JSGF, SRGS, a home assistant's sentences, an n-gram, a phrase list or
//! a built-in. With a [`Lexicon`] it compiles into a [`WordGraph`] over spoken words, which a search walks, and which
//! turns the words found back into the grammar's own spelling and its [`Slot`]s. Nothing here
//! knows about audio.
//!
//! ```
//! use hearken_grammar::{GrammarSource, Lexicon, WordGraph};
//!
//! let dictionary = "room R UW M\nten T EH N\none W AH N\nzero Z IH R OW\noh OW\nlobby L AA B IY";
//! let lexicon = Lexicon::open(Lexicon::compile(dictionary)?)?;
//! let source = GrammarSource::from_text("public <go> = (Room 10 | Lobby) {place};");
//! let graph = WordGraph::compile(&source, &lexicon)?;
//!
//! let said = graph.match_text("room ten").expect("it is in the grammar");
//! assert_eq!((&*said.slots[0].name, &*said.slots[0].value), ("place", "Room 10"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The way is one-directional: `text`, then a reader in `formats`, then the tree of `rules`, which
//! `compile` turns into a `graph`. `tests/suite/layers.rs` holds each module to the ones below it.
//!
//! [`decode_text`] and [`Table`] read users' files however they were saved.

mod builtin;
mod collector;
mod compile;
mod error;
mod formats;
mod graph;
mod lexicon;
pub mod limits;
mod normalize;
mod phone;
mod rules;
mod script;
mod source;
mod table;
mod text;
mod watch;

pub use builtin::{BUILTINS, Builtin, Length};
pub use collector::{KeyCollector, KeyEnd, KeyEntry, KeyOptions};
pub use error::{GrammarError, Position, Problem, ProblemKind};
pub use graph::{Interpretation, KeyGrammar, Slot, SpokenWord, Token, WordArc, WordGraph, WordId};
pub use lexicon::{Lexicon, LexiconError};
pub use phone::Phone;
pub use source::GrammarSource;
pub use table::{Column, Row, Table, TableError};
pub use text::{TextError, decode_text};
