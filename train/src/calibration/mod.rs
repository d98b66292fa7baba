//! Fits confidence and rejection to what the recognizer does on speakers that its network has never
//! heard, in fresh noise and under made-up grammars.

mod logistic;
mod trials;

use anyhow::Result;
use hearken_models::{Calibration, Measures, Model};
use hearken_recognizer::{Adapt, AudioFormat, Encoding, Event, Options, Recognizer, Scorer};
use indicatif::ParallelProgressIterator;
use rand::prelude::*;
use rayon::prelude::*;

use self::logistic::{Case, fit};
use self::trials::{Phrases, Trial};
use crate::augment::{Augmenter, Sounds};
use crate::eval::align::{Edit, align};
use crate::progress;
use crate::recording::Recording;

const MOST_TRIALS: usize = 5000;
/// With fewer phrases than this the model keeps the calibration that it has.
pub(crate) const FEWEST_PHRASES: usize = 100;
/// What speech outside the grammar counts for. Callers mostly say what they were asked to.
const OUTSIDE_WEIGHT: f32 = 0.5;

/// One final of one trial.
struct Outcome {
    measures: Measures,
    in_grammar: bool,
    sentence_right: bool,
    words_right: Vec<bool>,
}

/// Calibrates both scorers on aligned recordings, and returns the number of trials.
pub(crate) fn calibrate(
    model: &mut Model,
    recordings: &[&Recording],
    sounds: &Sounds,
) -> Result<usize> {
    let phrases = Phrases::new(recordings);
    if phrases.len() < FEWEST_PHRASES {
        return Ok(0);
    }
    let recognizer = Recognizer::from_model(model.clone())?;
    let tree = &recognizer.model().tree;
    let augmenter = Augmenter::new(recordings, tree, sounds, &mut SmallRng::seed_from_u64(0));
    let count = MOST_TRIALS.min(2 * phrases.len());
    let run = |index: usize| {
        let trial = phrases.trial(&augmenter, &mut SmallRng::seed_from_u64(index as u64));
        [Scorer::Gmm, Scorer::Hybrid].map(|scorer| decode(&recognizer, &trial, scorer))
    };
    let bar = progress::bar("calibrating", count);
    let outcomes: Vec<_> = (0..count).into_par_iter().progress_with(bar).map(run).collect();
    for (scorer, calibration) in model.calibrations.iter_mut().enumerate() {
        let outcomes: Vec<_> = outcomes.iter().flat_map(|both| &both[scorer]).flatten().collect();
        refit(calibration, &outcomes);
    }
    Ok(count)
}

pub(crate) fn calibrate_head(
    _: &mut hearken_encoder::Large,
    _: &Model,
    _: &[&Recording],
    _: &Sounds,
) -> Result<usize> {
    Ok(0)
}

/// Nothing if the trial's grammar cannot be used, or a phrase in it did not end as one utterance.
fn decode(recognizer: &Recognizer, trial: &Trial, scorer: Scorer) -> Option<Vec<Outcome>> {
    let mut options = Options::default();
    (options.scorer, options.adapt, options.rejection_threshold) = (scorer, Adapt::None, 0.0);
    let format = AudioFormat::new(Encoding::Pcm16, trial.bandwidth.rate_hz());
    let grammar = recognizer.compile(&trial.grammar).ok()?;
    let mut stream = recognizer.stream(&grammar, format, options).ok()?;
    stream.take_measures();
    let mut events = stream.push_samples(&trial.samples).ok()?;
    events.extend(stream.flush());
    let finals = events.into_iter().filter_map(|event| match event {
        Event::Final(utterance) => Some(utterance),
        _ => None,
    });
    let judge = |(utterance, measures): (hearken_recognizer::Utterance, Measures)| {
        let heard: Vec<_> = utterance.words.into_iter().map(|word| word.word).collect();
        let edits = align(&trial.said, &heard).into_iter().filter(|&edit| edit != Edit::Deletion);
        let words_right = edits.map(|edit| edit == Edit::Match).collect();
        let (in_grammar, sentence_right) = (trial.in_grammar, heard == trial.said);
        let usable = !heard.is_empty() && heard.len() == measures.words.len();
        usable.then_some(Outcome { measures, in_grammar, sentence_right, words_right })
    };
    let outcomes: Vec<_> = finals.zip(stream.take_measures()).filter_map(judge).collect();
    (!trial.in_grammar || outcomes.len() == 1).then_some(outcomes)
}

/// Replaces each of the regressions that there are enough outcomes for.
fn refit(calibration: &mut Calibration, outcomes: &[&Outcome]) {
    let weight = |outcome: &Outcome| if outcome.in_grammar { 1.0 } else { OUTSIDE_WEIGHT };
    let of_sentence = |from: &Outcome, outcome: bool| Case {
        regressors: from.measures.of_sentence(),
        outcome,
        weight: weight(from),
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
        if calibration.probabilities(&it.measures).in_grammar >= threshold {
            words.extend(it.words_right.iter().enumerate().map(|(word, &outcome)| Case {
                regressors: it.measures.of_word(word),
                outcome,
                weight: weight(it),
            }));
        }
    }
    replace(&mut calibration.word, words);
}
