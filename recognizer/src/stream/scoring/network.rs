//! The network's score: its log posterior less the log prior.

use hearken_models::network::POSTERIOR_UNIT;
use hearken_models::{SILENCE_SENONE, Senone};

use super::{Opinion, Ranging};
use crate::rival::Vocabulary;
use crate::rival::phones::Peaks;
use crate::search::Beam;
use crate::stream::setting::Setting;

pub(super) const BEAM: Beam =
    Beam { width: 64.0, most_active: 2000, word_penalty: 4.5, skip_penalty: 3.0 };
/// The live pass has this share of the beam, since a final pass follows it.
pub(in crate::stream) const LIVE_SHARE: f32 = 0.55;

pub(super) const RANGING: Ranging = Ranging { scale: 1.0, vocabulary: Vocabulary::Wide };

const PRIOR_WEIGHT: f32 = 0.85;
/// Silence is a far larger share of a stream than of the network's examples.
const SILENCE_BONUS: f32 = 2.5;
/// No other scorer is asked about a senone whose posterior's byte is this or more: 1 in 660.
const RULED_OUT: u8 = 65;
/// Garbage scores this much less than the best senone.
const GARBAGE_COST: f32 = 2.5;

/// The right words score about this much less than the best senone.
const PATH_COST: f32 = 0.5;
/// A senone whose byte is this or more is no phone's peak, and a phone without one scores this.
const FAINT: u8 = 70;
const FAINT_SCORE: f32 = -5.0;

/// One step's posteriors.
pub(crate) struct Posteriors<'a> {
    /// For each senone, in units of [`POSTERIOR_UNIT`].
    pub bytes: &'a [u8],
    log_priors: &'a [f32],
    garbage: Option<f32>,
}

impl<'a> Posteriors<'a> {
    pub fn new(bytes: &'a [u8], log_priors: &'a [f32]) -> Self {
        Self { bytes, log_priors, garbage: None }
    }

    pub fn on_tape(setting: &'a Setting, step: usize) -> Option<Self> {
        let log_priors = setting.model().network.as_ref()?.log_priors();
        Some(Self::new(setting.tape.posteriors(step)?, log_priors))
    }

    #[inline(always)]
    pub fn rules_out(&self, senone: Senone) -> bool {
        self.bytes[usize::from(senone)] >= RULED_OUT
    }

    /// The best score of each phone's states. `states` has each senone's phone and state.
    pub fn peaks(&mut self, states: &[u8]) -> Peaks {
        const RUN: usize = 16;
        let mut peaks: Peaks = [[FAINT_SCORE; _]; _];
        let is_clear = |byte: &u8| *byte < FAINT;
        // Where silence is sure, nothing else is.
        let bytes = if self.bytes[usize::from(SILENCE_SENONE)] == 0 { &[] } else { self.bytes };
        for (first, run) in (0..).step_by(RUN).zip(bytes.chunks(RUN)) {
            if run.iter().fold(false, |any, byte| any | is_clear(byte)) {
                for (senone, &byte) in (first..).zip(run).filter(|it| is_clear(it.1)) {
                    let peak = &mut peaks.as_flattened_mut()[usize::from(states[senone])];
                    *peak = peak.max(scaled_likelihood(byte, self.log_priors[senone]));
                }
            }
        }
        peaks[0] = [self.of(SILENCE_SENONE); _];
        peaks
    }

    /// The likeliest senone.
    pub fn best(&self) -> Senone {
        let least = self.bytes.iter().copied().min();
        self.bytes.iter().position(|&byte| Some(byte) == least).unwrap_or(0) as Senone
    }
}

/// About the most that the right words score in a step with these peaks.
pub(super) fn ceiling(peaks: &Peaks) -> f32 {
    let speech = peaks[1..].as_flattened().iter().copied().fold(FAINT_SCORE, f32::max);
    peaks[0][0].max(speech) - PATH_COST
}

fn scaled_likelihood(byte: u8, log_prior: f32) -> f32 {
    -f32::from(byte) * POSTERIOR_UNIT - PRIOR_WEIGHT * log_prior
}

impl Opinion for Posteriors<'_> {
    #[inline(always)]
    fn of(&mut self, senone: Senone) -> f32 {
        let (index, bonus) =
            (usize::from(senone), if senone == SILENCE_SENONE { SILENCE_BONUS } else { 0.0 });
        scaled_likelihood(self.bytes[index], self.log_priors[index]) + bonus
    }

    #[inline(never)]
    fn of_garbage(&mut self) -> f32 {
        *self.garbage.get_or_insert_with(|| {
            let scores = self.bytes.iter().zip(self.log_priors).skip(1);
            let scores = scores.map(|(&byte, &log_prior)| scaled_likelihood(byte, log_prior));
            scores.fold(f32::MIN, f32::max) - GARBAGE_COST
        })
    }
}
