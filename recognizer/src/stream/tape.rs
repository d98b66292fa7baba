//! The recent past of a stream, by step: its frames, and what the network made of them.

use std::ops::Range;

use hearken_dsp::features::{Backdrop, Bandwidth, FRAMES_PER_SECOND, FRAMES_PER_STEP, MelFrame};
use hearken_models::SILENCE_SENONE;
use hearken_models::network::POSTERIOR_UNIT;

/// What is known of one step, apart from the network's outputs.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub frames: [MelFrame; FRAMES_PER_STEP],
    pub backdrop: Backdrop,
    /// A telephone key that was confirmed in this step, and the step in which it began.
    pub key: Option<(char, usize)>,
    /// Whether a call-progress tone has lasted long enough to be known.
    pub has_tone: bool,
}

/// Steps are numbered from the stream's start, and old ones are forgotten.
#[derive(Debug, Default)]
pub(crate) struct Tape {
    first: usize,
    pub(super) steps: Vec<Step>,
    /// A byte for each senone and step, which lags `steps` by the network's look-ahead. Empty when
    /// there is no network.
    pub(super) posteriors: Vec<u8>,
    senones: usize,
    /// The audio, for the encoder, and how many samples a step has. Otherwise there are none.
    samples: Vec<f32>,
    step_samples: usize,
    /// The steps that a tone covers, for the keys and call-progress tones that have been noticed.
    keyed: Vec<Range<usize>>,
}

impl Tape {
    /// A tape with posteriors for `senones`, which is 0 without a network.
    pub fn new(senones: usize) -> Self {
        Self { senones, ..Self::default() }
    }

    pub fn keep_samples(&mut self, bandwidth: Bandwidth) {
        self.step_samples = bandwidth.rate_hz() as usize / FRAMES_PER_SECOND * FRAMES_PER_STEP;
    }

    pub fn record(&mut self, samples: impl Iterator<Item = f32>) {
        if self.step_samples > 0 {
            self.samples.extend(samples);
        }
    }

    /// The audio of some steps, with any tones silenced.
    pub fn samples(&self, steps: Range<usize>) -> Vec<f32> {
        let held = self.samples.iter().skip((steps.start - self.first) * self.step_samples);
        let mut samples: Vec<_> = held.take(steps.len() * self.step_samples).copied().collect();
        for (step, samples) in steps.zip(samples.chunks_mut(self.step_samples)) {
            if self.keyed.iter().any(|keyed| keyed.contains(&step)) {
                samples.fill(0.0);
            }
        }
        samples
    }

    pub fn has_network(&self) -> bool {
        self.senones > 0
    }

    /// The steps that are held.
    pub fn held(&self) -> Range<usize> {
        self.first..self.first + self.steps.len()
    }

    pub fn step(&self, step: usize) -> &Step {
        &self.steps[step - self.first]
    }

    pub fn frames(&self, steps: Range<usize>) -> impl Iterator<Item = &MelFrame> {
        self.steps[steps.start - self.first..steps.end - self.first]
            .iter()
            .flat_map(|step| &step.frames)
    }

    /// The network's bytes for a step, if there is a network.
    pub fn posteriors(&self, step: usize) -> Option<&[u8]> {
        self.has_network()
            .then(|| &self.posteriors[(step - self.first) * self.senones..][..self.senones])
    }

    /// The network's probability that a step is speech.
    pub fn speech_probability(&self, step: usize) -> Option<f32> {
        let silence = self.posteriors(step)?[usize::from(SILENCE_SENONE)];
        Some(if self.is_mute(step) {
            0.0
        } else {
            1.0 - (-f32::from(silence) * POSTERIOR_UNIT).exp()
        })
    }

    /// Overwrites the network's bytes from `step` on.
    pub fn replace_posteriors(&mut self, step: usize, bytes: &[u8]) {
        self.posteriors[(step - self.first) * self.senones..][..bytes.len()].copy_from_slice(bytes);
    }

    pub fn mark_keyed(&mut self, steps: Range<usize>) {
        match self.keyed.last_mut() {
            Some(last) if last.contains(&steps.start) => last.end = last.end.max(steps.end),
            _ => self.keyed.push(steps),
        }
    }

    /// Whether a step is digital silence or part of a tone, and so neither speech nor noise.
    pub fn is_mute(&self, step: usize) -> bool {
        self.step(step).frames.iter().any(MelFrame::is_silent)
            || self.keyed.iter().any(|keyed| keyed.contains(&step))
    }

    /// Whether a mute step is in a gap short enough to lie within a word: a lost packet, or a
    /// stop's closure that coarse samples round to zero. It looks no further than the look-ahead.
    pub fn is_gap(&self, step: usize) -> bool {
        const LONGEST: usize = 8;
        let sounding = |step: &usize| self.held().contains(step) && !self.is_mute(*step);
        let before = (step.saturating_sub(LONGEST)..step).rfind(sounding);
        let is_keyed = self.keyed.iter().any(|keyed| keyed.contains(&step));
        !is_keyed && before.is_some_and(|it| (step..=it + LONGEST + 1).any(|it| sounding(&it)))
    }

    /// Lets go of the steps before `step`, once there are enough of them to be worth moving the rest.
    pub fn forget_before(&mut self, step: usize) {
        let count = step.saturating_sub(self.first);
        if count >= 32 {
            self.steps.drain(..count);
            self.posteriors.drain(..count * self.senones);
            self.posteriors.shrink_to(160 * self.senones);
            self.steps.shrink_to(160);
            self.samples.drain(..self.samples.len().min(count * self.step_samples));
            self.samples.shrink_to(160 * self.step_samples);
            self.first = step;
            self.keyed.retain(|keyed| keyed.end > step);
        }
    }
}
