//! Hearken's acoustic models, their adaptation and their file format.

mod align;
mod calibration;
mod file;
mod mixture;
mod model;
pub mod network;
pub mod noise;
pub mod speaker;
mod tree;

pub use align::{Label, Pace, Pronunciations, align};
pub use calibration::{Calibration, Measures, Probabilities};
pub use file::{FORMAT_VERSION, ModelError, Sections};
pub use mixture::{COMPONENTS, Density, Mixture};
pub use model::{FEATURE_FLOOR, Model, bundled};
pub use tree::{Context, Node, Question, SILENCE_SENONE, STATES, Senone, Tree};
