//! Makes an endless supply of fresh training examples for the network.
//!
//! Examples come in *calls*: a few in a row share a speaker, a room and a line, and carry the front
//! end's running estimates on, as the utterances of a stream do. The noise may change at any time.

mod channel;
mod example;
mod noises;
mod pitch;
mod signal;
mod speech;
mod teacher;

use std::ops::Range;

use hearken_dsp::features::{Bandwidth, FRAMES_PER_STEP, MelAnalyzer, MelFrame, Surroundings};
use hearken_models::{SILENCE_SENONE, Tree};
use rand::distr::weighted::WeightedIndex;
use rand::prelude::*;

use self::channel::{Acoustics, Response, SIZE, Spectrum, band_power, digitise};
pub(crate) use self::example::{Audio, Example, TARGETS, Target};
use self::noises::Noises;
use self::signal::{apply_curve, gain, play};
use self::speech::{HOP, Manner, Speech};
pub(crate) use self::teacher::Teacher;
use crate::recording::Recording;

/// The steps in an example: 3.6 s.
pub(crate) const STEPS: usize = 180;
pub(crate) const STEP_SAMPLES: usize = FRAMES_PER_STEP * HOP;
const FRAMES: usize = STEPS * FRAMES_PER_STEP;
const SAMPLES: usize = FRAMES * HOP;
/// A speaker is drawn by this power of their speech, which favours the many who said little.
const SPEECH_POWER: f32 = 0.85;

/// What stays the same from one example to the next in a call.
pub(crate) struct Call {
    speaker: usize,
    /// Chooses the recording instead, if the call is of speech that has no text.
    stranger: usize,
    manner: Manner,
    effort: Option<Response>,
    room: Option<usize>,
    microphone: Response,
    bandwidth: Bandwidth,
    passband: Response,
    /// The speech's amplitude, relative to full scale.
    level: f32,
    tell_noise: bool,
    /// The noise and its SNR, as a seed: the same one makes more of a like noise.
    noise_seed: u64,
    surroundings: Surroundings,
}

impl Call {
    fn digitise(&self, signal: &[f32], rng: &mut SmallRng) -> Vec<f32> {
        let clipped = rng.random_bool(if self.effort.is_some() { 0.3 } else { 0.04 });
        digitise(signal, self.bandwidth, (self.level, clipped), rng)
    }
}

/// Recorded noises, and rooms' impulse responses.
pub(crate) struct Sounds {
    pub noises: Vec<Vec<f32>>,
    pub rooms: Vec<Vec<f32>>,
}

/// The sources that examples are made from.
pub(crate) struct Augmenter<'a> {
    tree: &'a Tree,
    speakers: Vec<Vec<&'a Recording>>,
    by_speech: WeightedIndex<f32>,
    noises: Noises<'a>,
    acoustics: Acoustics,
}

