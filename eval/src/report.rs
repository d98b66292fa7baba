//! What an evaluation found. Its JSON is these structs, field for field.

use std::iter::Sum;

use hearken_recognizer::Options;
use serde::Serialize;

use crate::{Calibration, Mixing, OperatingPoint};

/// The results of an [`Evaluation`](crate::Evaluation). It displays as tables.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// How many recordings were decoded.
    pub recordings: usize,
    /// How many of them have an empty text, and so should be rejected.
    pub without_text: usize,
    /// The files that should be rejected because their text is not a sentence of the grammar.
    pub outside_grammar: Vec<String>,
    /// Why each recording that could not be used was left out.
    pub skipped: Vec<String>,
    /// How noise was added.
    pub mixing: Mixing,
    /// Each system's results, in the order given.
    pub systems: Vec<SystemReport>,
}

/// One system's results.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SystemReport {
    /// The system's name.
    pub name: String,
    /// Its options.
    pub options: Options,
    /// On the recordings as they are.
    pub clean: Cell,
    /// In all noises at all SNRs, if there were any.
    pub noisy: Option<Cell>,
    /// At each SNR, in all noises.
    pub by_snr: Vec<Cell>,
    /// In each noise, at all SNRs.
    pub by_noise: Vec<Cell>,
    /// In each noise at each SNR.
    pub by_noise_and_snr: Vec<Cell>,
    /// The commonest errors, over all conditions.
    pub confusions: Vec<Confusion>,
    /// The audio that was decoded.
    pub audio_seconds: f64,
    /// The CPU time that the recognizer took for it, without reading or mixing.
    pub cpu_seconds: f64,
    /// Seconds of audio a CPU second.
    pub audio_per_cpu_second: Option<f64>,
    /// The words' confidences, with rejection off.
    pub word_calibration: Calibration,
    /// The utterances' confidences, with rejection off.
    pub utterance_calibration: Calibration,
    /// What each rejection threshold would do, over all conditions.
    pub thresholds: Vec<OperatingPoint>,
    /// The one that does best if a wrong answer costs five lost ones. There is none if no answer was
    /// wrong at any threshold.
    pub recommended_threshold: Option<f64>,
}

/// The errors in one condition, or in several together.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Cell {
    /// The noise, when the cell is for one.
    pub noise: Option<String>,
    /// The SNR, when the cell is for one.
    pub snr_db: Option<f32>,
    /// Substitutions, insertions and deletions, over the words said.
    pub word_error_percent: Option<f64>,
    /// Sentences with any error, over those said.
    pub sentence_error_percent: Option<f64>,
    /// Trials that gave wrong words, or words where there should be none, over all trials.
    pub wrong_answer_percent: Option<f64>,
    /// Trials that should have given words and gave none, over all trials.
    pub lost_answer_percent: Option<f64>,
    /// The counts behind these.
    #[serde(flatten)]
    pub errors: Errors,
}

impl Cell {
    pub(crate) fn new(noise: Option<&str>, snr_db: Option<f32>, errors: Errors) -> Self {
        let trials = errors.sentences + errors.to_reject;
        let wrong = errors.wrong_sentences - errors.false_rejects + errors.false_accepts;
        Self {
            wrong_answer_percent: percent(wrong, trials),
            lost_answer_percent: percent(errors.false_rejects, trials),
            noise: noise.map(String::from),
            snr_db,
            word_error_percent: errors.word_error_percent(),
            sentence_error_percent: errors.sentence_error_percent(),
            errors,
        }
    }
}

/// Counts of errors. A trial that should be rejected counts in the last two fields alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Errors {
    /// Words said.
    pub words: u64,
    /// Words heard as others.
    pub substitutions: u64,
    /// Words heard and not said.
    pub insertions: u64,
    /// Words said and not heard.
    pub deletions: u64,
    /// Trials with words to recognize.
    pub sentences: u64,
    /// Those with any error.
    pub wrong_sentences: u64,
    /// Those that gave no words.
    pub false_rejects: u64,
    /// Trials that should be rejected.
    pub to_reject: u64,
    /// Those that gave words.
    pub false_accepts: u64,
}

pub(crate) fn percent(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| 100.0 * part as f64 / whole as f64)
}

impl Errors {
    pub(crate) fn word_error_percent(&self) -> Option<f64> {
        percent(self.substitutions + self.insertions + self.deletions, self.words)
    }

    pub(crate) fn sentence_error_percent(&self) -> Option<f64> {
        percent(self.wrong_sentences, self.sentences)
    }
}

impl Sum for Errors {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |a, b| Self {
            words: a.words + b.words,
            substitutions: a.substitutions + b.substitutions,
            insertions: a.insertions + b.insertions,
            deletions: a.deletions + b.deletions,
            sentences: a.sentences + b.sentences,
            wrong_sentences: a.wrong_sentences + b.wrong_sentences,
            false_rejects: a.false_rejects + b.false_rejects,
            to_reject: a.to_reject + b.to_reject,
            false_accepts: a.false_accepts + b.false_accepts,
        })
    }
}

/// One kind of error, and how often it was made.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Confusion {
    /// The word said; nothing for an insertion.
    pub said: Option<String>,
    /// The word heard; nothing for a deletion.
    pub heard: Option<String>,
    /// How often.
    pub count: u64,
}
