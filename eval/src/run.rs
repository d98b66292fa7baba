//! Decodes every recording in every condition with every system.

use anyhow::{Context, Result, bail, ensure};
use cpu_time::ThreadTime;
use hearken_dsp::features::Bandwidth;
use hearken_dsp::{AudioFile, AudioFormat, Encoding};
use hearken_recognizer::{Event, Grammar, Options, Recognizer, Utterance};
use rayon::prelude::*;

use crate::numeral::Numeral;
use crate::progress;
use crate::score::{Condition, Heard, Tally, Trial};
use crate::{Cell, Equivalences, Mixing, Noise, Recording, Report, SystemReport};

/// Aligning two texts takes memory for the product of their lengths.
const MAX_WORDS: usize = 20_000;
/// Results are counted after this many recordings, in order, so that they need not all be kept.
const BATCH_RECORDINGS: usize = 256;
/// The recognizer is given audio in pieces, as it would be by a file or a caller.
const CHUNK_SAMPLES: usize = 8_192;

/// A set of options to be measured.
#[derive(Clone, Debug)]
pub struct System {
    /// Its name in tables and plots.
    pub name: String,
    /// The options.
    pub options: Options,
}

/// What to measure. Start from [`Evaluation::new`] and set fields.
#[derive(Clone)]
#[non_exhaustive]
pub struct Evaluation {
    recognizer: Recognizer,
    grammar: Grammar,
    /// The sets of options to compare.
    pub systems: Vec<System>,
    /// The noises. With none, only the recordings as they are get decoded.
    pub noises: Vec<Noise>,
    /// The SNRs at which each noise is added.
    pub snrs_db: Vec<f32>,
    /// Gives each recording only this many of the noises at each SNR, in rotation.
    pub noises_per_recording: Option<usize>,
    /// How noise is added.
    pub mixing: Mixing,
    /// Words that count as the same.
    pub equivalences: Equivalences,
    /// Scores a text outside the grammar word by word, instead of expecting its rejection.
    pub score_all: bool,
}

/// One recording's results.
struct Decoded {
    /// Empty when it should be rejected.
    said: Vec<String>,
    outside_grammar: bool,
    /// Each condition, with a trial for each system.
    trials: Vec<(Condition, Vec<Trial>)>,
}

impl Evaluation {
    /// An evaluation of the default options, with no noise.
    pub fn new(recognizer: Recognizer, grammar: Grammar) -> Self {
        Self {
            recognizer,
            grammar,
            systems: vec![System { name: "default options".into(), options: Options::default() }],
            noises: Vec::new(),
            snrs_db: Vec::new(),
            noises_per_recording: None,
            mixing: Mixing::default(),
            equivalences: Equivalences::default(),
            score_all: false,
        }
    }

    /// Decodes the recordings on Rayon's threads, with a progress bar if there is a terminal.
    /// Those that cannot be read are left out, and listed in [`Report::skipped`].
    ///
    /// # Errors
    /// If a system's options or an SNR are out of range, or no recording can be used.
    pub fn run(&self, recordings: &[Recording]) -> Result<Report> {
        self.validate()?;
        let mut tallies: Vec<Tally> = self.systems.iter().map(|_| Tally::default()).collect();
        let mut report = Report {
            recordings: 0,
            without_text: 0,
            outside_grammar: Vec::new(),
            skipped: Vec::new(),
            mixing: self.mixing,
            systems: Vec::new(),
        };
        let bar = progress::bar("Evaluating", recordings.len());
        let numbered: Vec<_> = recordings.iter().enumerate().collect();
        for batch in numbered.chunks(BATCH_RECORDINGS) {
            let decode = |&(index, recording)| self.decode_recording(index, recording);
            let results: Vec<_> = batch.par_iter().map(decode).inspect(|_| bar.inc(1)).collect();
            for ((_, recording), result) in batch.iter().zip(results) {
                let name = recording.audio.display().to_string();
                match result {
                    Ok(decoded) => count(name, &decoded, &mut report, &mut tallies),
                    Err(error) => report.skipped.push(format!("{name}: {error:#}")),
                }
            }
        }
        if report.recordings == 0 {
            let cause = report.skipped.first().map_or("there are none", String::as_str);
            bail!("no recording can be used: {cause}");
        }
        let systems = self.systems.iter().zip(&tallies);
        report.systems = systems.map(|(system, tally)| self.summarize(system, tally)).collect();
        Ok(report)
    }

