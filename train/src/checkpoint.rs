//! The work folder, from which an interrupted run resumes.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use hearken_models::Model;
use serde::{Deserialize, Serialize};

/// How far a run has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Position {
    /// The number of stages that are finished.
    pub stages: usize,
    /// The time that the network has been trained for.
    pub network_seconds: f64,
}

#[derive(Serialize, Deserialize)]
struct Record {
    /// Tells this run's checkpoints from those of a run with other data or settings.
    fingerprint: u32,
    position: Position,
}

pub(crate) struct Checkpoints {
    record: PathBuf,
    model: PathBuf,
    fingerprint: u32,
}

impl Checkpoints {
    pub fn open(folder: &Path, fingerprint: u32) -> Result<Self> {
        fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        let (record, model) = (folder.join("checkpoint.json"), folder.join("checkpoint.model"));
        Ok(Self { record, model, fingerprint })
    }

    /// The latest checkpoint, if there is one.
    pub fn latest(&self) -> Result<Option<(Model, Position)>> {
        let Ok(text) = fs::read(&self.record) else { return Ok(None) };
        let damaged = || format!("the checkpoint {} is damaged; delete it", self.record.display());
        let record: Record = serde_json::from_slice(&text).with_context(damaged)?;
        ensure!(
            record.fingerprint == self.fingerprint,
            "{} is from a run with other data or settings; choose another work folder, or delete it",
            self.record.display()
        );
        let model = Model::from_bytes(&fs::read(&self.model).with_context(damaged)?);
        Ok(Some((model.with_context(damaged)?, record.position)))
    }

    /// The model goes first, so a crash between the two only repeats some work.
    pub fn save(&self, model: &Model, position: Position) -> Result<()> {
        write_whole(&self.model, &model.to_bytes())?;
        let record = Record { fingerprint: self.fingerprint, position };
        write_whole(&self.record, &serde_json::to_vec(&record)?)
    }
}

/// Replaces a file with `bytes`, or leaves it as it was.
pub(crate) fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let partial = path.with_added_extension("partial");
    let write = || {
        let mut file = fs::File::create(&partial)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&partial, path)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
