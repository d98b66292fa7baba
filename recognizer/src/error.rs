//! What the recognizer refuses.

use std::path::PathBuf;

use hearken_dsp::AudioError;
use hearken_encoder::EncoderError;
use hearken_grammar::GrammarError;
use hearken_models::ModelError;

use crate::ProfileError;

/// Why a model, a grammar, a setting, a profile or some audio was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of its range.
    #[error("{name} {problem}")]
    Option {
        /// The field of [`Options`](crate::Options).
        name: &'static str,
        /// What is wrong with it.
        problem: String,
    },
    /// A model's file cannot be read.
    #[error("cannot read the model {}: {cause}", path.display())]
    ModelFile {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: std::io::Error,
    },
    /// A file was read, and holds no model that can be used.
    #[error("cannot load the model {}: {cause}", path.display())]
    ModelInFile {
        /// The file.
        path: PathBuf,
        /// What is wrong with its content.
        cause: Box<Error>,
    },
    /// A model is damaged, or is from a later release.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// A grammar is malformed, or over a limit.
    #[error(transparent)]
    Grammar(#[from] GrammarError),
    /// A grammar's words have too many phones in all.
    #[error("the grammar is too large: it expands to more than {most_phones} phones")]
    GrammarTooLarge {
        /// The limit.
        most_phones: usize,
    },
    /// A grammar was compiled by a recognizer that was loaded separately.
    #[error("the grammar was compiled by another recognizer")]
    ForeignGrammar,
    /// The encoder or its head cannot be used.
    #[error(transparent)]
    Encoder(#[from] EncoderError),
    /// A stored speaker profile cannot be used.
    #[error(transparent)]
    Profile(#[from] ProfileError),
    /// A recording for enrolment is too long.
    #[error("the recording is longer than {most_seconds} s: enrol it in parts")]
    EnrolmentTooLong {
        /// The limit.
        most_seconds: u32,
    },
    /// A recording for enrolment does not say its text.
    #[error("the text was not heard in the recording")]
    TextNotHeard,
    /// Audio is not what it was declared to be, or its format is not supported.
    #[error(transparent)]
    Audio(#[from] AudioError),
}
