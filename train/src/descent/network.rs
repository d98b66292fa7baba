//! The model's own network, which learns from fresh examples alone.

use anyhow::Result;
use hearken_dsp::features::NETWORK_INPUTS;
use hearken_models::network::{Network, Shape};
use rand::prelude::*;
use rayon::prelude::*;

use super::{Descent, Learner, Progress, descend};
use crate::augment::{Augmenter, Teacher};

const BATCH: usize = 48;
/// With a teacher, this many of a batch are of speech that has no text.
const TAUGHT: usize = 14;

/// Trains a network for `senones`, from `start` if there is one.
pub(crate) fn train(
    augmenter: &Augmenter,
    teacher: Option<&Teacher>,
    (senones, start): (usize, Option<&Network>),
    descent: &Descent,
    rng: &mut SmallRng,
    checkpoint: impl FnMut(Network, Progress) -> Result<()>,
) -> Result<()> {
    // A new network looks 160 ms ahead.
    let new = Shape { width: 256, hidden: 512, blocks: 8, taps: 9, senones };
    let learner = Learner {
        shape: start.map_or(new, Network::shape),
        inputs: NETWORK_INPUTS,
        batch: BATCH,
        start: start.map(Network::to_floats).unwrap_or_default(),
        sequence_after: 0.0,
    };
    let mut calls = augmenter.calls(BATCH, rng);
    let next_batch = || {
        let examples = calls.par_iter_mut().enumerate().map(|(index, (call, rng))| {
            match teacher.filter(|_| index < TAUGHT) {
                Some(teacher) => augmenter.taught_example(teacher, call, rng).0,
                None => augmenter.example(call, rng).0,
            }
        });
        examples.collect()
    };
    descend(&learner, descent, next_batch, checkpoint)
}
