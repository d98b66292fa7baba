//! Fits confidence and rejection to what the recognizer does on speakers that its network has never
//! heard, in fresh noise and under made-up grammars.

mod grammars;
mod logistic;
mod trials;

use std::collections::HashSet;

use anyhow::Result;
use hearken_encoder::Large;
use hearken_models::{Calibration, Evidence, Model};
use hearken_recognizer::{
    Adapt, AudioFormat, Encoding, Event, Grammar, Options, Recognizer, Scorer, Utterance,
};
use indicatif::ParallelProgressIterator;
use rand::prelude::*;
use rayon::prelude::*;

use self::logistic::{Case, fit};
use self::trials::{Phrases, Trial};
use crate::augment::{Augmenter, Sounds};
use crate::corpus::Entry;
use crate::eval::align::{Edit, align};
use crate::progress;
use crate::recording::Recording;

/// The encoder makes a trial several times dearer, and so gets half as many.
const MOST_TRIALS: usize = 12_000;
/// With fewer phrases than this the model keeps the calibration that it has.
const FEWEST_PHRASES: usize = 100;
/// What an answer that skipping has spoilt counts for.
const SPOILT_WEIGHT: f32 = 0.3;

/// One final of one trial.
struct Outcome {
    evidence: Evidence,
    in_grammar: bool,
    sentence_right: bool,
    words_right: Vec<bool>,
    weight: f32,
}

/// Holds out one speaker in 24, if there are several times as many and those say enough to calibrate
/// on. It goes by their names, so a run that continues another holds out the same ones.
pub(crate) fn hold_out(entries: &mut [Entry]) {
    const EVERY: u32 = 24;
    let speakers = entries.iter().map(|entry| &entry.speaker).collect::<HashSet<_>>().len();
    let chosen = |entry: &Entry| crc32fast::hash(entry.speaker.as_bytes()).is_multiple_of(EVERY);
    let enough = speakers >= 4 * EVERY as usize
        && entries.iter().filter(|entry| chosen(entry)).count() >= FEWEST_PHRASES;
    entries.iter_mut().for_each(|entry| entry.held_out = enough && chosen(entry));
}

/// Calibrates both scorers on aligned recordings, and returns the number of trials.
pub(crate) fn calibrate(
    model: &mut Model,
    recordings: &[&Recording],
    sounds: &Sounds,
) -> Result<usize> {
    let recognizer = Recognizer::from_model(model.clone())?;
    let scorers = [Scorer::Gmm, Scorer::Hybrid].into_iter().zip(&mut model.calibrations);
    Ok(calibrate_scorers(&recognizer, scorers.collect(), (recordings, sounds), MOST_TRIALS))
}

/// The same for results that the encoder has had a say in.
pub(crate) fn calibrate_head(
    large: &mut Large,
    model: &Model,
    recordings: &[&Recording],
    sounds: &Sounds,
) -> Result<usize> {
    let recognizer = Recognizer::from_model(model.clone())?.with_large(large.clone())?;
    let scorers = vec![(Scorer::Large, &mut large.head.calibration)];
    Ok(calibrate_scorers(&recognizer, scorers, (recordings, sounds), MOST_TRIALS / 2))
}

fn calibrate_scorers(
    recognizer: &Recognizer,
    scorers: Vec<(Scorer, &mut Calibration)>,
    (recordings, sounds): (&[&Recording], &Sounds),
    most_trials: usize,
) -> usize {
    let phrases = Phrases::new(recordings);
    if phrases.len() < FEWEST_PHRASES {
        return 0;
    }
    let tree = &recognizer.model().tree;
    let augmenter = Augmenter::new(recordings, tree, sounds, &mut SmallRng::seed_from_u64(0));
    let count = most_trials.min(4 * phrases.len());
    let run = |index: usize| {
        let trial = phrases.trial(&augmenter, &mut SmallRng::seed_from_u64(index as u64))?;
        let grammar = recognizer.compile(&trial.grammar.source).ok()?;
        let decode = |&(scorer, _): &(Scorer, _)| decode(recognizer, (&trial, &grammar), scorer);
        Some(scorers.iter().map(decode).collect::<Vec<_>>())
    };
    let bar = progress::bar("calibrating", count);
    let trials: Vec<_> = (0..count).into_par_iter().progress_with(bar).filter_map(run).collect();
    for (index, (_, calibration)) in scorers.into_iter().enumerate() {
        let outcomes: Vec<_> = trials.iter().flat_map(|each| &each[index]).flatten().collect();
        refit(calibration, &outcomes);
    }
    trials.len()
}

