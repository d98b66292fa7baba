//! The recordings and the noises of an evaluation.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use hearken_dsp::{AudioError, Resampler, read_audio};
use hearken_grammar::{Column, Table};

use crate::corpus::{self, locate};
use crate::engine_noise;

const NARROW_HZ: u32 = 8_000;
const WIDE_HZ: u32 = 16_000;
const ENGINE_SECONDS: usize = 30;

/// A recording, and what is said in it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Recording {
    /// The audio file.
    pub audio: PathBuf,
    /// What is said; empty when nothing should be recognized.
    pub text: String,
}

impl Recording {
    /// Reads a list of audio and text, whose paths are relative to it, or a folder in LibriSpeech's
    /// layout. Rows that cannot be used are described to `warn` and left out.
    ///
    /// # Errors
    /// If `path` cannot be read, or holds no recording.
    pub fn read_all(path: &Path, warn: &mut dyn FnMut(String)) -> Result<Vec<Self>> {
        if path.is_dir() {
            let entries = corpus::read(path, warn)?.into_iter();
            return Ok(entries
                .map(|entry| Self { audio: entry.audio, text: entry.text })
                .collect());
        }
        Self::read_list(path, warn).with_context(|| format!("cannot read {}", path.display()))
    }

    fn read_list(path: &Path, warn: &mut dyn FnMut(String)) -> Result<Vec<Self>> {
        let table = Table::read(path)?;
        ensure!(table.rows().len() > 0, "it lists no recordings");
        ensure!(
            table.has(Column::Audio) && table.has(Column::Text),
            "it needs an `audio` and a `text` column, separated by tabs or commas"
        );
        let folder = path.parent().unwrap_or(Path::new(""));
        let mut recordings = Vec::new();
        for row in table.rows() {
            match [Column::Audio, Column::Text].map(|column| row.get(column).unwrap_or_default()) {
                ["", _] => warn(format!("{}, line {}: no audio file", path.display(), row.line())),
                [audio, text] => {
                    recordings.push(Self { audio: locate(folder, audio), text: text.into() });
                }
            }
        }
        Ok(recordings)
    }
}

/// A named noise, held in memory.
#[derive(Clone, Debug)]
pub struct Noise {
    pub(crate) name: String,
    wide: Vec<f32>,
    narrow: Vec<f32>,
}

impl Noise {
    /// Reads an audio file, or those in a folder and below it, each named by its path there. Files
    /// in a folder that are not audio, or are silent, are described to `warn` and left out.
    ///
    /// # Errors
    /// If `path` cannot be read, or holds no noise.
    pub fn read_all(path: &Path, warn: &mut dyn FnMut(String)) -> Result<Vec<Self>> {
        if !path.is_dir() {
            return Ok(vec![Self::read(path, Path::new(path.file_name().unwrap_or_default()))?]);
        }
        let mut noises = Vec::new();
        for file in corpus::files_under(path)? {
            match Self::read(&file, file.strip_prefix(path)?) {
                Ok(noise) => noises.push(noise),
                Err(error) => warn(format!("{error:#}")),
            }
        }
        ensure!(!noises.is_empty(), "{} holds no noise", path.display());
        Ok(noises)
    }

    /// [`engine_noise`], for those who have no recording of their own.
    pub fn engine(seed: u64) -> Self {
        let samples = engine_noise(WIDE_HZ, ENGINE_SECONDS * WIDE_HZ as usize, seed);
        Self::new("engine".into(), samples).expect("both rates are supported")
    }

    fn read(path: &Path, name: &Path) -> Result<Self> {
        let samples = read_audio(path, WIDE_HZ).with_context(|| path.display().to_string())?;
        ensure!(samples.iter().any(|&sample| sample != 0.0), "{} is silent", path.display());
        Ok(Self::new(name.with_extension("").display().to_string(), samples)?)
    }

    fn new(name: String, wide: Vec<f32>) -> Result<Self, AudioError> {
        let (mut resampler, mut narrow) = (Resampler::new(WIDE_HZ, NARROW_HZ)?, Vec::new());
        resampler.push(&wide, &mut narrow);
        resampler.finish(&mut narrow);
        Ok(Self { name, wide, narrow })
    }

    pub(crate) fn samples(&self, rate_hz: u32) -> &[f32] {
        if rate_hz == NARROW_HZ { &self.narrow } else { &self.wide }
    }
}
