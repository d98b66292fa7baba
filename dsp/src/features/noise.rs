//! The noise before an utterance, and its one-state HMM.

use std::array::from_fn;
use std::collections::VecDeque;

use super::{
    BANDS, Bands, CEPSTRA, FEATURES, Features, LOG_FLOOR, MelFrame, cepstrum, with_deltas,
};

/// A short stretch underestimates how much a noise varies, so its variances are shrunk toward a
/// prior that is worth this many frames.
const PRIOR_FRAMES: f32 = 30.0;
/// With fewer frames than this, the quietest frames of the utterance itself stand in for the noise.
const FEWEST_FRAMES: usize = 5;
/// They are lowered toward 30 dB below its loudest, the less the nearer it is to this length.
const FRAMES_FOR_A_PAUSE: f32 = 200.0;
const USUAL_RANGE: f32 = 6.9;

/// One Gaussian that describes a noise.
#[derive(Clone, Debug, PartialEq)]
pub struct NoiseHmm {
    /// The mean in log mel. The means of the derivatives are zero.
    pub mean: Bands,
    /// The variances of the cepstra and their derivatives.
    pub variances: Features,
}

impl NoiseHmm {
    /// A noise with this mean and the variances of a typical, fairly steady noise.
    pub fn typical(mean: Bands) -> Self {
        let variances = from_fn(|feature| {
            let order = (feature % CEPSTRA) as f32;
            let fixed = 0.25 + 2.5 / (1.0 + order).powf(1.5);
            fixed * [1.0, 0.08, 0.014][feature / CEPSTRA]
        });
        Self { mean, variances }
    }

    /// The mean of some frames, or digital silence if there are none.
    pub fn mean_of(frames: &[Bands]) -> Bands {
        let add = |sum: Bands, frame: Bands| from_fn(|band| sum[band] + frame[band]);
        let sum = frames.iter().copied().reduce(add);
        sum.map_or([LOG_FLOOR; BANDS], |sum| sum.map(|band| band / frames.len() as f32))
    }

    /// Learns the noise from consecutive frames.
    pub fn estimate(frames: &[Bands]) -> Self {
        let (mean, count) = (Self::mean_of(frames), frames.len() as f32);
        let centred = |frame: &Bands| cepstrum(&from_fn(|band| frame[band] - mean[band]));
        let cepstra: Vec<_> = frames.iter().map(centred).collect();
        let mut noise = Self::typical(mean);
        let mut squares = noise.variances.map(|variance| variance * PRIOR_FRAMES);
        for index in 0..frames.len() {
            let features = with_deltas(&cepstra, index);
            (0..FEATURES).for_each(|i| squares[i] += features[i] * features[i]);
        }
        noise.variances = squares.map(|square| square / (count + PRIOR_FRAMES));
        noise
    }
}

/// Keeps the latest frames that were not speech.
#[derive(Clone, Debug)]
pub struct NoiseTracker {
    frames: VecDeque<Bands>,
    window_frames: usize,
}

impl NoiseTracker {
    /// A tracker that remembers `window_frames` of noise.
    pub fn new(window_frames: usize) -> Self {
        Self { frames: VecDeque::new(), window_frames: window_frames.max(FEWEST_FRAMES) }
    }

    /// Takes in a frame that is known not to be speech.
    pub fn push(&mut self, frame: &MelFrame) {
        if frame.is_silent() {
            return;
        }
        if self.frames.len() == self.window_frames {
            self.frames.pop_front();
        }
        self.frames.push_back(frame.bands);
    }

    /// The frames of noise that go with `utterance`, oldest first.
    ///
    /// A stream that starts with speech has none, and gets the utterance's quietest tenth.
    pub fn frames_for(&self, utterance: &[MelFrame]) -> Vec<Bands> {
        if self.frames.len() >= FEWEST_FRAMES {
            return self.frames.iter().copied().collect();
        }
        let mut heard: Vec<_> = utterance.iter().filter(|frame| !frame.is_silent()).collect();
        heard.sort_by(|a, b| a.level.total_cmp(&b.level));
        let (Some(quietest), Some(loudest)) = (heard.first(), heard.last()) else {
            return Vec::new();
        };
        // Until there has been time for a pause, the quietest frames are probably speech too.
        let doubt = (1.0 - heard.len() as f32 / FRAMES_FOR_A_PAUSE).max(0.0);
        let excess = doubt * (quietest.level - loudest.level + USUAL_RANGE).max(0.0);
        let tenth = heard.iter().take(heard.len().div_ceil(10));
        tenth.map(|frame| frame.bands.map(|band| band - excess)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flat(power: f32) -> MelFrame {
        MelFrame { bands: [power; BANDS], level: power + 3.0 }
    }

    #[test]
    fn only_the_window_counts_and_digital_silence_does_not() {
        let mut tracker = NoiseTracker::new(10);
        for frame in [flat(-5.0), flat(-12.0), MelFrame::SILENT] {
            (0..10).for_each(|_| tracker.push(&frame));
        }
        assert_eq!(NoiseHmm::estimate(&tracker.frames_for(&[])).mean, [-12.0; BANDS]);
    }

    #[test]
    fn with_no_noise_heard_the_quietest_frames_stand_in() {
        let utterance: Vec<_> = (0..10).map(|t| flat(-(t as f32))).collect();
        assert_eq!(NoiseTracker::new(10).frames_for(&utterance), [[-9.0; BANDS]]);
    }

    #[test]
    fn variances_move_from_the_prior_to_the_data() {
        let wobble = |count: usize| -> Vec<Bands> {
            (0..count).map(|t| [if t % 2 == 0 { 1.0 } else { -1.0 }; BANDS]).collect()
        };
        let variance = |count| NoiseHmm::estimate(&wobble(count)).variances[0];
        assert!(variance(2) < 6.0);
        assert!((variance(3000) - BANDS as f32).abs() < 0.5);
    }
}
