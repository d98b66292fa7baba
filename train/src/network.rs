//! Trains the network: this side makes the examples, and `network.py` does the descent.
//!
//! The script reads its starting parameters from a file, takes batches on its standard input until
//! that closes, and writes its parameters back when asked. Each batch is a learning-rate factor and
//! a flag that asks for a checkpoint (two floats), the inputs (floats), and the senones (32-bit
//! integers, −1 where unknown), all in this machine's byte order. It answers each with its
//! cross-entropy.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use hearken_dsp::features::NETWORK_INPUTS;
use hearken_models::network::{Network, Shape};
use rand::prelude::*;

use crate::augment::{Augmenter, Call, Example, STEPS};
use crate::progress;

const SCRIPT: &str = include_str!("../python/network.py");
const SEQUENCE_MODULE: &str = include_str!("../python/sequence.py");
const BATCH: usize = 48;
const CHECKPOINT_EVERY: Duration = Duration::from_secs(240);
/// The learning rate rises over this many batches, and falls to nothing over this share of the time.
const WARM_UP_BATCHES: f32 = 50.0;
const DECAY_SHARE: f32 = 0.7;
/// A trained network goes on at this share of the rate: a short run must win back what it unsettles.
const CONTINUED_RATE: f32 = 0.4;

/// The dimensions of a new network, which looks 160 ms ahead.
pub(crate) fn shape(senones: usize) -> Shape {
    Shape { width: 256, hidden: 512, blocks: 8, taps: 9, senones }
}

/// Fails now, and not after the GMM's stages, if the script cannot run.
pub(crate) fn check_python(python: &Path) -> Result<()> {
    let needs = || format!("training the network needs {} with torch and numpy", python.display());
    let run =
        Command::new(python).args(["-c", "import numpy, torch"]).output().with_context(needs)?;
    let said = String::from_utf8_lossy(&run.stderr);
    ensure!(run.status.success(), "{}: {}", needs(), said.lines().last().unwrap_or_default());
    Ok(())
}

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

/// The running script. It is stopped when this is dropped.
struct Script {
    child: Child,
    losses: BufReader<ChildStdout>,
    parameters: PathBuf,
}

impl Drop for Script {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        self.child.wait().ok();
    }
}

impl Script {
    fn start(descent: &Descent, shape: Shape, start: Option<&Network>) -> Result<Self> {
        let (script, parameters) =
            (descent.work.join("network.py"), descent.work.join("parameters.f32"));
        fs::write(&script, SCRIPT)?;
        fs::write(descent.work.join("sequence.py"), SEQUENCE_MODULE)?;
        let floats = start.map(Network::to_floats).unwrap_or_default();
        fs::write(&parameters, bytemuck::cast_slice(&floats))?;
        let Shape { width, hidden, blocks, taps, senones } = shape;
        let sizes =
            [NETWORK_INPUTS, width, hidden, blocks, taps, senones, BATCH, STEPS, descent.threads];
        let mut child = Command::new(descent.python)
            .args([&script, &parameters])
            .args(sizes.map(|size| size.to_string()))
            // Otherwise glibc maps and unmaps every large tensor, and page faults take a third of the time.
            .envs(
                ["MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"]
                    .map(|name| (name, "2000000000")),
            )
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .with_context(|| format!("cannot run {}", descent.python.display()))?;
        let losses = BufReader::new(child.stdout.take().expect("it is piped"));
        Ok(Self { child, losses, parameters })
    }

    /// Takes one step of descent, and returns the loss before it.
    fn step(&mut self, examples: &[Example], rate: f32, save: bool) -> Result<f32> {
        let mut message = bytemuck::cast_slice(&[rate, f32::from(save)]).to_vec();
        for example in examples {
            message.extend_from_slice(bytemuck::cast_slice(example.inputs.as_flattened()));
        }
        let senones = examples.iter().flat_map(|example| &example.senones);
        message.extend(senones.flat_map(|senone| senone.map_or(-1, i32::from).to_ne_bytes()));
        let mut line = String::new();
        let sent = self.child.stdin.as_mut().expect("it is piped").write_all(&message);
        let loss =
            sent.and_then(|()| self.losses.read_line(&mut line)).ok().and(line.trim().parse().ok());
        loss.context("the network's training script stopped; it needs Python with torch and numpy")
    }

    fn saved(&self) -> Result<Vec<f32>> {
        let bytes = fs::read(&self.parameters)?;
        Ok(bytes.as_chunks().0.iter().copied().map(f32::from_ne_bytes).collect())
    }
}

/// Trains a network, from `start` if there is one. `checkpoint` gets the network every few minutes
/// and at the end, with the time that the run has taken and the recent loss.
pub(crate) fn train(
    augmenter: &Augmenter,
    (shape, start): (Shape, Option<&Network>),
    descent: &Descent,
    rng: &mut SmallRng,
    mut checkpoint: impl FnMut(Network, Duration, f32) -> Result<()>,
) -> Result<()> {
    let mut script = Script::start(descent, shape, start)?;
    let mut calls: Vec<Call> = (0..BATCH).map(|_| augmenter.call(rng)).collect();
    let (mut counts, mut loss) = (vec![1.0_f64; shape.senones], 0.0);
    let bar = progress::bar("network", descent.duration.as_secs() as usize);
    let (started, mut saved_at) = (Instant::now(), descent.done);
    let peak = if descent.continued { CONTINUED_RATE } else { 1.0 };
    for batch in 1_u32.. {
        let examples: Vec<_> = calls.iter_mut().map(|call| augmenter.example(call, rng)).collect();
        for &senone in examples.iter().flat_map(|example| &example.senones).flatten() {
            counts[usize::from(senone)] += 1.0;
        }
        let done = descent.done + started.elapsed();
        let left = 1.0 - done.div_duration_f32(descent.duration).min(1.0);
        let rate = peak * (batch as f32 / WARM_UP_BATCHES).min(left / DECAY_SHARE).min(1.0);
        let save = left == 0.0 || done > saved_at + CHECKPOINT_EVERY;
        loss += (script.step(&examples, rate, save)? - loss) / batch.min(100) as f32;
        bar.set_position(done.as_secs());
        bar.set_message(format!("loss {loss:.3}"));
        if save {
            let total: f64 = counts.iter().sum();
            let log_priors = counts.iter().map(|count| (count / total).ln() as f32).collect();
            let network = Network::from_floats(shape, &script.saved()?, log_priors);
            checkpoint(
                network.ok_or_else(|| anyhow!("the network's training diverged"))?,
                done,
                loss,
            )?;
            saved_at = done;
        }
        if left == 0.0 {
            break;
        }
    }
    Ok(())
}
