//! The training speech in memory, with its features and alignment.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use hearken_dsp::features::{
    BANDS, Bands, Bandwidth, CEPSTRA, Features, MelAnalyzer, MelFrame, cepstrum, with_deltas,
};
use hearken_dsp::read_audio;
use hearken_grammar::{Lexicon, Phone};
use hearken_models::{FEATURE_FLOOR, Label, Pronunciations};
use indicatif::ParallelProgressIterator;
use rayon::prelude::*;

use crate::corpus::{self, Entry, Sex};
use crate::progress;

/// Aligning takes memory for every frame, and a longer recording is rarely one clean transcript.
const LONGEST_SECONDS: usize = 300;
/// A channel's shape is shrunk toward the average as if by this many frames, since in a word or two
/// it cannot be told from the phones.
const CHANNEL_PRIOR_FRAMES: f32 = 150.0;
/// Frames within 20 dB of the peak are active speech.
const ACTIVE_RANGE: f32 = 4.6;

/// One recording, ready to train on.
#[derive(Default)]
pub(crate) struct Recording {
    /// At 16 kHz, scaled so that the largest is at full scale.
    pub samples: Vec<i16>,
    /// Recordings of one speaker share this index.
    pub speaker: usize,
    pub sex: Option<Sex>,
    /// The network never hears this speaker, so that confidence can be calibrated on them.
    pub held_out: bool,
    /// The words as text.
    pub text: Vec<String>,
    pub words: Vec<Pronunciations>,
    /// Which words the dictionary lacks. A guess carries the alignment across them, and nothing is
    /// learnt from their frames.
    pub unknown: Vec<bool>,
    /// With the channel removed.
    pub features: Vec<Features>,
    /// One for each frame, or none while the recording is not aligned.
    pub labels: Vec<Label>,
    /// The mean cepstra of the active frames, and how many there are.
    pub shape: ([f32; CEPSTRA], f32),
}

impl Recording {
    /// Whether a label of this recording may be learnt from.
    pub fn trusts(&self, label: &Label) -> bool {
        label.context.phone == 0 || !self.unknown[label.word as usize]
    }

    /// The frames that may be learnt from.
    pub fn labelled(&self) -> impl Iterator<Item = (&Features, &Label)> {
        self.features.iter().zip(&self.labels).filter(|(_, label)| self.trusts(label))
    }
}

/// Reads every entry, reporting and leaving out those that cannot be used.
pub(crate) fn load(
    entries: &[Entry],
    lexicon: &Lexicon,
    warn: &mut dyn FnMut(String),
) -> Result<Vec<Recording>> {
    let bar = progress::bar("reading", entries.len());
    let loaded: Vec<_> = entries.par_iter().progress_with(bar).map(|e| read(e, lexicon)).collect();
    let (mut recordings, mut speakers, mut unknown) = (Vec::new(), HashMap::new(), BTreeMap::new());
    for (entry, loaded) in entries.iter().zip(loaded) {
        match loaded {
            Ok((mut recording, words)) => {
                let count = speakers.len();
                recording.speaker = *speakers.entry(&entry.speaker).or_insert(count);
                recordings.push(recording);
                words.into_iter().for_each(|word| *unknown.entry(word).or_insert(0_usize) += 1);
            }
            Err(error) => warn(format!("skipped {}: {error:#}", entry.audio.display())),
        }
    }
    if !unknown.is_empty() {
        let mut words: Vec<_> = unknown.into_iter().collect();
        words.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let commonest: Vec<_> = words.iter().take(30).map(|(w, n)| format!("{w} ({n})")).collect();
        let (count, commonest) = (words.len(), commonest.join(", "));
        warn(format!("skipped {count} words that the dictionary lacks, most often: {commonest}"));
    }
    ensure!(!recordings.is_empty(), "none of the {} recordings can be used", entries.len());
    remove_channels(&mut recordings);
    Ok(recordings)
}

/// The samples of speech that has no text, in folders of audio or in lists.
pub(crate) fn load_untranscribed(
    sources: &[PathBuf],
    warn: &mut dyn FnMut(String),
) -> Result<Vec<Vec<i16>>> {
    let mut recordings = Vec::new();
    for source in sources {
        let (paths, before) = (corpus::audio_files(source)?, recordings.len());
        let bar = progress::bar("reading", paths.len());
        let read = |path: &PathBuf| at_full_scale(path).map(|samples| to_integers(&samples));
        let loaded: Vec<_> = paths.par_iter().progress_with(bar).map(read).collect();
        for (path, loaded) in paths.iter().zip(loaded) {
            match loaded {
                Ok(samples) => recordings.push(samples),
                Err(error) => warn(format!("skipped {}: {error:#}", path.display())),
            }
        }
        ensure!(recordings.len() > before, "{} holds no audio", source.display());
    }
    Ok(recordings)
}

