//! The encoder's head. Encoding an example costs more than learning from it, so each is kept in a pool
//! and learnt from about three times.

use anyhow::Result;
use hearken_encoder::{Encoder, Head, STATE_WIDTH, Standardiser};
use hearken_models::Model;
use hearken_models::network::Shape;
use rand::prelude::*;
use rayon::prelude::*;

use super::{Descent, Learner, Progress, descend};
use crate::augment::{Augmenter, Call, Example, STEP_SAMPLES, STEPS, Target};

const BATCH: usize = 32;
/// This many of a batch are new.
const FRESH: usize = 11;
/// The pool's examples: twelve hours, in 2.3 GB.
const POOL: usize = 12_000;
/// A place in a batch goes to the least used of this many from the pool.
const CANDIDATES: usize = 3;
/// This share of the examples is heard in two pieces, so that the head knows short utterances.
const CUT_SHARE: f64 = 0.5;
/// A new head starts with the network's output layer, which knows the senones that are alike.
const BORROWED_SCALE: f32 = 0.5;

struct Encoded {
    inputs: Vec<i8>,
    targets: Vec<Target>,
    uses: u32,
}

impl Encoded {
    fn learn(&mut self) -> Example {
        self.uses += 1;
        let inputs = self.inputs.iter().map(|&byte| f32::from(byte) * Standardiser::UNIT).collect();
        Example { inputs, targets: self.targets.clone() }
    }
}

/// The next example of a call, with the encoder's states for its inputs.
fn encode(encoder: &Encoder, augmenter: &Augmenter, (call, rng): &mut (Call, SmallRng)) -> Example {
    let (Example { targets, .. }, audio) = augmenter.example(call, rng);
    let samples = audio.wideband();
    let in_pause = |&step: &usize| targets[step - 2..step + 2].iter().all(Target::is_silence);
    let cut = (35..STEPS - 35).filter(in_pause).choose(rng).filter(|_| rng.random_bool(CUT_SHARE));
    let pieces = samples[..STEPS * STEP_SAMPLES].split_at(cut.unwrap_or(0) * STEP_SAMPLES);
    let pieces = [pieces.0, pieces.1].into_iter().filter(|piece| !piece.is_empty());
    Example { inputs: pieces.flat_map(|piece| encoder.states(piece)).collect(), targets }
}

fn first_parameters(shape: Shape, model: &Model) -> Vec<f32> {
    let Some(network) = model.network.as_ref().filter(|it| it.shape().width == shape.width) else {
        return Vec::new();
    };
    let output_layer = |Shape { width, blocks, taps, senones, .. }: Shape, length: usize| {
        let end = length - blocks * taps * width;
        end - (width + 1) * senones..end
    };
    let (known, length) = (network.to_floats(), shape.parameters_for(STATE_WIDTH));
    let mut parameters = vec![f32::NAN; length];
    let borrowed = &known[output_layer(network.shape(), known.len())];
    for (parameter, known) in parameters[output_layer(shape, length)].iter_mut().zip(borrowed) {
        *parameter = BORROWED_SCALE * known;
    }
    parameters
}

/// Trains a head for the senones of `model`, from `start` if there is one.
pub(crate) fn train(
    augmenter: &Augmenter,
    (model, encoder): (&Model, &Encoder),
    start: Option<&Head>,
    descent: &Descent,
    rng: &mut SmallRng,
    mut checkpoint: impl FnMut(Head, Progress) -> Result<()>,
) -> Result<()> {
    let new = Shape { width: 256, hidden: 512, blocks: 3, taps: 5, senones: model.mixtures.len() };
    let learner = Learner {
        shape: start.map_or(new, |head| head.network.shape()),
        inputs: STATE_WIDTH,
        batch: BATCH,
        start: start.map_or_else(|| first_parameters(new, model), |head| head.network.to_floats()),
        sequence_after: if descent.continued { 0.0 } else { 0.5 },
    };
    let mut calls = augmenter.calls(BATCH, rng);
    let mut fresh = |count: usize| -> Vec<Example> {
        calls[..count].par_iter_mut().map(|call| encode(encoder, augmenter, call)).collect()
    };
    let first = fresh(BATCH);
    let standardiser = start.map(|head| head.standardiser.clone()).unwrap_or_else(|| {
        Standardiser::of(&first.iter().flat_map(|it| &it.inputs).copied().collect::<Vec<_>>())
    });
    let store = |Example { inputs, targets }| Encoded {
        inputs: standardiser.apply(&inputs),
        targets,
        uses: 0,
    };
    let mut pool: Vec<_> = first.into_iter().map(store).collect();
    let next_batch = || {
        let mut new: Vec<_> = fresh(FRESH).into_iter().map(store).collect();
        let mut batch: Vec<_> = new.iter_mut().map(Encoded::learn).collect();
        while batch.len() < BATCH {
            let candidates = [(); CANDIDATES].map(|()| rng.random_range(0..pool.len()));
            let chosen = candidates.into_iter().min_by_key(|&index| pool[index].uses);
            batch.push(pool[chosen.unwrap_or(0)].learn());
        }
        pool.append(&mut new);
        if pool.len() > POOL {
            pool.sort_by_key(|example| example.uses);
            pool.truncate(POOL - POOL / 20);
        }
        batch
    };
    descend(&learner, descent, next_batch, |network, progress| {
        checkpoint(Head::new(model, standardiser.clone(), network), progress)
    })
}