/// Nothing if a phrase in the trial's grammar did not end as one utterance.
fn decode(
    recognizer: &Recognizer,
    (trial, grammar): (&Trial, &Grammar),
    scorer: Scorer,
) -> Option<Vec<Outcome>> {
    let mut options = Options::default();
    (options.scorer, options.adapt, options.skip) = (scorer, Adapt::None, trial.grammar.skip);
    // At 0 a sentence would be forced where none is otherwise judged.
    (options.rejection_threshold, options.doubt_threshold) = (f32::MIN_POSITIVE, 1.0);
    let format = AudioFormat::new(Encoding::Pcm16, trial.bandwidth.rate_hz());
    let mut stream = recognizer.stream(grammar, format, options).ok()?;
    stream.take_evidence();
    let mut events = stream.push_samples(&trial.samples).ok()?;
    events.extend(stream.flush());
    let finals = events.into_iter().filter_map(|event| match event {
        Event::Final(utterance) => Some(utterance),
        _ => None,
    });
    let (in_grammar, said) =
        (trial.grammar.answer.is_some(), trial.grammar.answer.as_deref().unwrap_or_default());
    let judge = |(utterance, evidence): (Utterance, Evidence)| {
        let heard: Vec<_> = utterance.words.into_iter().map(|word| word.word).collect();
        let edits = align(said, &heard).into_iter().filter(|&edit| edit != Edit::Deletion);
        let mut words_right: Vec<_> = edits.map(|edit| edit == Edit::Match).collect();
        if heard.len() != evidence.measures.words.len() {
            words_right.clear();
        }
        let sentence_right = heard == said;
        // An answer that skipping has spoilt is one to reject.
        let is_spoilt = in_grammar && !sentence_right && evidence.contest.skipped_share > 0.0;
        let weight = if is_spoilt { SPOILT_WEIGHT } else { trial.weight };
        let in_grammar = in_grammar && !is_spoilt;
        (!heard.is_empty()).then_some(Outcome {
            evidence,
            in_grammar,
            sentence_right,
            words_right,
            weight,
        })
    };
    let outcomes: Vec<_> = finals.zip(stream.take_evidence()).filter_map(judge).collect();
    (!in_grammar || outcomes.len() == 1).then_some(outcomes)
}

/// Replaces each of the regressions that there are enough outcomes for.
fn refit(calibration: &mut Calibration, outcomes: &[&Outcome]) {
    let of_sentence = |from: &Outcome, outcome: bool| Case {
        regressors: from.evidence.of_sentence(),
        outcome,
        weight: from.weight,
    };
    let replace = |weights: &mut Vec<f32>, cases: Vec<Case>| {
        *weights = fit(&cases).unwrap_or_else(|| weights.clone());
    };
    let all = outcomes.iter().map(|it| of_sentence(it, it.in_grammar));
    replace(&mut calibration.in_grammar, all.collect());
    let inside = outcomes.iter().filter(|it| it.in_grammar);
    replace(
        &mut calibration.sentence,
        inside.map(|it| of_sentence(it, it.sentence_right)).collect(),
    );

    // Only the words of accepted utterances are ever reported.
    let threshold = Options::default().rejection_threshold;
    let mut words = Vec::new();
    for it in outcomes {
        if calibration.weigh(&it.evidence).in_grammar >= threshold {
            words.extend(it.words_right.iter().enumerate().map(|(word, &outcome)| Case {
                regressors: it.evidence.measures.of_word(word),
                outcome,
                weight: it.weight,
            }));
        }
    }
    replace(&mut calibration.word, words);
}
