//! What every utterance of a stream is decoded with.

use std::sync::Arc;

use hearken_dsp::features::{FRAMES_PER_SECOND, FRAMES_PER_STEP};
use hearken_encoder::Large;
use hearken_models::Model;

use super::adaptation::{Adaptation, Adapter};
use super::tape::Tape;
use crate::{Options, Recognizer, Scorer};

/// The steps in `ms` milliseconds.
pub(super) fn steps_in(ms: u32) -> usize {
    (ms as usize * FRAMES_PER_SECOND).div_ceil(1000 * FRAMES_PER_STEP)
}

pub(crate) struct Setting {
    pub recognizer: Recognizer,
    pub options: Options,
    pub adapter: Adapter,
    pub tape: Tape,
    /// The first step that has not been decided.
    pub next_step: usize,
    /// The steps after one that must be on the tape before it is decided.
    pub look_ahead: usize,
}

impl Setting {
    pub fn model(&self) -> &Model {
        self.recognizer.model()
    }

    /// The encoder and its head, if the stream is to use them.
    pub fn large(&self) -> Option<&Arc<Large>> {
        self.recognizer.large().filter(|_| self.options.scorer == Scorer::Large)
    }

    /// The first step that may not be looked at yet, however much audio has arrived.
    pub fn horizon(&self) -> usize {
        self.next_step + self.look_ahead
    }

    /// Fits the GMM to the steps from `first_step` to the horizon.
    pub fn adapt(&self, first_step: usize, onset: usize) -> Adaptation {
        self.adapter.adapt(self.model(), &self.tape, first_step..self.horizon(), onset)
    }
}
