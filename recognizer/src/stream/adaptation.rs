//! Fits the GMM to one utterance: its noise, its channel, and the features that go with them.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use hearken_dsp::features::{
    BANDS, Bands, Bandwidth, Cepstrum, DB_PER_LOG, DELTA_REACH, FRAMES_PER_SECOND, FRAMES_PER_STEP,
    Features, MelFrame, NoiseHmm, NoiseTracker, Subtraction, cepstrum, log_mel_of, with_deltas,
};
use hearken_models::noise::{
    ABSENT_BAND, Bank, Channel, Compensation, Environment, Recipe, Residue, estimate_channel,
};
use hearken_models::{FEATURE_FLOOR, Model};

use super::tape::Tape;
use crate::{NoiseMethod, Options, Recognizer};

/// The papers' subtraction takes its noise from the last 160 ms.
const SUBTRACTION_FRAMES: usize = 16;
/// The precision of c0 as the energy of a little speech gives it: about 4 dB either way.
const GAIN_PRECISION: f32 = 0.03;
/// A noise drifts during the utterance, so it varies this much more than it did before it.
const DRIFT: f32 = 1.7;
/// A floor this far above the tracked noise is a new noise.
const NEW_NOISE_RISE: f32 = 1.0;
/// A noise's mean lies about this far above its floor.
const MEAN_ABOVE_FLOOR: f32 = 0.5;

/// How a stream meets its noise, and what it remembers from one utterance to the next.
pub(crate) struct Adapter {
    pub method: NoiseMethod,
    pub bandwidth: Bandwidth,
    pub tracker: NoiseTracker,
    /// The references, for the methods that shift from one.
    pub bank: Option<Arc<Bank>>,
    pub channel: Channel,
}

/// Turns an utterance's frames into the GMM's features, as they are needed.
pub(crate) struct Observations {
    first_step: usize,
    bandwidth: Bandwidth,
    subtraction: Option<Subtraction>,
    channel: Bands,
    cepstra: Vec<Cepstrum>,
    /// For each step from the first.
    pub features: Vec<Features>,
}

impl Observations {
    fn clean(&self, bands: &Bands) -> Bands {
        let left = self.subtraction.as_ref().map_or(*bands, |subtraction| subtraction.apply(bands));
        let mut clean: Bands = from_fn(|band| (left[band] - self.channel[band]).max(FEATURE_FLOOR));
        clean[self.bandwidth.bands()..].fill(ABSENT_BAND);
        clean
    }

    /// Computes every step whose frames all lie before the step `horizon`.
    pub fn extend(&mut self, tape: &Tape, horizon: usize) {
        for frame in tape.frames(self.first_step + self.cepstra.len() / FRAMES_PER_STEP..horizon) {
            // Digital silence would put a cliff into its neighbours' derivatives.
            let held = self.cepstra.last().copied().filter(|_| frame.is_silent());
            self.cepstra.push(held.unwrap_or_else(|| cepstrum(&self.clean(&frame.bands))));
        }
        while self.features.len() * FRAMES_PER_STEP + DELTA_REACH < self.cepstra.len() {
            self.features.push(with_deltas(&self.cepstra, self.features.len() * FRAMES_PER_STEP));
        }
    }
}

/// The result of adapting to as much of an utterance as has been heard.
pub(crate) struct Adaptation {
    pub channel: Channel,
    pub compensation: Compensation,
    pub observations: Observations,
    /// The noise's level relative to full scale, and the speech's over it.
    pub noise_level_db: f32,
    pub snr_db: f32,
}

/// The references that a method shifts from.
fn recipe(method: NoiseMethod) -> Option<Recipe> {
    match method {
        NoiseMethod::Auto | NoiseMethod::SsJacobian => Some(Recipe::Full(Some(Residue::TUNED))),
        NoiseMethod::Jacobian => Some(Recipe::Full(None)),
        NoiseMethod::JacobianPaper | NoiseMethod::SsJacobianPaper => Some(Recipe::Paper),
        _ => None,
    }
}

impl Adapter {
    pub fn new(recognizer: &Recognizer, options: &Options, bandwidth: Bandwidth) -> Self {
        let bank = recipe(options.noise).map(|recipe| match options.reference_snr_db {
            None => recognizer.bank(bandwidth, recipe),
            only => Bank::by_recipe(recognizer.model(), only, bandwidth, recipe).into(),
        });
        let tracker =
            NoiseTracker::new(options.noise_window_ms as usize * FRAMES_PER_SECOND / 1000);
        Self { method: options.noise, bandwidth, tracker, bank, channel: Channel::UNKNOWN }
    }

    /// The subtraction that the model is composed through.
    fn residue(&self) -> Option<Residue> {
        match recipe(self.method)? {
            Recipe::Full(residue) => residue,
            _ => None,
        }
    }

    fn subtraction(&self, noise: &[Bands]) -> Option<Subtraction> {
        let recent = &noise[noise.len().saturating_sub(SUBTRACTION_FRAMES)..];
        match self.method {
            NoiseMethod::Ss => Some(Subtraction::new(recent, 2.5, 0.3)),
            NoiseMethod::SsNovo | NoiseMethod::SsJacobianPaper => {
                Some(Subtraction::new(recent, 1.5, 0.1))
            }
            _ => {
                let (alpha, beta) = self.residue()?.constants();
                Some(Subtraction::new(&[NoiseHmm::mean_of(noise)], alpha, beta))
            }
        }
    }

