//! Streams, and the files that feed them.

use std::io::Cursor;
use std::path::PathBuf;
use std::sync::Mutex;

use hearken_dsp::PcmDecoder;
use hearken_recognizer::{AudioFormat, Encoding, Error, Event, Options, Recognizer};
use pyo3::prelude::*;

use crate::errors::{HearkenError, raise, raise_for_file};
use crate::grammar::Grammar;
use crate::recognizer::{Profile, audio_format};

/// A file is decoded this much at a time, so that Python can see an interrupt between.
const PIECE_SECONDS: usize = 10;
/// Small chunks wait for this much audio, which makes them far cheaper and delays no result.
const GATHERED_MS: u32 = 80;

#[pyclass(frozen, module = "hearken._native")]
pub struct AudioFile {
    file: Mutex<hearken_recognizer::AudioFile>,
    path: Option<PathBuf>,
    #[pyo3(get)]
    pub rate_hz: u32,
}

impl AudioFile {
    fn new(
        opened: Result<hearken_recognizer::AudioFile, hearken_recognizer::AudioError>,
        path: Option<PathBuf>,
    ) -> PyResult<Self> {
        let file = opened.map_err(|error| raise_for_file(error, path.as_deref()))?;
        Ok(Self { rate_hz: file.sample_rate_hz(), file: Mutex::new(file), path })
    }

    /// The next samples, until there are so many seconds of them. At the end there are none.
    pub fn read(&self, seconds: usize) -> PyResult<Vec<f32>> {
        let mut file = self.file.lock().map_err(|_| broken())?;
        let mut samples = Vec::new();
        while samples.len() < seconds * self.rate_hz as usize {
            match file.next_chunk().map_err(|error| raise_for_file(error, self.path.as_deref()))? {
                Some(chunk) => samples.extend_from_slice(chunk),
                None => break,
            }
        }
        Ok(samples)
    }
}

#[pymethods]
impl AudioFile {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, channel: Option<u16>) -> PyResult<Self> {
        py.detach(|| Self::new(hearken_recognizer::AudioFile::open(&path, channel), Some(path)))
    }

    #[staticmethod]
    fn from_bytes(
        py: Python<'_>,
        bytes: &[u8],
        format: Option<(String, u32, u16)>,
        channel: Option<u16>,
    ) -> PyResult<Self> {
        use hearken_recognizer::AudioFile;
        let format = format.map(audio_format).transpose()?;
        let opened = py.detach(|| match format {
            Some(format) => AudioFile::from_raw(Cursor::new(bytes.to_vec()), format, channel),
            None => AudioFile::from_bytes(bytes.to_vec(), channel),
        });
        Self::new(opened, None)
    }
}

struct Open {
    stream: hearken_recognizer::Stream,
    /// For arrays, whose type overrules the stream's encoding.
    integers: PcmDecoder,
    floats: PcmDecoder,
}

#[pyclass(frozen, module = "hearken._native")]
pub struct Stream {
    /// Empty once the stream is finished.
    open: Mutex<Option<Open>>,
    recognizer: Recognizer,
}

fn broken() -> PyErr {
    HearkenError::new_err("an earlier call failed halfway, and left this unusable")
}

fn finished() -> PyErr {
    HearkenError::new_err("the stream is finished; open another, or use flush() to go on")
}

fn to_json(events: &[Event]) -> PyResult<String> {
    serde_json::to_string(events).map_err(|error| HearkenError::new_err(error.to_string()))
}

impl Stream {
    pub fn open(
        recognizer: &Recognizer,
        grammar: &hearken_recognizer::Grammar,
        format: AudioFormat,
        options: Options,
    ) -> Result<Self, Error> {
        let mut stream = recognizer.stream(grammar, format, options)?;
        stream.gather_ms(GATHERED_MS);
        let open = Open {
            stream,
            integers: PcmDecoder::new(AudioFormat { encoding: Encoding::Pcm16, ..format })?,
            floats: PcmDecoder::new(AudioFormat { encoding: Encoding::Float32, ..format })?,
        };
        Ok(Self { open: Mutex::new(Some(open)), recognizer: recognizer.clone() })
    }

    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Open) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        py.detach(|| {
            let mut open = self.open.lock().map_err(|_| broken())?;
            work(open.as_mut().ok_or_else(finished)?).map_err(raise)
        })
    }
}

#[pymethods]
impl Stream {
    fn push_bytes(&self, py: Python<'_>, bytes: &[u8]) -> PyResult<String> {
        to_json(&self.with(py, |open| open.stream.push_bytes(bytes))?)
    }

    fn push_array(&self, py: Python<'_>, bytes: &[u8], floats: bool) -> PyResult<String> {
        to_json(&self.with(py, |open| {
            let mut samples = Vec::new();
            if floats { &mut open.floats } else { &mut open.integers }.push(bytes, &mut samples)?;
            open.stream.push_samples(&samples)
        })?)
    }

    /// `None` at the file's end.
    fn push_file(&self, py: Python<'_>, file: &AudioFile) -> PyResult<Option<String>> {
        let samples = py.detach(|| file.read(PIECE_SECONDS))?;
        if samples.is_empty() {
            return Ok(None);
        }
        to_json(&self.with(py, |open| open.stream.push_samples(&samples))?).map(Some)
    }

    fn press(&self, py: Python<'_>, key: char) -> PyResult<String> {
        to_json(&self.with(py, |open| open.stream.press(key))?)
    }

    fn flush(&self, py: Python<'_>) -> PyResult<String> {
        to_json(&self.with(py, |open| Ok(open.stream.flush()))?)
    }

    fn finish(&self, py: Python<'_>) -> PyResult<String> {
        py.detach(|| {
            let open = self.open.lock().map_err(|_| broken())?.take();
            to_json(&open.ok_or_else(finished)?.stream.finish())
        })
    }

    fn set_grammar(&self, py: Python<'_>, grammar: &Grammar) -> PyResult<()> {
        self.recognizer.check_owns(&grammar.0).map_err(raise)?;
        self.with(py, |open| {
            open.stream.set_grammar(&grammar.0);
            Ok(())
        })
    }

    fn set_profile(&self, py: Python<'_>, profile: &Profile) -> PyResult<()> {
        let profile = profile.checked_by(&self.recognizer)?;
        self.with(py, |open| {
            open.stream.set_profile(profile);
            Ok(())
        })
    }

    fn seconds(&self, py: Python<'_>) -> PyResult<f64> {
        self.with(py, |open| Ok(open.stream.seconds()))
    }
}
