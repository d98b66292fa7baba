//! Learns how speakers differ: the two trees, the cluster models, MAPLR's prior and the eigenvoices.

mod network;

use std::collections::{BTreeMap, HashMap};

use hearken_dsp::features::FRAMES_PER_STEP;
use hearken_models::noise::Compensation;
use hearken_models::speaker::{
    Classes, EigenvoiceSettings, Eigenvoices, Environments, Population, RegressionPrior, Speech,
    Statistics, Voice,
};
use hearken_models::{Model, SILENCE_SENONE};
use indicatif::ParallelProgressIterator;
use rayon::prelude::*;

pub(crate) use self::network::train_prior;
use crate::corpus::{Entry, Sex};
use crate::progress;
use crate::recording::Recording;

/// A few minutes describe a speaker well enough.
const MOST_RECORDINGS: usize = 30;
/// A speaker who said less than this, 15 s, would add more chance than knowledge.
const LEAST_STEPS: f32 = 750.0;
/// With fewer speakers than this, only the regression classes are made.
const LEAST_SPEAKERS: usize = 4;

struct Speaker {
    statistics: Statistics,
    sex: Option<Sex>,
    /// The mean c0 of their speech over that of their pauses, which rises with the SNR.
    contrast: f32,
}

/// Up to `MOST_RECORDINGS`, evenly spaced.
fn spread<T>(all: Vec<T>) -> impl Iterator<Item = T> {
    let count = all.len();
    let turn = move |index: usize| index * MOST_RECORDINGS % count < MOST_RECORDINGS;
    all.into_iter().enumerate().filter(move |(index, _)| turn(*index)).map(|(_, it)| it)
}

/// The entries that [`train`] would use, so that no others need be read.
pub(crate) fn sample(entries: Vec<Entry>) -> Vec<Entry> {
    let mut speakers: BTreeMap<String, Vec<Entry>> = BTreeMap::new();
    for entry in entries {
        speakers.entry(entry.speaker.clone()).or_default().push(entry);
    }
    speakers.into_values().flat_map(spread).collect()
}

/// Replaces the model's knowledge of speakers with that of the aligned recordings. Returns how many
/// speakers had said enough to count.
pub(crate) fn train(
    model: &mut Model,
    recordings: &[Recording],
    settings: &EigenvoiceSettings,
) -> usize {
    let mut groups: BTreeMap<usize, Vec<&Recording>> = BTreeMap::new();
    for recording in recordings.iter().filter(|it| !it.held_out && !it.labels.is_empty()) {
        groups.entry(recording.speaker).or_default().push(recording);
    }
    let bar = progress::bar("speakers", groups.len());
    let groups = Vec::from_iter(groups.into_values()).into_par_iter().progress_with(bar);
    let mut speakers: Vec<_> = groups.filter_map(|group| describe(model, group)).collect();
    speakers.sort_by(|a, b| a.contrast.total_cmp(&b.contrast));
    model.speakers = population(model, &speakers, settings);
    speakers.len()
}

fn population(model: &Model, speakers: &[Speaker], settings: &EigenvoiceSettings) -> Population {
    // Too few speakers to learn from must not erase what a continued model knows.
    let mut population = model.speakers.clone();
    population.classes = Classes::grow(model);
    if speakers.len() >= LEAST_SPEAKERS {
        let all: Vec<_> = speakers.iter().map(|speaker| speaker.statistics.clone()).collect();
        population.environments = Environments::train(model, &environments(speakers));
        (population.regression, population.eigenvoices) = rayon::join(
            || RegressionPrior::train(model, &all),
            || Eigenvoices::train(model, &all, settings),
        );
    }
    population
}

fn describe(model: &Model, recordings: Vec<&Recording>) -> Option<Speaker> {
    let sex = recordings[0].sex;
    let (mut features, mut labels, mut levels) = (Vec::new(), Vec::new(), HashMap::new());
    for recording in spread(recordings) {
        for (frame, label) in recording.labelled().step_by(FRAMES_PER_STEP) {
            let (sum, count) = levels.entry(label.senone == SILENCE_SENONE).or_insert((0.0, 0.0));
            (*sum, *count) = (*sum + frame[0], *count + 1.0);
            features.push(*frame);
            labels.push(hearken_models::Label { word: 0, ..*label });
        }
    }
    let compensation = &Compensation::None;
    let speech = Speech { features: &features, labels: &labels, trust: &[1.0], compensation };
    let statistics = speech.gather(model, &Voice::default(), None);
    let level = |silent| levels.get(&silent).map_or(0.0, |(sum, count)| sum / count);
    let contrast = level(false) - level(true);
    (statistics.count() >= LEAST_STEPS).then_some(Speaker { statistics, sex, contrast })
}

/// The speakers, who are in order of SNR, by sex and then by the lower and upper half of the SNRs.
/// Where no sex is given, they all make one branch.
fn environments(speakers: &[Speaker]) -> Vec<Vec<Vec<Statistics>>> {
    let known = speakers.iter().any(|speaker| speaker.sex.is_some());
    let sexes = if known { &[Some(Sex::Female), Some(Sex::Male)][..] } else { &[None] };
    let branch = |sex: &Option<Sex>| {
        let members = speakers.iter().filter(|speaker| speaker.sex == *sex);
        let mut noisier: Vec<_> = members.map(|speaker| speaker.statistics.clone()).collect();
        let quieter = noisier.split_off(noisier.len() / 2);
        vec![noisier, quieter]
    };
    sexes.iter().map(branch).collect()
}
