//! A streaming, noise-adaptive speech recognizer for grammars.
//!
//! A [`Recognizer`] holds the model, compiles [`Grammar`]s and opens [`Stream`]s. A stream takes
//! audio as it arrives and returns [`Event`]s. Before each utterance it moves the model to the noise
//! that it has just heard.
//!
//! ```
//! use hearken_recognizer::{AudioFormat, Encoding, Event, GrammarSource, Options, Recognizer};
//!
//! let recognizer = Recognizer::bundled()?;
//! let grammar = recognizer.compile(&GrammarSource::phrases(["lights on", "lights off"]))?;
//! let format = AudioFormat::new(Encoding::Pcm16, 16_000);
//! let mut stream = recognizer.stream(&grammar, format, Options::default())?;
//!
//! let mut events = stream.push_bytes(&[0; 3200])?;
//! events.extend(stream.finish());
//! for event in &events {
//!     if let Event::Final(utterance) = event {
//!         println!("{} ({:.2})", utterance.text, utterance.confidence);
//!     }
//! }
//! assert!(events.is_empty(), "silence has no words");
//! # Ok::<(), hearken_recognizer::Error>(())
//! ```

mod error;
mod event;
mod options;
mod recognizer;
mod rival;
mod search;
mod speaker;
mod stream;

pub use error::Error;
pub use event::{Alternative, Event, Reason, SecondOpinion, Slot, Utterance, Word};
pub use hearken_dsp::{AudioError, AudioFile, AudioFormat, Encoding};
pub use hearken_encoder::{EncoderError, Large};
pub use hearken_grammar::{GrammarError, GrammarSource, WordGraph};
pub use hearken_models::ModelError;
pub use hearken_models::speaker::{Adapt, Matrix, Prior};
pub use options::{NoiseMethod, Options, Scorer, Skip};
pub use recognizer::{Grammar, Recognizer};
pub use speaker::{Learnt, Lesson, Profile, ProfileError};
pub use stream::{Question, Spectrum, Stream};
