//! Trains the model's network or the encoder's head: this side makes the examples and keeps the
//! schedule, and a [`script`] does the descent.

pub(crate) mod head;
pub(crate) mod network;
mod script;

use std::path::Path;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use hearken_models::network::{Network, Shape};

pub(crate) use self::script::check_python;
use self::script::{Script, Step};
use crate::augment::Example;
use crate::progress;

const CHECKPOINT_EVERY: Duration = Duration::from_secs(240);
/// The learning rate rises over this many batches, and falls to nothing over this share of the time.
const WARM_UP_BATCHES: f32 = 50.0;
const DECAY_SHARE: f32 = 0.7;
/// A trained network goes on at this share of the rate: a short run must win back what it unsettles.
const CONTINUED_RATE: f32 = 0.4;

/// How a run of descent goes.
pub(crate) struct Descent<'a> {
    pub python: &'a Path,
    pub work: &'a Path,
    pub threads: usize,
    /// Whether the run began from a network that an earlier one trained.
    pub continued: bool,
    /// The whole run's length, and how much of it an interrupted run already did.
    pub duration: Duration,
    pub done: Duration,
}

/// What is trained.
struct Learner {
    shape: Shape,
    inputs: usize,
    /// The examples in a batch.
    batch: usize,
    /// The first parameters, with NaN for a random one. If there are none, all are random.
    start: Vec<f32>,
    /// The share of the time that passes before the sequence criterion joins the cross-entropy.
    sequence_after: f32,
}

/// How far a run has come.
pub(crate) struct Progress {
    pub done: Duration,
    pub batches: u32,
    /// The recent cross-entropy.
    pub loss: f32,
}

/// Descends on the batches of `next_batch`, which makes each while the one before is learnt.
/// `checkpoint` gets the network every few minutes and at the end.
fn descend(
    learner: &Learner,
    descent: &Descent,
    mut next_batch: impl FnMut() -> Vec<Example> + Send,
    mut checkpoint: impl FnMut(Network, Progress) -> Result<()>,
) -> Result<()> {
    let mut script = Script::start(descent, learner)?;
    let (mut counts, mut loss) = (vec![1.0_f64; learner.shape.senones], 0.0);
    let bar = progress::bar("descending", descent.duration.as_secs() as usize);
    let (started, mut saved_at) = (Instant::now(), descent.done);
    let peak = if descent.continued { CONTINUED_RATE } else { 1.0 };
    std::thread::scope(|scope| {
        let (sender, batches) = mpsc::sync_channel(1);
        scope.spawn(move || while sender.send(next_batch()).is_ok() {});
        for (batch, examples) in (1_u32..).zip(batches) {
            for (senone, share) in examples.iter().flat_map(|it| &it.targets).flat_map(|it| it.0) {
                counts[usize::from(senone)] += f64::from(share);
            }
            let done = descent.done + started.elapsed();
            let left = 1.0 - done.div_duration_f32(descent.duration).min(1.0);
            let step = Step {
                rate: peak * (batch as f32 / WARM_UP_BATCHES).min(left / DECAY_SHARE).min(1.0),
                sequence: 1.0 - left >= learner.sequence_after,
                save: left == 0.0 || done > saved_at + CHECKPOINT_EVERY,
            };
            loss += (script.step(&examples, &step)? - loss) / batch.min(100) as f32;
            bar.set_position(done.as_secs());
            bar.set_message(format!("loss {loss:.3}"));
            if step.save {
                let total: f64 = counts.iter().sum();
                let log_priors = counts.iter().map(|count| (count / total).ln() as f32).collect();
                let size = (learner.shape, learner.inputs);
                let network = Network::from_floats_wide(size, &script.saved()?, log_priors);
                let network = network.context("the network's training diverged")?;
                checkpoint(network, Progress { done, batches: batch, loss })?;
                saved_at = done;
            }
            if left == 0.0 {
                break;
            }
        }
        Ok(())
    })
}
