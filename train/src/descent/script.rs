//! Talks to `network.py`, which does the descent.
//!
//! The script reads its starting parameters from a file, in which NaN asks for a random one. It takes
//! batches on its standard input until that closes, and writes its parameters back when asked. A batch
//! is a learning-rate factor and two flags, for the sequence criterion and for a checkpoint (floats),
//! the inputs (floats), each step's [`TARGETS`] senones (32-bit integers, the likeliest first, −1 where
//! unknown) and their probabilities (floats), all in this machine's byte order. It answers each with its
//! cross-entropy.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use anyhow::{Context, Result, ensure};
use hearken_models::network::Shape;

use super::{Descent, Learner};
use crate::augment::{Example, STEPS, TARGETS};

const SCRIPT: &str = include_str!("../../python/network.py");
const SEQUENCE_MODULE: &str = include_str!("../../python/sequence.py");

/// Fails now, and not after the GMM's stages, if the script cannot run.
pub(crate) fn check_python(python: &Path) -> Result<()> {
    let needs = || format!("training the network needs {} with torch and numpy", python.display());
    let run =
        Command::new(python).args(["-c", "import numpy, torch"]).output().with_context(needs)?;
    let said = String::from_utf8_lossy(&run.stderr);
    ensure!(run.status.success(), "{}: {}", needs(), said.lines().last().unwrap_or_default());
    Ok(())
}

/// What the script does with one batch.
pub(super) struct Step {
    pub rate: f32,
    pub sequence: bool,
    pub save: bool,
}

/// The running script. It is stopped when this is dropped.
pub(super) struct Script {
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
    pub fn start(descent: &Descent, learner: &Learner) -> Result<Self> {
        let (script, parameters) =
            (descent.work.join("network.py"), descent.work.join("parameters.f32"));
        fs::write(&script, SCRIPT)?;
        fs::write(descent.work.join("sequence.py"), SEQUENCE_MODULE)?;
        fs::write(&parameters, bytemuck::cast_slice(&learner.start))?;
        let Shape { width, hidden, blocks, taps, senones } = learner.shape;
        let (inputs, batch, threads) = (learner.inputs, learner.batch, descent.threads);
        let sizes = [inputs, width, hidden, blocks, taps, senones, batch, STEPS, TARGETS, threads];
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
    pub fn step(&mut self, examples: &[Example], step: &Step) -> Result<f32> {
        let header = [step.rate, step.sequence.into(), step.save.into()];
        let mut message = bytemuck::cast_slice(&header).to_vec();
        for example in examples {
            message.extend_from_slice(bytemuck::cast_slice(&example.inputs));
        }
        let targets = || examples.iter().flat_map(|example| &example.targets).flat_map(|it| it.0);
        let index = |(senone, share): (_, f32)| if share > 0.0 { i32::from(senone) } else { -1 };
        message.extend(targets().flat_map(|target| index(target).to_ne_bytes()));
        message.extend(targets().flat_map(|(_, share)| share.to_ne_bytes()));
        let mut line = String::new();
        let sent = self.child.stdin.as_mut().expect("it is piped").write_all(&message);
        let loss =
            sent.and_then(|()| self.losses.read_line(&mut line)).ok().and(line.trim().parse().ok());
        loss.context("the network's training script stopped; it needs Python with torch and numpy")
    }

    pub fn saved(&self) -> Result<Vec<f32>> {
        let bytes = fs::read(&self.parameters)?;
        Ok(bytes.as_chunks().0.iter().copied().map(f32::from_ne_bytes).collect())
    }
}
