//! Measures a recognizer on recordings with known texts, clean and in noise.
//!
//! An [`Evaluation`] decodes each of its [`Recording`]s in each condition with each [`System`], and
//! gives a [`Report`]: errors by noise and SNR, confusions, speed, calibration and rejection. The
//! same seed gives the same audio, and all systems hear the same audio.

#[doc(hidden)]
pub mod align;
mod confidence;
pub mod corpus;
mod inputs;
mod mixing;
mod numeral;
mod plot;
#[doc(hidden)]
pub mod progress;
mod report;
mod run;
mod score;
mod table;
mod words;

pub use confidence::{Calibration, CalibrationBin, OperatingPoint};
pub use inputs::{Noise, Recording};
pub use mixing::{Mixing, engine_noise};
pub use plot::{Line, LinePlot};
pub use report::{Cell, Confusion, Errors, Report, SystemReport};
pub use run::{Evaluation, System};
pub use words::Equivalences;
