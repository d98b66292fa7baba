//! Several channels to one, with no delay, and without letting them cancel.
//!
//! The result is the mean of the channels, with two exceptions. A channel that has held nothing but
//! digital silence is not counted. A channel that is anticorrelated with the sum of those before it
//! is inverted. The correlation is that of first differences, so that a DC offset has no say.

use super::{AudioError, AudioFormat};

/// The correlation forgets with this time constant.
const MEMORY_SECONDS: f64 = 1.0;
/// A channel is inverted when its correlation falls below minus this...
const INVERT_BEYOND: f64 = 0.4;
/// ...and restored when it rises above minus this.
const RESTORE_WITHIN: f64 = 0.1;

#[derive(Debug)]
pub(super) struct Downmix {
    channels: Vec<Channel>,
    chosen: Option<usize>,
    decay: f64,
}

#[derive(Clone, Debug, Default)]
struct Channel {
    live: bool,
    inverted: bool,
    previous: f32,
    cross: f64,
    own_power: f64,
    others_power: f64,
}

impl Channel {
    fn observe(&mut self, own: f64, others: f64, decay: f64) {
        // Silence is no evidence, and would decay the sums into slow subnormal numbers.
        if own == 0.0 || others == 0.0 {
            return;
        }
        self.cross = decay * self.cross + own * others;
        self.own_power = decay * self.own_power + own * own;
        self.others_power = decay * self.others_power + others * others;
        let bound = if self.inverted { RESTORE_WITHIN } else { INVERT_BEYOND };
        self.inverted = self.cross < 0.0
            && self.cross * self.cross > bound * bound * self.own_power * self.others_power;
    }
}

impl Downmix {
    /// Mixes `channels`, or keeps the `chosen` one, counted from 1.
    pub(super) fn new(
        channels: usize,
        chosen: Option<u16>,
        rate_hz: u32,
    ) -> Result<Self, AudioError> {
        let most = usize::from(AudioFormat::MAX_CHANNELS);
        if !(1..=most).contains(&channels) {
            let problem = format!("it has {channels} channels, and must have from 1 to {most}");
            return Err(AudioError::Unsupported(problem));
        }
        let chosen = chosen.map(usize::from);
        if let Some(chosen) = chosen.filter(|chosen| !(1..=channels).contains(chosen)) {
            let problem =
                format!("there is no channel {chosen}: it has {channels}, counted from 1");
            return Err(AudioError::Unsupported(problem));
        }
        Ok(Self {
            channels: vec![Channel::default(); channels],
            chosen: chosen.map(|number| number - 1),
            decay: 1.0 - 1.0 / (MEMORY_SECONDS * f64::from(rate_hz)),
        })
    }

    pub(super) fn channels(&self) -> usize {
        self.channels.len()
    }

    /// Replaces the interleaved frames in `samples[start..]` with one sample each.
    pub(super) fn apply(&mut self, samples: &mut Vec<f32>, start: usize) {
        let channels = self.channels();
        if channels == 1 {
            return;
        }
        let frames = (samples.len() - start) / channels;
        for index in 0..frames {
            let frame = &samples[start + index * channels..][..channels];
            samples[start + index] = match self.chosen {
                Some(chosen) => frame[chosen],
                None => self.mix(frame),
            };
        }
        samples.truncate(start + frames);
    }

    fn mix(&mut self, frame: &[f32]) -> f32 {
        let (mut sum, mut sum_of_steps, mut live) = (0.0, 0.0, 0_u8);
        for (channel, &sample) in self.channels.iter_mut().zip(frame) {
            let step = f64::from(sample - channel.previous);
            channel.previous = sample;
            channel.live |= sample != 0.0;
            channel.observe(step, sum_of_steps, self.decay);
            sum += if channel.inverted { -sample } else { sample };
            sum_of_steps += if channel.inverted { -step } else { step };
            live += u8::from(channel.live);
        }
        sum / f32::from(live.max(1))
    }
}
