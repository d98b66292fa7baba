//! The encoder and its head together, on utterances of any length.

use std::ops::Range;
use std::sync::Arc;

use crate::whisper::STEP_SAMPLES;
use crate::{Encoder, Head};

/// A longer utterance is taken in windows of at most this many steps, each with a margin on both
/// sides that is heard but not kept. Attention costs the square of a window's length.
const WINDOW_STEPS: usize = 400;
const MARGIN_STEPS: usize = 25;

/// What `--scorer large` asks for its second opinion.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Large {
    /// Whisper's part.
    pub encoder: Arc<Encoder>,
    /// Ours.
    pub head: Head,
}

impl Large {
    /// The samples in a step.
    pub const STEP_SAMPLES: usize = STEP_SAMPLES;

    /// `head` on `encoder`.
    pub fn new(encoder: impl Into<Arc<Encoder>>, head: Head) -> Self {
        Self { encoder: encoder.into(), head }
    }

    /// A byte for each senone at each whole 20 ms step of `samples`, which are at 16 kHz.
    pub fn posteriors(&self, samples: &[f32]) -> Vec<u8> {
        let (steps, senones) = (samples.len() / STEP_SAMPLES, self.head.network.shape().senones);
        let mut posteriors = Vec::with_capacity(steps * senones);
        for Window { heard, kept } in windows(steps) {
            let audio = &samples[heard.start * STEP_SAMPLES..heard.end * STEP_SAMPLES];
            let bytes = self.head.posteriors(&self.encoder.states(audio));
            posteriors
                .extend(&bytes[(kept.start - heard.start) * senones..][..kept.len() * senones]);
        }
        posteriors
    }
}

struct Window {
    heard: Range<usize>,
    kept: Range<usize>,
}

/// The fewest windows of equal length that cover `steps`.
fn windows(steps: usize) -> impl Iterator<Item = Window> {
    let count = steps.div_ceil(WINDOW_STEPS);
    (0..count).map(move |index| {
        let kept = steps * index / count..steps * (index + 1) / count;
        let heard = kept.start.saturating_sub(MARGIN_STEPS)..steps.min(kept.end + MARGIN_STEPS);
        Window { heard, kept }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_keep_every_step_once_and_fit_the_encoder() {
        for steps in [0, 1, WINDOW_STEPS, WINDOW_STEPS + 1, 1501, 6000] {
            assert!(windows(steps).flat_map(|window| window.kept).eq(0..steps));
            assert!(windows(steps).all(|window| window.heard.len() <= Encoder::MOST_STEPS));
        }
    }
}
