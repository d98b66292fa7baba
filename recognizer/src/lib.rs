//! A streaming, noise-adaptive speech recognizer for grammars.

mod error;
mod event;
mod options;

pub use error::Error;
pub use event::{Alternative, Event, Slot, Utterance, Word};
pub use options::{NoiseMethod, Options, Scorer};