fn at_full_scale(path: &Path) -> Result<Vec<f32>> {
    let rate_hz = Bandwidth::Wide.rate_hz();
    let mut samples = read_audio(path, rate_hz)?;
    ensure!(samples.len() <= LONGEST_SECONDS * rate_hz as usize, "longer than {LONGEST_SECONDS} s");
    let peak = samples.iter().fold(1e-9, |peak, sample| sample.abs().max(peak));
    samples.iter_mut().for_each(|sample| *sample /= peak);
    Ok(samples)
}

fn to_integers(samples: &[f32]) -> Vec<i16> {
    samples.iter().map(|sample| (sample * 32767.0).round() as i16).collect()
}

/// Lower case, and without punctuation other than apostrophes.
fn words_of(text: &str) -> Vec<String> {
    let text = text.to_lowercase().replace('’', "'");
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '\'');
    words.filter(|word| word.contains(char::is_alphanumeric)).map(String::from).collect()
}

/// Returns the recording and its unknown words.
fn read(entry: &Entry, lexicon: &Lexicon) -> Result<(Recording, Vec<String>)> {
    let (mut words, mut unknown, mut missing) = (Vec::new(), Vec::new(), Vec::new());
    let text: Vec<String> = words_of(&entry.text);
    for word in &text {
        let mut said = lexicon.lookup(word);
        unknown.push(said.is_empty());
        if said.is_empty() {
            said = lexicon.guess(word);
            missing.push(word.to_owned());
        }
        ensure!(!said.is_empty(), "there is no way to say \"{word}\"");
        let indices =
            |phones: &Vec<Phone>| phones.iter().map(|phone| phone.index() as u8).collect();
        words.push(said.iter().map(indices).collect());
    }
    ensure!(!words.is_empty(), "its text has no words");

    let samples = at_full_scale(&entry.audio)?;
    let frames = MelAnalyzer::analyze(Bandwidth::Wide, &samples);
    if frames.iter().all(MelFrame::is_silent) {
        bail!("it is empty or silent");
    }
    let (features, shape) = features_at_unit_level(&frames);
    let samples = to_integers(&samples);
    let (speaker, sex, labels) = (0, entry.sex, Vec::new());
    let held_out = entry.held_out;
    Ok((
        Recording {
            samples,
            speaker,
            sex,
            held_out,
            text,
            words,
            unknown,
            features,
            labels,
            shape,
        },
        missing,
    ))
}

fn features_at_unit_level(frames: &[MelFrame]) -> (Vec<Features>, ([f32; CEPSTRA], f32)) {
    let mut levels: Vec<_> = frames.iter().map(|frame| frame.level).collect();
    let peak = *levels.select_nth_unstable_by(frames.len() * 99 / 100, f32::total_cmp).1;
    let active: Vec<_> =
        (0..frames.len()).filter(|&t| frames[t].level > peak - ACTIVE_RANGE).collect();
    let count = active.len() as f32;
    let gain = (active.iter().map(|&t| frames[t].level.exp()).sum::<f32>() / count).ln();
    let levelled =
        |frame: &MelFrame| -> Bands { frame.bands.map(|b| (b - gain).max(FEATURE_FLOOR)) };
    let cepstra: Vec<_> = frames.iter().map(|frame| cepstrum(&levelled(frame))).collect();
    let mean = std::array::from_fn(|i| active.iter().map(|&t| cepstra[t][i]).sum::<f32>() / count);
    ((0..frames.len()).map(|t| with_deltas(&cepstra, t)).collect(), (mean, count))
}

/// Moves each recording's mean active spectrum toward the mean of all.
fn remove_channels(recordings: &mut [Recording]) {
    let total: f64 = recordings.iter().map(|recording| f64::from(recording.shape.1)).sum();
    let average: [f32; CEPSTRA] = std::array::from_fn(|i| {
        let weighted = recordings.iter().map(|r| f64::from(r.shape.0[i] * r.shape.1));
        (weighted.sum::<f64>() / total) as f32
    });
    recordings.par_iter_mut().for_each(|recording| {
        let (mean, count) = recording.shape;
        let trust = count / (count + CHANNEL_PRIOR_FRAMES);
        for features in &mut recording.features {
            (0..CEPSTRA).for_each(|i| features[i] -= trust * (mean[i] - average[i]));
        }
    });
}

/// Whether a frame lies within 20 dB or so of ordinary speech, going by c0 alone.
pub(crate) fn is_loud(features: &Features) -> bool {
    features[0] > -8.5 * (BANDS as f32).sqrt()
}
