//! What keeps the encoder or its head from being used.

use std::path::PathBuf;

use hearken_models::ModelError;

/// Why there is no second opinion to be had.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EncoderError {
    /// The folder holds neither form of the weights.
    #[error(
        "{} holds no encoder: run `hearken encoder` on it, or put openai/whisper-base's \
         model.safetensors there",
        .0.display()
    )]
    Absent(PathBuf),
    /// There is no home to keep the cache in.
    #[error("there is no folder to keep the encoder in: name one, or set XDG_CACHE_HOME or HOME")]
    NoCache,
    /// A file cannot be read or written.
    #[error("cannot {action} {}: {cause}", path.display())]
    File {
        /// `read` or `write`.
        action: &'static str,
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: std::io::Error,
    },
    /// A file was read, and cannot be used.
    #[error("cannot use {}: {cause}", path.display())]
    Damaged {
        /// The file.
        path: PathBuf,
        /// What is wrong with its content.
        cause: ModelError,
    },
    /// The weights are not the ones that the head was trained on.
    #[error("{0} is not the encoder of openai/whisper-base: its SHA-256 does not match")]
    OtherWeights(String),
    /// The download failed or was cut.
    #[error("cannot download the encoder from {url}: {cause}")]
    Download {
        /// What was asked for.
        url: String,
        /// What went wrong.
        cause: String,
    },
    /// The head scores the senones of another model.
    #[error(
        "the encoder's head was trained for a model with other senones: train one for this model \
         with `hearken train --continue --only head`"
    )]
    OtherModel,
}

impl EncoderError {
    pub(crate) fn file(
        action: &'static str,
        path: &std::path::Path,
    ) -> impl Fn(std::io::Error) -> Self {
        move |cause| Self::File { action, path: path.to_owned(), cause }
    }
}
