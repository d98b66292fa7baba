//! Speech that has no text. The encoder and its head hear it clean, and the network learns to say the
//! same of it in noise (Li and others, "Large-scale domain adaptation via teacher-student learning").

use hearken_encoder::Large;
use rand::prelude::*;

use super::example::Target;
use super::signal::{apply_curve, play};
use super::speech::HOP;
use super::{SAMPLES, STEP_SAMPLES};

/// A recording's ends are cut to this many steps from its first and last loud one.
const MARGIN_STEPS: usize = 12;
/// A step is loud within 20 dB of the loudest.
const LOUD_SHARE: f32 = 0.01;

pub(crate) struct Teacher<'a> {
    large: &'a Large,
    recordings: Vec<&'a [i16]>,
}

impl<'a> Teacher<'a> {
    /// Nothing if no recording holds half a second of sound. They are at 16 kHz.
    pub fn new(large: &'a Large, recordings: &'a [Vec<i16>]) -> Option<Self> {
        let trimmed = recordings.iter().map(|samples| trim(samples));
        let recordings: Vec<_> = trimmed.filter(|it| it.len() >= 25 * STEP_SAMPLES).collect();
        (!recordings.is_empty()).then_some(Self { large, recordings })
    }

    /// An example's worth of one recording, which `speaker` chooses, and the teacher's opinion of it.
    pub(super) fn speech(
        &self,
        (speaker, speed): (usize, f32),
        rng: &mut SmallRng,
    ) -> (Vec<f32>, Vec<Target>) {
        let recording = self.recordings[speaker % self.recordings.len()];
        let pause = if rng.random_bool(0.3) { 0 } else { rng.random_range(0..70) * HOP };
        let length = (SAMPLES - pause).min((recording.len() as f32 / speed) as usize - 4);
        let spare = recording.len().saturating_sub((length as f32 * speed) as usize);
        let start = [0, spare, rng.random_range(0..=spare)][rng.random_range(0..3)];
        let mut samples = vec![0.0; SAMPLES];
        let played = &mut samples[pause..][..length];
        play(recording, start, speed, played);
        let level = 1.0 / 32_768.0;
        apply_curve(played, &[(0, 0.0), (HOP, level), (length - HOP, level), (length, 0.0)]);
        let senones = self.large.head.network.shape().senones;
        let targets = self.large.posteriors(&samples).chunks(senones).map(Target::soft).collect();
        (samples, targets)
    }
}

fn trim(samples: &[i16]) -> &[i16] {
    let power = |step: &[i16]| step.iter().map(|&x| f32::from(x).powi(2)).sum::<f32>();
    let powers: Vec<_> = samples.chunks(STEP_SAMPLES).map(power).collect();
    let least = LOUD_SHARE * powers.iter().copied().fold(0.0, f32::max);
    let is_loud = |&power: &f32| power > least;
    let (Some(first), Some(last)) =
        (powers.iter().position(is_loud), powers.iter().rposition(is_loud))
    else {
        return &[];
    };
    let end = samples.len().min((last + 1 + MARGIN_STEPS) * STEP_SAMPLES);
    &samples[first.saturating_sub(MARGIN_STEPS) * STEP_SAMPLES..end]
}
