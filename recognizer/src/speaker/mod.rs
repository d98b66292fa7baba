//! What a stream learns of its speaker.

use std::sync::Arc;

use hearken_dsp::features::Features;
use hearken_models::noise::Compensation;
use hearken_models::{Label, Mixture, Model, Senone};

use crate::{Event, Options, Recognizer};

/// One speaker's version of the model.
pub(crate) struct Voice;

impl Voice {
    /// The speaker's clean mixture for `senone`, unless it is the trained one.
    pub fn mixture(&self, _model: &Model, _senone: Senone) -> Option<Mixture> {
        None
    }
}

/// One decoded utterance, step by step.
pub(crate) struct Heard<'a> {
    /// With the channel removed, and the noise still in.
    pub features: &'a [Features],
    pub labels: &'a [Label],
    /// The probability that each word is right; a label's `word` indexes it.
    pub confidences: &'a [f32],
    pub rejected: bool,
    /// How the Gaussians were moved to the noise.
    pub compensation: &'a Compensation,
}

/// Gathers a stream's statistics, and holds the voice that they led to.
pub(crate) struct Learner;

impl Learner {
    pub fn new(_recognizer: &Recognizer, _options: &Options) -> Self {
        Self
    }

    /// The voice for an utterance that begins now.
    pub fn voice(&self) -> Option<Arc<Voice>> {
        None
    }

    /// The voice to decode the same utterance again with, if a second pass is wanted.
    pub fn second_pass(&self, _heard: &Heard) -> Option<Arc<Voice>> {
        None
    }

    /// Takes in an utterance, just after its final.
    pub fn observe(&mut self, _heard: &Heard, _events: &mut Vec<Event>) {}
}
