//! Viterbi training of the GMM-HMM: a flat start, monophones, then tied triphones.

mod estimate;
mod tying;

use std::sync::Arc;

use hearken_dsp::features::Features;
use hearken_models::{COMPONENTS, Context, Label, Mixture, Model, STATES, Tree};
use indicatif::ParallelProgressIterator;
use rayon::prelude::*;

use self::estimate::{Moments, fit};
use self::tying::{FRONT_VOWELS, OBSTRUENTS, phone_set};
use crate::alignment::realign;
use crate::progress;
use crate::recording::{Recording, is_loud};

/// The size of each mixture in each round of monophone training.
const MONOPHONE_ROUNDS: [usize; 12] = [1, 1, 1, 1, 1, 2, 2, 4, 4, 8, 8, 16];
/// The monophones need no more than this: about two hours.
const MONOPHONE_FRAMES: usize = 700_000;

/// Trains monophones from nothing, on a sample of the recordings, and leaves none aligned.
pub(crate) fn monophones(recordings: &mut Vec<Recording>, lexicon: Arc<[u8]>) -> Model {
    let frames: usize = recordings.iter().map(|recording| recording.features.len()).sum();
    let mut turns = (0..frames.div_ceil(MONOPHONE_FRAMES)).cycle();
    let mut sample: Vec<_> = recordings.extract_if(.., |_| turns.next() == Some(0)).collect();
    let tree = Tree::monophone();
    sample.iter_mut().for_each(|recording| recording.labels = spread_evenly(recording, &tree));
    let mut model = Model::new(tree, Vec::new(), Vec::new(), lexicon);
    for (round, components) in MONOPHONE_ROUNDS.into_iter().enumerate() {
        if round > 0 {
            realign(&mut sample, &model);
        }
        estimate_mixtures(&mut model, &sample, components);
    }
    model.summary = summarise(&sample);
    sample.iter_mut().for_each(|recording| recording.labels.clear());
    recordings.append(&mut sample);
    model
}

/// The flat start: quiet frames are silence, and the loud ones are shared equally by the states.
fn spread_evenly(recording: &Recording, tree: &Tree) -> Vec<Label> {
    let mut states = Vec::new();
    for (word, phones) in recording.words.iter().map(|said| &said[0]).enumerate() {
        for index in 0..phones.len() * STATES {
            let (context, state) = (Context::in_word(0, phones, index / STATES), index % STATES);
            let senone = tree.senone(context, state);
            states.push(Label { context, state: state as u8, senone, word: word as u32 });
        }
    }
    let loud = recording.features.iter().filter(|frame| is_loud(frame)).count();
    let mut speech = (0..loud).map(|index| states[index * states.len() / loud]);
    let label = |frame| is_loud(frame).then(|| speech.next()).flatten().unwrap_or_default();
    recording.features.iter().map(label).collect()
}

/// Ties the aligned recordings' states anew, and trains a mixture for each senone.
pub(crate) fn tie(model: &mut Model, recordings: &mut [Recording], senones: usize) {
    let tree = tying::grow(recordings, senones);
    for label in recordings.iter_mut().flat_map(|recording| &mut recording.labels) {
        label.senone = tree.senone(label.context, label.state.into());
    }
    *model = Model::new(tree, Vec::new(), Vec::new(), model.lexicon.clone());
    reestimate(model, recordings);
}

/// Improves the mixtures and their summary on the aligned recordings.
pub(crate) fn reestimate(model: &mut Model, recordings: &[Recording]) {
    estimate_mixtures(model, recordings, COMPONENTS);
    model.summary = summarise(recordings);
}

fn group_frames(
    recordings: &[Recording],
    groups: usize,
    group_of: impl Fn(&Label) -> usize,
) -> Vec<Vec<&Features>> {
    let mut frames = vec![Vec::new(); groups];
    for (frame, label) in recordings.iter().flat_map(Recording::labelled) {
        frames[group_of(label)].push(frame);
    }
    frames
}

/// One Gaussian over everything, for states that a small corpus never reaches.
fn catch_all(recordings: &[Recording]) -> Mixture {
    let all = Moments::of(recordings.iter().take(100).flat_map(|recording| &recording.features));
    Mixture::single(&all.mean(), &all.variance())
}

fn estimate_mixtures(model: &mut Model, recordings: &[Recording], components: usize) {
    let frames = group_frames(recordings, model.tree.senones(), |label| label.senone.into());
    let (fallback, bar) = (catch_all(recordings), progress::bar("estimating", frames.len()));
    let estimate = |(senone, frames): (usize, &Vec<&Features>)| match model.mixtures.get(senone) {
        start if frames.len() < 10 => *start.unwrap_or(&fallback),
        start => fit(start, frames, components),
    };
    model.mixtures = frames.par_iter().enumerate().progress_with(bar).map(estimate).collect();
}

/// One mixture each for silence, obstruents, front vowels and the other sonorants.
fn summarise(recordings: &[Recording]) -> Vec<Mixture> {
    let sets = [1, phone_set(OBSTRUENTS), phone_set(FRONT_VOWELS)];
    let class = |label: &Label| sets.iter().position(|set| set >> label.context.phone & 1 == 1);
    let frames =
        group_frames(recordings, sets.len() + 1, |label| class(label).unwrap_or(sets.len()));
    let total: usize = frames.iter().map(Vec::len).sum();
    let estimate = |frames: &Vec<&Features>| {
        let mut mixture =
            if frames.len() < 10 { catch_all(recordings) } else { fit(None, frames, COMPONENTS) };
        let share = ((frames.len() + 1) as f32 / (total + sets.len() + 1) as f32).ln();
        mixture.log_weights.0.iter_mut().for_each(|weight| *weight += share);
        mixture
    };
    frames.par_iter().map(estimate).collect()
}
