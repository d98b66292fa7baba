//! Learns how speakers' parameters in the network differ.

use std::collections::BTreeMap;

use hearken_dsp::features::{Bandwidth, FRAMES_PER_STEP};
use hearken_models::Model;
use hearken_models::network::{Network, NetworkEvidence, NetworkPrior, Passage};
use indicatif::ParallelProgressIterator;
use rayon::prelude::*;

use super::LEAST_SPEAKERS;
use crate::alignment::network_inputs;
use crate::corpus::Sex;
use crate::progress;
use crate::recording::Recording;

/// Each speaker is learnt from this many steps of speech, 10 s, and needs to have said as much.
const STEPS: f32 = 500.0;
/// More speakers than this add time, and little to the few eigenvoices that are kept.
const MOST_SPEAKERS: usize = 300;

/// Replaces the prior of the network's speaker parameters, if the model has a network and the aligned
/// recordings have enough speakers. Returns how many it was learnt from.
pub(crate) fn train_prior(model: &mut Model, recordings: &[Recording]) -> usize {
    let Some(network) = &model.network else { return 0 };
    let mut groups: BTreeMap<usize, Vec<&Recording>> = BTreeMap::new();
    for recording in recordings.iter().filter(|it| !it.labels.is_empty()) {
        groups.entry(recording.speaker).or_default().push(recording);
    }
    let spoken = |group: &Vec<&Recording>| {
        group.iter().flat_map(|it| &it.labels).filter(|label| label.context.phone != 0).count()
    };
    let groups = groups.into_values().filter(|it| (spoken(it) / FRAMES_PER_STEP) as f32 >= STEPS);
    let groups: Vec<_> = groups.collect();
    let groups: Vec<_> =
        groups.iter().step_by(groups.len().div_ceil(MOST_SPEAKERS).max(1)).collect();
    if groups.len() < LEAST_SPEAKERS {
        return 0;
    }
    let bar = progress::bar("voices", groups.len());
    let learn = |group: &&Vec<&Recording>| (group[0].sex, learn(network, group));
    let speakers: Vec<_> = groups.par_iter().progress_with(bar).map(learn).collect();
    let cluster = |sex| speakers.iter().filter(|it| it.0 == sex).map(|it| it.1.clone()).collect();
    let clusters = [Some(Sex::Female), Some(Sex::Male), None].map(cluster);
    model.speakers.network = NetworkPrior::train(network, &clusters);
    speakers.len()
}

fn learn(network: &Network, recordings: &[&Recording]) -> NetworkEvidence {
    let passages = recordings.iter().flat_map(|recording| {
        let labels = recording.labels.iter().step_by(FRAMES_PER_STEP);
        let targets: Vec<_> =
            labels.map(|it| (it.senone, f32::from(recording.trusts(it)))).collect();
        let inputs = network_inputs(network, recording);
        Passage::cut(&inputs, &targets, network.shape().blocks, Bandwidth::Wide)
    });
    let mut known = NetworkEvidence::default();
    for passage in passages {
        known.merge(&known.learn(network, &NetworkPrior::default(), &passage).0);
        if known.steps() >= STEPS {
            break;
        }
    }
    known
}
