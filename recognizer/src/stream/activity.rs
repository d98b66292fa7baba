//! Tells when speech may have begun, and how long ago it was last heard.
//!
//! With a network the evidence is its probability of speech, so babble and bangs count for little.
//! Without one it is energy above the noise floor, which only wakes the search: the search then
//! decides whether there are words, and when they end.

use hearken_dsp::features::Backdrop;

use super::tape::{Step, Tape};

/// Sums evidence for speech, and forgets it while there is none (Page's cumulative sum).
#[derive(Clone, Debug, Default)]
pub(super) struct Activity {
    evidence: f32,
    /// The step since which the evidence has been above zero.
    since: usize,
    /// The step after the last one that was speech.
    last_speech: usize,
}

impl Activity {
    /// Each step adds its probability of speech, less this.
    const DRIFT: f32 = 0.35;
    /// Three sure steps are speech. Saturating soon after lets the evidence fall back quickly.
    const ENOUGH: f32 = 1.9;
    const MOST: f32 = 2.5;

    /// Takes in a step, and returns whether it is speech.
    pub fn observe(&mut self, tape: &Tape, step: usize) -> bool {
        let probability = tape.speech_probability(step).unwrap_or_else(|| loudness(tape, step));
        self.evidence = (self.evidence + probability - Self::DRIFT).clamp(0.0, Self::MOST);
        if self.evidence == 0.0 {
            self.since = step + 1;
        }
        let speech = self.evidence >= Self::ENOUGH && probability > Self::DRIFT;
        if speech {
            self.last_speech = step + 1;
        }
        speech
    }

    /// Where the latest rise in evidence began; the next step if there is none.
    pub fn since(&self) -> usize {
        self.since
    }

    pub fn last_speech(&self) -> usize {
        self.last_speech
    }

    /// Forgets the evidence before `step`.
    pub fn restart(&mut self, step: usize) {
        (self.evidence, self.since) = (0.0, step);
    }
}

/// From 0 to 1, by how far the bands rise beyond what a steady noise does above its floor.
fn loudness(tape: &Tape, step: usize) -> f32 {
    const SURE: f32 = 5.0;
    const STEADY: f32 = 1.3;
    if tape.is_mute(step) {
        return 0.0;
    }
    let Step { frames: [first, second], backdrop: Backdrop { floor, .. }, .. } = tape.step(step);
    let rise = |band: usize| {
        (first.bands[band].midpoint(second.bands[band]) - floor.bands[band] - STEADY).max(0.0)
    };
    ((1..24).map(rise).sum::<f32>() / SURE).min(1.0)
}