    fn validate(&self) -> Result<()> {
        for system in &self.systems {
            system.options.validate().with_context(|| system.name.clone())?;
        }
        for snr_db in &self.snrs_db {
            ensure!(snr_db.abs() <= 100.0, "an SNR must be from -100 to 100 dB, not {snr_db}");
        }
        Ok(())
    }

    /// The noises and SNRs for the recording with this index.
    fn noisy_conditions(&self, index: usize) -> impl Iterator<Item = (usize, usize)> {
        let noises = self.noises.len();
        let each = self.noises_per_recording.map_or(noises, |each| each.min(noises));
        (0..self.snrs_db.len()).flat_map(move |snr| {
            (0..each).map(move |turn| (((index + snr) * each + turn) % noises, snr))
        })
    }

    fn decode_recording(&self, index: usize, recording: &Recording) -> Result<Decoded> {
        let file = AudioFile::open(&recording.audio, None)?;
        let rate_hz = Bandwidth::for_rate(file.sample_rate_hz()).rate_hz();
        let speech = file.into_samples(rate_hz)?;
        let (said, outside_grammar) = self.expected_words(&recording.text)?;
        let numeral = Numeral::of(&recording.text, &said, self.grammar.words());
        let try_systems = |samples: &[f32]| -> Result<Vec<Trial>> {
            let trial = |it: &System| self.trial(samples, rate_hz, &it.options, numeral.as_ref());
            self.systems.iter().map(trial).collect()
        };
        let mut trials = vec![(None, try_systems(&speech)?)];
        for (noise, snr) in self.noisy_conditions(index) {
            // The excerpt does not depend on the SNR, so that SNRs differ in nothing else.
            let turn = (index * self.noises.len() + noise) as u64;
            let mixing = Mixing { seed: self.mixing.seed.rotate_left(32) ^ turn, ..self.mixing };
            let samples = self.noises[noise].samples(rate_hz);
            let mixed = mixing.mix(&speech, samples, rate_hz, self.snrs_db[snr]);
            trials.push((Some((noise, snr)), try_systems(&mixed)?));
        }
        Ok(Decoded { said, outside_grammar, trials })
    }

    /// The right answer for a text, and whether that is none because it is outside the grammar.
    fn expected_words(&self, text: &str) -> Result<(Vec<String>, bool)> {
        let words = self.equivalences.words(text);
        ensure!(words.len() <= MAX_WORDS, "its text has more than {MAX_WORDS} words");
        if words.is_empty() {
            return Ok((words, false));
        }
        let graph = self.grammar.words();
        // Results are in the grammar's spelling, so the text is put into it too.
        Ok(match graph.match_text(text).or_else(|| graph.match_text(&words.join(" "))) {
            Some(sentence) => (self.equivalences.words(&sentence.text()), false),
            None if self.score_all => (words, false),
            None => (Vec::new(), true),
        })
    }

    fn trial(
        &self,
        samples: &[f32],
        rate_hz: u32,
        options: &Options,
        numeral: Option<&Numeral>,
    ) -> Result<Trial> {
        let started = ThreadTime::now();
        let utterances = self.recognize(samples, rate_hz, options.clone())?;
        let cpu_seconds = started.elapsed().as_secs_f64();
        let accepted = self.comparable(&utterances, numeral);
        // A rejected utterance has no words, and a short one no final. Other thresholds need both.
        let candidates =
            if utterances.is_empty() || utterances.iter().any(|utterance| utterance.rejected) {
                let mut options = options.clone();
                options.rejection_threshold = 0.0;
                self.comparable(&self.recognize(samples, rate_hz, options)?, numeral)
            } else {
                accepted.clone()
            };
        let audio_seconds = samples.len() as f64 / f64::from(rate_hz);
        Ok(Trial { accepted, candidates, audio_seconds, cpu_seconds })
    }