    /// Adapts to the steps `heard`, of which the speech began at `onset`.
    pub fn adapt(
        &self,
        model: &Model,
        tape: &Tape,
        heard: Range<usize>,
        onset: usize,
    ) -> Adaptation {
        let sounding = |step: &usize| !tape.is_mute(*step);
        let frames: Vec<_> =
            heard.clone().filter(sounding).flat_map(|step| tape.step(step).frames).collect();
        let noise = self.noise_frames(&frames, &tape.step(heard.end - 1).backdrop.floor);
        let noise_level = MelFrame::level_of(&NoiseHmm::mean_of(&noise));
        let subtraction = self.subtraction(&noise);
        let residual = |bands: &Bands| {
            subtraction.as_ref().map_or(*bands, |subtraction| subtraction.apply(bands))
        };
        let noise = NoiseHmm::estimate(&noise.iter().map(residual).collect::<Vec<_>>());
        let with_channel = |channel: &Cepstrum| {
            let (first_step, bandwidth, channel) =
                (heard.start, self.bandwidth, log_mel_of(channel));
            let (subtraction, cepstra, features) = (subtraction.clone(), Vec::new(), Vec::new());
            let mean = from_fn(|band| noise.mean[band] - channel[band]);
            let compensation = self.compensation(Environment::new(
                NoiseHmm { mean, variances: noise.variances.map(|v| v * DRIFT) },
                bandwidth,
            ));
            (
                Observations { first_step, bandwidth, subtraction, channel, cepstra, features },
                compensation,
            )
        };

        let prior = self.prior(active_level(&frames, noise_level));
        let (mut observations, compensation) = with_channel(&prior.mean);
        observations.extend(tape, heard.end);
        let speech = heard
            .clone()
            .zip(observations.features)
            .filter(|(step, _)| *step >= onset && sounding(step));
        // The network has yet to judge the steps of its look-ahead.
        let lag = model.network.as_ref().map_or(0, |network| network.shape().blocks);
        let speech = speech.filter(|(step, _)| {
            step + lag >= heard.end || tape.speech_probability(*step).is_none_or(|p| p > 0.5)
        });
        let speech: Vec<_> = speech.map(|(_, features)| features).collect();
        let channel =
            estimate_channel(&model.summary, &compensation, (&speech, &prior.mean), &prior);
        let (observations, compensation) = with_channel(&channel.mean);
        let snr_db = (channel.mean[0] / (BANDS as f32).sqrt() - noise_level) * DB_PER_LOG;
        Adaptation {
            channel,
            compensation,
            observations,
            noise_level_db: noise_level * DB_PER_LOG,
            snr_db,
        }
    }

    /// The tracked noise. All but the papers' methods raise it to the floor if that has since risen
    /// above it, which means that what woke the search was a new noise.
    fn noise_frames(&self, utterance: &[MelFrame], floor: &MelFrame) -> Vec<Bands> {
        let mut noise = self.tracker.frames_for(utterance);
        let mean = NoiseHmm::mean_of(&noise);
        let follows = self.method == NoiseMethod::Linearised
            || matches!(recipe(self.method), Some(Recipe::Full(_)));
        if follows && floor.level > MelFrame::level_of(&mean) + NEW_NOISE_RISE {
            for frame in &mut noise {
                *frame =
                    from_fn(|b| frame[b] + (floor.bands[b] + MEAN_ABOVE_FLOOR - mean[b]).max(0.0));
            }
        }
        noise
    }

    /// What earlier utterances say of the channel, and what this one's `level` says of its gain.
    fn prior(&self, level: f32) -> Channel {
        let mut prior = self.channel;
        let known = if prior == Channel::UNKNOWN { 0.0 } else { prior.precision[0] };
        prior.precision[0] = known + GAIN_PRECISION;
        prior.mean[0] = (known * prior.mean[0] + GAIN_PRECISION * level * (BANDS as f32).sqrt())
            / prior.precision[0];
        prior
    }

    fn compensation(&self, environment: Environment) -> Compensation {
        let environment = environment.left_by(self.residue());
        match (self.method, &self.bank) {
            (NoiseMethod::None | NoiseMethod::Ss, _) => Compensation::None,
            (NoiseMethod::Novo | NoiseMethod::SsNovo, _) => Compensation::Novo(environment),
            (_, Some(bank)) => {
                Compensation::Jacobian(environment.clone(), bank.nearest(&environment))
            }
            (_, None) => Compensation::Linearised(environment),
        }
    }
}

/// The level of the speech alone: the mean power above the noise of the frames that stand out.
fn active_level(frames: &[MelFrame], noise_level: f32) -> f32 {
    let peak = frames.iter().map(|frame| frame.level).fold(noise_level, f32::max);
    let least = (peak - 4.6).max((noise_level + 0.7).min(peak));
    let active = frames.iter().filter(|frame| frame.level >= least).map(|frame| frame.level.exp());
    let (sum, count) =
        active.fold((0.0, 0.0_f32), |(sum, count), power| (sum + power, count + 1.0));
    (sum / count.max(1.0) - noise_level.exp()).max(0.3 * noise_level.exp()).ln()
}
