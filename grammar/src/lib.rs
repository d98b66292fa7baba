//! Hearken's grammars and pronunciations: from text to a word graph.

mod lexicon;
mod phone;
mod table;
mod text;

pub use lexicon::{Lexicon, LexiconError};
pub use phone::Phone;
pub use table::{Column, Row, Table, TableError};
pub use text::{TextError, decode_text};