    fn recognize(&self, samples: &[f32], rate_hz: u32, options: Options) -> Result<Vec<Utterance>> {
        let format = AudioFormat::new(Encoding::Float32, rate_hz);
        let mut stream = self.recognizer.stream(&self.grammar, format, options)?;
        stream.learn_when_needed();
        let mut events = Vec::new();
        for chunk in samples.chunks(CHUNK_SAMPLES) {
            events.extend(stream.push_samples(chunk)?);
        }
        let finals = events.into_iter().chain(stream.finish()).filter_map(|event| match event {
            Event::Final(utterance) => Some(utterance),
            _ => None,
        });
        Ok(finals.collect())
    }

    fn comparable(&self, utterances: &[Utterance], numeral: Option<&Numeral>) -> Vec<Heard> {
        let heard = utterances.iter().map(|utterance| {
            let words = utterance.words.iter().flat_map(|word| {
                self.equivalences.words(&word.word).into_iter().map(|part| (part, word.confidence))
            });
            let Utterance { confidence, in_grammar, .. } = *utterance;
            let mut words = words.collect();
            numeral.inspect(|numeral| numeral.respell(&mut words, utterance));
            Heard { confidence, in_grammar, words }
        });
        heard.filter(|heard| !heard.words.is_empty()).collect()
    }

    fn summarize(&self, system: &System, tally: &Tally) -> SystemReport {
        // The errors in one noise or all, at one SNR or all.
        let cell = |noise: Option<usize>, snr: Option<usize>| {
            let within =
                |(n, s)| noise.is_none_or(|noise| noise == n) && snr.is_none_or(|snr| snr == s);
            let counts = tally.errors.iter().filter(|(condition, _)| condition.is_some_and(within));
            let name = noise.map(|noise| self.noises[noise].name.as_str());
            Cell::new(name, snr.map(|snr| self.snrs_db[snr]), counts.map(|(_, e)| *e).sum())
        };
        let noisy = !self.noises.is_empty() && !self.snrs_db.is_empty();
        let [noises, snrs] = [self.noises.len(), self.snrs_db.len()]
            .map(|count| (0..if noisy { count } else { 0 }).map(Some));
        let grid = noises.clone().flat_map(|noise| snrs.clone().map(move |snr| (noise, snr)));
        SystemReport {
            name: system.name.clone(),
            options: system.options.clone(),
            clean: Cell::new(None, None, tally.errors.get(&None).copied().unwrap_or_default()),
            noisy: noisy.then(|| cell(None, None)),
            by_noise_and_snr: grid.map(|(noise, snr)| cell(noise, snr)).collect(),
            by_snr: snrs.map(|snr| cell(None, snr)).collect(),
            by_noise: noises.map(|noise| cell(noise, None)).collect(),
            confusions: tally.commonest_confusions(),
            audio_seconds: tally.audio_seconds,
            cpu_seconds: tally.cpu_seconds,
            audio_per_cpu_second: (tally.cpu_seconds > 0.0)
                .then(|| tally.audio_seconds / tally.cpu_seconds),
            word_calibration: tally.words.finish(),
            utterance_calibration: tally.utterances.finish(),
            thresholds: tally.thresholds.finish(),
            recommended_threshold: tally.thresholds.recommended(),
        }
    }
}

fn count(name: String, decoded: &Decoded, report: &mut Report, tallies: &mut [Tally]) {
    report.recordings += 1;
    if decoded.outside_grammar {
        report.outside_grammar.push(name);
    } else if decoded.said.is_empty() {
        report.without_text += 1;
    }
    for (condition, trials) in &decoded.trials {
        for (tally, trial) in tallies.iter_mut().zip(trials) {
            tally.add(*condition, &decoded.said, trial);
        }
    }
}
