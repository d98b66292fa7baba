//! Finds the recordings and transcripts of a corpus, and the sounds that are mixed with them.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use hearken_dsp::features::Bandwidth;
use hearken_dsp::read_audio;
use hearken_grammar::{Column, Table, decode_text};
use unicode_normalization::UnicodeNormalization;

/// A speaker's sex, where the corpus gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Sex {
    /// Female.
    Female,
    /// Male.
    Male,
}

impl Sex {
    fn parse(text: &str) -> Option<Self> {
        match text.trim().to_lowercase().as_str() {
            "f" | "female" => Some(Self::Female),
            "m" | "male" => Some(Self::Male),
            _ => None,
        }
    }
}

/// One recording of a corpus.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// The audio file.
    pub audio: PathBuf,
    /// What is said in it.
    pub text: String,
    /// Who says it. A list that names no speakers gets one for each recording.
    pub speaker: String,
    /// The speaker's sex.
    pub sex: Option<Sex>,
    /// The network never hears this speaker, so that confidence can be calibrated on them.
    #[doc(hidden)]
    pub held_out: bool,
}

/// Reads a folder in LibriSpeech's layout, or a list of audio and text.
///
/// Rows that cannot be used are described to `warn` and left out.
///
/// # Errors
/// If `path` cannot be read, or holds no recording.
pub fn read(path: &Path, warn: &mut dyn FnMut(String)) -> Result<Vec<Entry>> {
    let entries = if path.is_dir() { read_librispeech(path, warn) } else { read_list(path, warn) };
    let entries = entries.with_context(|| format!("cannot read the corpus {}", path.display()))?;
    if entries.is_empty() {
        bail!(
            "{} holds no recordings: a corpus is a folder with *.trans.txt files, or a list with \
             audio and text columns",
            path.display()
        );
    }
    Ok(entries)
}

fn read_list(path: &Path, warn: &mut dyn FnMut(String)) -> Result<Vec<Entry>> {
    let table = Table::read(path)?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut entries = Vec::new();
    for row in table.rows() {
        let cell = |column| row.get(column).filter(|cell| !cell.is_empty());
        let (Some(audio), Some(text)) = (cell(Column::Audio), cell(Column::Text)) else {
            warn(format!("{}, line {}: needs both audio and text", path.display(), row.line()));
            continue;
        };
        entries.push(Entry {
            audio: locate(folder, audio),
            text: text.to_owned(),
            speaker: cell(Column::Speaker).unwrap_or(audio).to_owned(),
            sex: cell(Column::Sex).and_then(Sex::parse),
            held_out: false,
        });
    }
    Ok(entries)
}

/// The file beside the list, allowing for a list that was written on Windows, and for accents that
/// are stored apart from their letters in the one and not in the other, as macOS stores them.
pub(crate) fn locate(folder: &Path, name: &str) -> PathBuf {
    let slashed = name.replace('\\', "/");
    let spellings = [name.to_owned(), slashed.nfc().collect(), slashed.nfd().collect(), slashed];
    let mut paths = spellings.into_iter().map(|spelling| folder.join(spelling));
    paths.find(|path| path.exists()).unwrap_or_else(|| folder.join(name))
}

fn read_librispeech(root: &Path, warn: &mut dyn FnMut(String)) -> Result<Vec<Entry>> {
    let sexes = read_sexes(root);
    let mut entries = Vec::new();
    for path in files_under(root)? {
        if !path.to_string_lossy().ends_with(".trans.txt") {
            continue;
        }
        let transcripts =
            decode_text(&fs::read(&path)?).with_context(|| path.display().to_string())?;
        for (index, line) in transcripts.lines().enumerate().filter(|(_, l)| !l.trim().is_empty()) {
            let Some((name, text)) = line.trim().split_once(char::is_whitespace) else {
                warn(format!("{}, line {}: needs a name and a text", path.display(), index + 1));
                continue;
            };
            let named = |extension| path.with_file_name(format!("{name}.{extension}"));
            let audio = Some(named("wav")).filter(|wav| wav.exists()).unwrap_or(named("flac"));
            let speaker = name.split('-').next().unwrap_or(name);
            let sex = sexes.get(speaker).copied();
            entries.push(Entry {
                audio,
                text: text.to_lowercase(),
                speaker: speaker.into(),
                sex,
                held_out: false,
            });
        }
    }
    Ok(entries)
}

/// LibriSpeech keeps SPEAKERS.TXT beside its subsets, with rows of `id | sex | …`.
fn read_sexes(root: &Path) -> HashMap<String, Sex> {
    let found = ["SPEAKERS.TXT", "../SPEAKERS.TXT"].map(|name| fs::read(root.join(name)).ok());
    let text = found.into_iter().flatten().next().unwrap_or_default();
    let row = |line: &str| {
        let mut cells = line.split('|');
        Some((cells.next()?.trim().to_owned(), Sex::parse(cells.next()?)?))
    };
    String::from_utf8_lossy(&text).lines().filter_map(row).collect()
}

/// The files under a folder, or those that a list's `audio` column names.
#[doc(hidden)]
pub fn audio_files(source: &Path) -> Result<Vec<PathBuf>> {
    let listed = || {
        let (table, folder) = (Table::read(source)?, source.parent().unwrap_or(Path::new("")));
        let names = table.rows().filter_map(|row| row.get(Column::Audio).map(String::from));
        Ok(names.filter(|name| !name.is_empty()).map(|name| locate(folder, &name)).collect())
    };
    let files = if source.is_dir() { files_under(source) } else { listed() };
    files.with_context(|| format!("cannot read {}", source.display()))
}

/// Every audio file under `folders`.
#[doc(hidden)]
pub fn read_sounds(folders: &[PathBuf], warn: &mut dyn FnMut(String)) -> Result<Vec<Vec<f32>>> {
    let mut sounds = Vec::new();
    for folder in folders {
        let before = sounds.len();
        let files = files_under(folder);
        for path in files.with_context(|| format!("cannot read {}", folder.display()))? {
            match read_audio(&path, Bandwidth::Wide.rate_hz()) {
                Ok(samples) if samples.iter().any(|&sample| sample != 0.0) => sounds.push(samples),
                Ok(_) => warn(format!("skipped {}: it is empty or silent", path.display())),
                Err(error) => warn(format!("skipped {}: {error}", path.display())),
            }
        }
        ensure!(sounds.len() > before, "{} holds no audio", folder.display());
    }
    Ok(sounds)
}

/// Every file below `root` that is not hidden, in order.
pub(crate) fn files_under(root: &Path) -> Result<Vec<PathBuf>> {
    let visible = |entry: &walkdir::DirEntry| {
        entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
    };
    let walk = walkdir::WalkDir::new(root).follow_links(true).sort_by_file_name();
    let entries = walk.into_iter().filter_entry(visible).collect::<Result<Vec<_>, _>>()?;
    let files = entries.into_iter().filter(|entry| entry.file_type().is_file());
    Ok(files.map(walkdir::DirEntry::into_path).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_found_however_the_list_spells_its_accents_and_slashes() {
        let folder = tempfile::tempdir().unwrap();
        fs::create_dir(folder.path().join("calls")).unwrap();
        for (stored, listed) in [("Zo\u{eb}", "Zoe\u{308}"), ("Jose\u{301}", "Jos\u{e9}")] {
            fs::write(folder.path().join("calls").join(stored), stored).unwrap();
            let found = locate(folder.path(), &format!("calls\\{listed}"));
            assert_eq!(fs::read_to_string(found).unwrap(), stored);
        }
    }
}
