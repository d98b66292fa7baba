//! From samples to the tape: resampling, telephone keys, mel frames and the network.

use hearken_dsp::features::{
    Bandwidth, FRAMES_PER_SECOND, FRAMES_PER_STEP, MelAnalyzer, MelFrame, Surroundings,
};
use hearken_dsp::{AudioError, DtmfDetector, ProgressToneDetector, Resampler, Tone};
use hearken_models::network::Network;

use super::doze::{self, Dozer};
use super::tape::{Step, Tape};
use crate::{NoiseMethod, Options};

pub(super) struct Front {
    bandwidth: Bandwidth,
    resampler: Resampler,
    /// Resampled audio that does not yet fill a frame's hop.
    samples: Vec<f32>,
    hops: u64,
    keys: Option<DtmfDetector>,
    tones: Vec<Tone>,
    progress: ProgressToneDetector,
    has_tone: bool,
    analyzer: MelAnalyzer,
    /// Frames that do not yet fill a step.
    frames: Vec<MelFrame>,
    surroundings: Surroundings,
    tell_noise: bool,
    dozer: Option<Dozer>,
}

impl Front {
    pub fn new(
        rate_hz: u32,
        network: Option<&Network>,
        options: &Options,
    ) -> Result<Self, AudioError> {
        let bandwidth = Bandwidth::for_rate(rate_hz);
        Ok(Self {
            bandwidth,
            resampler: Resampler::new(rate_hz, bandwidth.rate_hz())?,
            samples: Vec::new(),
            hops: 0,
            keys: options.dtmf.then(|| DtmfDetector::new(bandwidth.rate_hz())).transpose()?,
            tones: Vec::new(),
            progress: ProgressToneDetector::new(bandwidth),
            has_tone: false,
            analyzer: MelAnalyzer::new(bandwidth),
            frames: Vec::new(),
            surroundings: Surroundings::default(),
            tell_noise: options.noise != NoiseMethod::None,
            dozer: network.map(Dozer::new),
        })
    }

    pub fn bandwidth(&self) -> Bandwidth {
        self.bandwidth
    }

    /// Records the steps that `samples` complete.
    pub fn push(&mut self, samples: &[f32], network: Option<&Network>, tape: &mut Tape) {
        self.resampler.push(samples, &mut self.samples);
        self.analyze(network, tape);
        self.run(network, tape);
    }

    /// Records what the resampler held back, then `steps` of digital silence. Returns how many
    /// frames of that there were.
    pub fn pad(&mut self, steps: usize, network: Option<&Network>, tape: &mut Tape) -> usize {
        self.resampler.finish(&mut self.samples);
        self.analyze(network, tape);
        let padding = steps * FRAMES_PER_STEP + self.frames.len();
        tape.record(std::iter::repeat_n(0.0, padding * self.hop()));
        for _ in 0..padding {
            self.frames.push(MelFrame::SILENT);
            self.record(network, tape);
        }
        self.run(network, tape);
        padding
    }

    /// Goes hop by hop, so that the key detector is asked at the same samples for any chunking.
    fn analyze(&mut self, network: Option<&Network>, tape: &mut Tape) {
        let mut samples = std::mem::take(&mut self.samples);
        let hop = self.hop();
        for samples in samples.chunks_exact(hop) {
            self.hops += 1;
            tape.record(samples.iter().copied());
            self.analyzer.push(samples, &mut self.frames);
            self.has_tone |= self.frames.last().is_some_and(|it| self.progress.push(samples, it));
            if let Some(keys) = &mut self.keys {
                keys.push(samples, &mut self.tones);
                if keys.sounding() {
                    self.frames.fill(MelFrame::SILENT);
                }
            }
            self.record(network, tape);
        }
        samples.drain(..samples.len() / hop * hop);
        self.samples = samples;
    }

    fn hop(&self) -> usize {
        self.bandwidth.rate_hz() as usize / FRAMES_PER_SECOND
    }

    fn record(&mut self, network: Option<&Network>, tape: &mut Tape) {
        let Ok(frames) = <[MelFrame; FRAMES_PER_STEP]>::try_from(&self.frames[..]) else { return };
        self.frames.clear();
        frames.iter().for_each(|frame| self.surroundings.push(frame));
        let backdrop = self.surroundings.backdrop();
        if let Some((network, dozer)) = network.zip(self.dozer.as_mut()) {
            let input = self.surroundings.network_input(self.tell_noise);
            dozer.push(network, input, doze::stirs(&frames, &backdrop), &mut tape.posteriors);
        }
        let key = self.tones.pop().map(|tone| {
            let frames_ago = (self.hops - tone.start_sample / self.hop() as u64) as usize;
            (tone.key, (tape.held().end + 1).saturating_sub(frames_ago / FRAMES_PER_STEP))
        });
        let has_tone = std::mem::take(&mut self.has_tone);
        tape.steps.push(Step { frames, backdrop, key, has_tone });
    }

    fn run(&mut self, network: Option<&Network>, tape: &mut Tape) {
        if let Some((network, dozer)) = network.zip(self.dozer.as_mut()) {
            dozer.run(network, &mut tape.posteriors);
        }
    }
}
