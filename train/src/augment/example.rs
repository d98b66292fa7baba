//! What a network learns from.

use hearken_dsp::Resampler;
use hearken_dsp::features::Bandwidth;
use hearken_models::network::POSTERIOR_UNIT;
use hearken_models::{SILENCE_SENONE, Senone};

/// The most senones that one step's target is spread over.
pub(crate) const TARGETS: usize = 6;

/// The senones that a step may be and their probabilities, the likeliest first. All are zero where
/// nothing is known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Target(pub [(Senone, f32); TARGETS]);

impl Target {
    pub fn certain(senone: Option<Senone>) -> Self {
        let mut target = Self::default();
        target.0[0] = senone.map_or((0, 0.0), |senone| (senone, 1.0));
        target
    }

    /// The likeliest of a network's posteriors, scaled to sum to one.
    pub fn soft(bytes: &[u8]) -> Self {
        let mut best = [(0, u8::MAX); TARGETS];
        for (senone, &byte) in bytes.iter().enumerate() {
            if byte < best[TARGETS - 1].1 {
                best[TARGETS - 1] = (senone as Senone, byte);
                best.sort_by_key(|&(_, byte)| byte);
            }
        }
        let odds = best.map(|(senone, byte)| (senone, (-f32::from(byte) * POSTERIOR_UNIT).exp()));
        let total: f32 = odds.iter().map(|it| it.1).sum();
        Self(odds.map(|(senone, odds)| (senone, odds / total)))
    }

    pub fn is_silence(&self) -> bool {
        self.0[0].0 == SILENCE_SENONE && self.0[0].1 > 0.0
    }
}

/// Each step's inputs, end to end, and its target.
pub(crate) struct Example {
    pub inputs: Vec<f32>,
    pub targets: Vec<Target>,
}

/// The sound of an example, as a line would deliver it.
pub(crate) struct Audio {
    pub samples: Vec<f32>,
    pub bandwidth: Bandwidth,
}

impl Audio {
    /// The samples at 16 kHz.
    pub fn wideband(&self) -> Vec<f32> {
        let resampler = Resampler::new(self.bandwidth.rate_hz(), Bandwidth::Wide.rate_hz());
        let (mut resampler, mut wide) = (resampler.expect("both rates are supported"), Vec::new());
        resampler.push(&self.samples, &mut wide);
        resampler.finish(&mut wide);
        wide
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_soft_target_keeps_the_likeliest_senones_in_their_proportions() {
        let mut bytes = [200; 20];
        (bytes[17], bytes[3]) = (4, 11);
        let Target(target) = Target::soft(&bytes);
        assert_eq!((target[0].0, target[1].0), (17, 3));
        assert!((target[0].1 - 0.668).abs() < 0.001 && (target[1].1 - 0.332).abs() < 0.001);
    }
}