impl<'a> Augmenter<'a> {
    /// There must be some recordings, and all of them aligned.
    pub fn new(
        recordings: &[&'a Recording],
        tree: &'a Tree,
        Sounds { noises, rooms }: &'a Sounds,
        rng: &mut SmallRng,
    ) -> Self {
        let count = recordings.iter().map(|recording| recording.speaker + 1).max().unwrap_or(0);
        let (mut speakers, mut spoken) = (vec![Vec::new(); count], vec![0; count]);
        for &recording in recordings {
            speakers[recording.speaker].push(recording);
            let speech = recording.labels.iter().filter(|label| label.senone != SILENCE_SENONE);
            spoken[recording.speaker] += speech.count();
        }
        Self {
            tree,
            speakers,
            by_speech: WeightedIndex::new(spoken.iter().map(|&it| (it as f32).powf(SPEECH_POWER)))
                .expect("some speech is aligned"),
            noises: Noises::new(noises, recordings, rng),
            acoustics: Acoustics::new(rooms, rng),
        }
    }

    /// Calls that each have their own random numbers, and so can go on side by side.
    pub fn calls(&self, count: usize, rng: &mut SmallRng) -> Vec<(Call, SmallRng)> {
        (0..count).map(|_| (self.call(rng), SmallRng::from_rng(rng))).collect()
    }

    fn call(&self, rng: &mut SmallRng) -> Call {
        let bandwidth = if rng.random_bool(0.2) { Bandwidth::Narrow } else { Bandwidth::Wide };
        let manner = Manner::draw(rng);
        Call {
            speaker: self.by_speech.sample(rng),
            stranger: rng.random::<u32>() as usize,
            manner,
            effort: manner.raised.map(|_| Response::effort(rng)),
            room: rng.random_bool(0.35).then(|| rng.random_range(0..self.acoustics.rooms.len())),
            microphone: Response::colour(2.5, 7.0, rng),
            bandwidth,
            passband: Response::passband(bandwidth, rng),
            level: gain(rng.random_range(-48.0..-20.0)),
            tell_noise: rng.random_bool(0.96),
            noise_seed: rng.random(),
            surroundings: Surroundings::default(),
        }
    }

    /// The next example of `call`, which is then sometimes replaced by a new call.
    pub fn example(&self, call: &mut Call, rng: &mut SmallRng) -> (Example, Audio) {
        let recordings = &self.speakers[call.speaker];
        // In some the speaker finishes early, and the voices behind them go on.
        let finish = if rng.random_bool(0.2) { rng.random_range(20..180) } else { FRAMES };
        let Speech { mut samples, mut senones } =
            speech::compose(recordings, self.tree, (finish, call.manner), rng);
        samples.resize(SAMPLES, 0.0);
        senones.resize(FRAMES, Some(SILENCE_SENONE));
        // Some examples are mostly or wholly noise, as a stream is while it waits.
        let waiting =
            if rng.random_bool(0.08) { rng.random_range(150..450).min(FRAMES) } else { 0 };
        samples.splice(..0, vec![0.0; waiting * HOP]);
        senones.splice(..0, vec![Some(SILENCE_SENONE); waiting]);
        samples.truncate(SAMPLES);
        senones.truncate(FRAMES);

        let targets = senones.into_iter().step_by(FRAMES_PER_STEP).map(Target::certain);
        self.hear(samples, targets.collect(), call, rng)
    }

    /// The same of speech that has no text.
    pub fn taught_example(
        &self,
        teacher: &Teacher,
        call: &mut Call,
        rng: &mut SmallRng,
    ) -> (Example, Audio) {
        let (samples, targets) = teacher.speech((call.stranger, call.manner.speed), rng);
        self.hear(samples, targets, call, rng)
    }

    /// Puts clean speech through the call's room, noise, line and front end.
    fn hear(
        &self,
        speech: Vec<f32>,
        mut targets: Vec<Target>,
        call: &mut Call,
        rng: &mut SmallRng,
    ) -> (Example, Audio) {
        let spoken = targets.iter().filter(|target| !target.is_silence()).count();
        let mixed = self.mix(speech, spoken * FRAMES_PER_STEP, call, rng);
        let mut samples = call.digitise(&mixed[..SAMPLES + HOP], rng);
        let mut frames = MelAnalyzer::analyze(call.bandwidth, &samples);
        if rng.random_bool(0.15) {
            // A stream's end, wherever it comes, is followed by digital silence.
            let end = FRAMES - rng.random_range(16..30);
            frames[end..].fill(MelFrame::SILENT);
            targets[end.div_ceil(FRAMES_PER_STEP)..].fill(Target::certain(Some(SILENCE_SENONE)));
            let hop = samples.len() / (FRAMES + 1);
            samples[end * hop..].fill(0.0);
        }
        let input = |step: &[MelFrame]| {
            step.iter().for_each(|frame| call.surroundings.push(frame));
            call.surroundings.network_input(call.tell_noise)
        };
        let inputs = frames.chunks_exact(FRAMES_PER_STEP).take(STEPS).flat_map(input).collect();
        let audio = Audio { samples, bandwidth: call.bandwidth };
        match rng.random_range(0..10) {
            0..6 => *call = self.call(rng),
            6..8 => call.noise_seed = rng.random(),
            _ => {}
        }
        (Example { inputs, targets }, audio)
    }

    /// Some stretches of recordings, each under three seconds, as one utterance of a new call.
    pub fn utterance(
        &self,
        pieces: &[(&Recording, Range<usize>)],
        only_noise: bool,
        rng: &mut SmallRng,
    ) -> (Vec<f32>, Bandwidth) {
        let (call, mut mixed) = (self.call(rng), Vec::new());
        for (index, (recording, frames)) in pieces.iter().enumerate() {
            let lead = if index == 0 { rng.random_range(15..60) } else { 5 };
            let tail = if index + 1 == pieces.len() { 25 } else { 5 };
            let mut speech = vec![0.0; (lead + frames.len()) * HOP];
            if !only_noise {
                play(&recording.samples, frames.start * HOP, 1.0, &mut speech[lead * HOP..]);
            }
            let length = SAMPLES.min(speech.len() + tail * HOP);
            mixed.extend(&self.mix(speech, frames.len(), &call, rng)[..length]);
        }
        (call.digitise(&mixed, rng), call.bandwidth)
    }

    /// Puts speech, `spoken` frames of it, in the call's room and noise. Speech ends at unit power.
    fn mix(&self, speech: Vec<f32>, spoken: usize, call: &Call, rng: &mut SmallRng) -> Vec<f32> {
        let mut mixed = self.acoustics.spectrum(speech);
        if let Some(room) = call.room {
            mixed.iter_mut().zip(&self.acoustics.rooms[room]).for_each(|(bin, room)| *bin *= room);
        }
        call.effort.iter().chain([&call.microphone]).for_each(|it| it.apply(&mut mixed));
        let scale = to_unit_power(&mixed, spoken * HOP);
        mixed.iter_mut().for_each(|bin| *bin *= scale);

        let noise_rng = &mut SmallRng::seed_from_u64(call.noise_seed);
        let snr_db = match noise_rng.random_range(0..100) {
            0..6 => None,
            6..22 => Some(noise_rng.random_range(22.0..50.0)),
            _ => Some(noise_rng.random_range(-3.0..22.0)),
        };
        if let Some(snr_db) = snr_db {
            let noise = self.noise(noise_rng, rng);
            let scale = to_unit_power(&noise, SAMPLES) * gain(-snr_db);
            mixed.iter_mut().zip(&noise).for_each(|(bin, noise)| *bin += noise * scale);
        }
        call.passband.apply(&mut mixed);
        self.acoustics.signal(mixed)
    }

    /// The noise that `noise_rng` stands for, which `rng` may interrupt with another.
    fn noise(&self, noise_rng: &mut SmallRng, rng: &mut SmallRng) -> Spectrum {
        let mut noise = vec![0.0; SAMPLES + HOP];
        self.noises.draw(&mut noise, noise_rng);
        if rng.random_bool(0.15) {
            let at = rng.random_range(0..SAMPLES);
            let (before, after) = noise.split_at_mut(at);
            let other = if rng.random_bool(0.6) { before } else { after };
            self.noises.draw(other, rng);
            let level = gain(rng.random_range(-25.0..3.0));
            apply_curve(other, &[(0, level), (other.len(), level)]);
        }
        let mut noise = self.acoustics.spectrum(noise);
        if let Some(room) = self.acoustics.rooms.choose(noise_rng).filter(|_| noise_rng.random()) {
            noise.iter_mut().zip(room).for_each(|(bin, room)| *bin *= room);
        }
        Response::colour(4.0, 10.0, noise_rng).apply(&mut noise);
        noise
    }
}

/// The factor after which the inverse transform has unit power in the SNR's band, over `samples`.
fn to_unit_power(spectrum: &Spectrum, samples: usize) -> f32 {
    (samples as f32 / (2.0 * SIZE as f32 * band_power(spectrum).max(1e-9))).sqrt()
}
