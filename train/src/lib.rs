//! Training and evaluation of Hearken's models.

mod alignment;
mod augment;
mod calibration;
mod checkpoint;
pub mod corpus;
pub mod eval;
mod gmm;
mod network;
mod progress;
mod recipe;
mod recording;
mod speakers;

pub use hearken_models::speaker::EigenvoiceSettings;
pub use recipe::{Recipe, Report, Start, compile_dictionary};
