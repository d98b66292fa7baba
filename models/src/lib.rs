//! Hearken's acoustic models, their adaptation and their file format.
//!
//! A [`Model`] has a [`Mixture`] of Gaussians for each senone, and a [`network`] that scores them
//! all. [`noise`] moves mixtures to a noise, and [`speaker`] to a voice. To recognize speech, use
//! `hearken-recognizer`.
//!
//! ```
//! use hearken_dsp::features::{BANDS, Bandwidth, NoiseHmm};
//! use hearken_models::noise::{Compensation, Environment};
//! use hearken_models::{Model, SILENCE_SENONE};
//!
//! let model = Model::from_bytes(hearken_models::bundled())?;
//! let hiss = Environment::new(NoiseHmm::typical([-5.0; BANDS]), Bandwidth::Wide);
//! let clean = &model.mixtures[usize::from(SILENCE_SENONE)];
//! let noisy = Compensation::Linearised(hiss).apply(SILENCE_SENONE, clean, None);
//! assert!(noisy.means[0][0] > clean.means[0][0], "silence is louder in noise");
//! # Ok::<(), hearken_models::ModelError>(())
//! ```

mod align;
mod calibration;
mod contest;
mod file;
mod mixture;
mod model;
pub mod network;
pub mod noise;
mod packed;
pub mod speaker;
mod tree;

pub use align::{Label, Pace, Pronunciations, align};
pub use calibration::{Calibration, Fit, Measures, Probabilities};
pub use contest::{Contest, Evidence};
pub use file::{ModelError, Sections};
pub use mixture::{COMPONENTS, Density, Mixture};
pub use model::{FEATURE_FLOOR, Model, bundled};
pub use packed::PackedDensity;
pub use tree::{Context, Node, Question, SILENCE_SENONE, STATES, Senone, Tree};
