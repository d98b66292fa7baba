//! Keeps the decoded and aligned speech in a file, so that the next run starts in seconds.
//!
//! The file is a fingerprint, then for each recording two lengths, a header in postcard's encoding
//! and the samples, all in this machine's byte order. It has no GMM features, and so serves only the
//! stages that leave the GMM alone.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Read, Write};
use std::path::Path;

use anyhow::{Context as _, Result};
use hearken_models::{Context, Label, Model};
use serde::{Deserialize, Serialize};

use crate::corpus::Entry;
use crate::recording::Recording;

const MAGIC: &[u8; 8] = b"HKSPEECH";

#[derive(Serialize, Deserialize)]
struct Header {
    speaker: usize,
    held_out: bool,
    text: Vec<String>,
    unknown: Vec<bool>,
    runs: Vec<Run>,
}

/// Neighbouring frames with one label.
#[derive(Serialize, Deserialize)]
struct Run {
    phones: [u8; 3],
    starts_word: bool,
    state: u8,
    senone: u16,
    word: u32,
    frames: usize,
}

impl Run {
    fn of(labels: &[Label]) -> Self {
        let Label { context, state, senone, word } = labels[0];
        let Context { left, phone, right, starts_word } = context;
        Self {
            phones: [left, phone, right],
            starts_word,
            state,
            senone,
            word,
            frames: labels.len(),
        }
    }

    fn labels(&self) -> impl Iterator<Item = Label> + use<> {
        let Self { phones: [left, phone, right], starts_word, state, senone, word, frames } = *self;
        let context = Context { left, phone, right, starts_word };
        std::iter::repeat_n(Label { context, state, senone, word }, frames)
    }
}

/// Changes with the GMM, with any text, and with any audio file's name, size or time.
pub(crate) fn fingerprint(entries: &[Entry], model: &Model) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(model.fingerprint());
    for entry in entries {
        let file = fs::metadata(&entry.audio).map(|it| (it.len(), it.modified().ok())).ok();
        hasher.update(format!("{entry:?} {file:?}").as_bytes());
    }
    hasher.finalize()
}

/// The recordings in the file, or nothing if it is absent or has another fingerprint.
pub(crate) fn read(path: &Path, fingerprint: u32) -> Result<Option<Vec<Recording>>> {
    let Ok(file) = File::open(path) else { return Ok(None) };
    let size = file.metadata()?.len();
    let (mut file, mut start) = (BufReader::new(file), [0; 12]);
    let is_cache = file.read_exact(&mut start).is_ok() && start.starts_with(MAGIC);
    anyhow::ensure!(is_cache, "{} is not a cache of speech; name a new file", path.display());
    if start[8..] != fingerprint.to_ne_bytes() {
        return Ok(None);
    }
    let mut read_all = || -> Result<_> {
        let mut recordings = Vec::new();
        while !file.fill_buf()?.is_empty() {
            let mut lengths = [0_u32; 2];
            file.read_exact(bytemuck::cast_slice_mut(&mut lengths))?;
            anyhow::ensure!(lengths.iter().all(|&length| u64::from(length) < size), "bad length");
            let (mut header, mut samples) =
                (vec![0; lengths[0] as usize], vec![0; lengths[1] as usize]);
            file.read_exact(&mut header)?;
            file.read_exact(bytemuck::cast_slice_mut(&mut samples))?;
            let Header { speaker, held_out, text, unknown, runs } = postcard::from_bytes(&header)?;
            let labels = runs.iter().flat_map(Run::labels).collect();
            let rest = Recording::default();
            recordings.push(Recording {
                samples,
                speaker,
                held_out,
                text,
                unknown,
                labels,
                ..rest
            });
        }
        Ok(Some(recordings))
    };
    read_all().with_context(|| format!("the cache {} is damaged; delete it", path.display()))
}

/// Replaces the file, or leaves it as it was.
pub(crate) fn write(path: &Path, fingerprint: u32, recordings: &[Recording]) -> Result<()> {
    let partial = path.with_added_extension("partial");
    let write_all = || -> Result<()> {
        let mut file = BufWriter::new(File::create(&partial)?);
        file.write_all(&[&MAGIC[..], &fingerprint.to_ne_bytes()].concat())?;
        for Recording { samples, speaker, held_out, text, unknown, labels, .. } in recordings {
            let header = postcard::to_stdvec(&Header {
                speaker: *speaker,
                held_out: *held_out,
                text: text.clone(),
                unknown: unknown.clone(),
                runs: labels.chunk_by(|a, b| a == b).map(Run::of).collect(),
            })?;
            file.write_all(bytemuck::cast_slice(&[header.len() as u32, samples.len() as u32]))?;
            file.write_all(&header)?;
            file.write_all(bytemuck::cast_slice(samples))?;
        }
        file.flush()?;
        Ok(fs::rename(&partial, path)?)
    };
    write_all().with_context(|| format!("cannot write {}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn speech_comes_back_only_under_its_own_fingerprint() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("speech");
        let context = Context { left: 1, phone: 2, right: 3, starts_word: true };
        let spoken = Label { context, state: 2, senone: 700, word: 1 };
        let stored = Recording {
            samples: vec![-5, 0, 32767],
            speaker: 4,
            text: vec!["go".into()],
            labels: vec![Label::default(), spoken, spoken],
            ..Recording::default()
        };
        write(&path, 7, std::slice::from_ref(&stored)).unwrap();
        let found = read(&path, 7).unwrap().unwrap().remove(0);
        assert_eq!((found.samples, found.speaker), (stored.samples, 4));
        assert_eq!((found.text, found.labels), (stored.text, stored.labels));
        assert!(read(&path, 8).unwrap().is_none());

        let bytes = fs::read(&path).unwrap();
        fs::write(&path, &bytes[..bytes.len() - 1]).unwrap();
        assert!(read(&path, 7).err().unwrap().to_string().contains("damaged"));
        fs::write(&path, "somebody's notes").unwrap();
        assert!(read(&path, 7).err().unwrap().to_string().contains("not a cache"));
    }
}
