//! Hearken's second opinion: the encoder of OpenAI's `whisper-base`, under a senone head of our own.
//!
//! The [`Encoder`] is frozen, and its weights are not in this crate. [`Folder`] keeps them in 8 bits,
//! and with the feature `download` a `Download` fetches them. A [`Head`] turns the encoder's states
//! into the senones of one model, and [`Large`] is the two together. To recognize speech with them,
//! use `hearken-recognizer`.
//!
//! ```
//! use hearken_encoder::{EncoderError, Folder};
//!
//! // Nothing is fetched unless a `Download` is asked to.
//! let empty = tempfile::tempdir()?;
//! assert!(matches!(Folder::new(empty.path()).open(), Err(EncoderError::Absent(_))));
//! # Ok::<(), std::io::Error>(())
//! ```

#[cfg(feature = "download")]
mod download;
mod error;
mod folder;
mod head;
mod large;
mod published;
mod whisper;

#[cfg(feature = "download")]
pub use download::Download;
pub use error::EncoderError;
pub use folder::Folder;
pub use head::{Head, Standardiser};
pub use large::Large;
pub use whisper::{Encoder, STATE_WIDTH};
