//! The model, and speakers' profiles.

use std::path::PathBuf;

use hearken_encoder::{Download, Folder, Head, Large};
use hearken_recognizer::{AudioFormat, Encoding, Error, Options};
use pyo3::prelude::*;

use crate::errors::{OptionError, raise};
use crate::grammar::{Grammar, Source};
use crate::stream::{AudioFile, Stream};

/// Enrolment's limit is below this, so a longer file need not be read to its end.
const MOST_ENROLMENT_SECONDS: usize = 600;

#[pyclass(frozen, module = "hearken._native")]
pub struct Recognizer(hearken_recognizer::Recognizer);

#[pymethods]
impl Recognizer {
    #[new]
    fn new(py: Python<'_>, model: Option<PathBuf>) -> PyResult<Self> {
        use hearken_recognizer::Recognizer;
        py.detach(|| model.map_or_else(Recognizer::bundled, Recognizer::load))
            .map(Self)
            .map_err(raise)
    }

    /// With no folder, the user's cache is used, and filled if it is empty.
    fn with_encoder(&self, py: Python<'_>, folder: Option<PathBuf>) -> PyResult<Self> {
        let equip = || -> Result<_, Error> {
            let Some(folder) = folder else {
                let encoder = Download::default().open(&Folder::cache()?, &mut |_, _| {})?;
                return self.0.with_large(Large::new(encoder, Head::bundled()?));
            };
            self.0.with_encoder(folder)
        };
        py.detach(equip).map(Self).map_err(raise)
    }

    fn knows(&self, word: &str) -> bool {
        !self.0.lexicon().lookup(word).is_empty()
    }

    fn compile(&self, py: Python<'_>, source: &Source) -> PyResult<Grammar> {
        py.detach(|| self.0.compile(&source.0)).map(Grammar).map_err(raise)
    }

    fn stream(
        &self,
        py: Python<'_>,
        grammar: &Grammar,
        format: (String, u32, u16),
        options: &str,
    ) -> PyResult<Stream> {
        let options = Options::from_json(options).map_err(raise)?;
        let format = audio_format(format)?;
        py.detach(|| Stream::open(&self.0, &grammar.0, format, options)).map_err(raise)
    }

    fn enroll(&self, py: Python<'_>, file: &AudioFile, text: &str) -> PyResult<Profile> {
        py.detach(|| {
            let samples = file.read(MOST_ENROLMENT_SECONDS)?;
            self.0.enroll(&samples, file.rate_hz, text).map(Profile).map_err(raise)
        })
    }

    fn open_profile(&self, bytes: &[u8]) -> PyResult<Profile> {
        self.0.open_profile(bytes).map(Profile).map_err(raise)
    }

    fn merge(&self, first: &Profile, second: &Profile) -> PyResult<Profile> {
        let mut merged = first.checked_by(&self.0)?;
        merged.merge(&second.checked_by(&self.0)?);
        Ok(Profile(merged))
    }
}

pub fn audio_format((name, sample_rate_hz, channels): (String, u32, u16)) -> PyResult<AudioFormat> {
    let encoding = match &*name {
        "pcm16" => Encoding::Pcm16,
        "float32" => Encoding::Float32,
        "mulaw" => Encoding::MuLaw,
        "alaw" => Encoding::ALaw,
        "gsm" => Encoding::Gsm,
        "g722" => Encoding::G722,
        _ => {
            return Err(OptionError::new_err(format!(
                "encoding must be pcm16, float32, mulaw, alaw, gsm or g722, not {name:?}"
            )));
        }
    };
    Ok(AudioFormat { encoding, sample_rate_hz, channels })
}

#[pyclass(frozen, module = "hearken._native")]
pub struct Profile(hearken_recognizer::Profile);

impl Profile {
    /// The same profile, or an error if it is of another model than the recognizer's.
    pub fn checked_by(
        &self,
        recognizer: &hearken_recognizer::Recognizer,
    ) -> PyResult<hearken_recognizer::Profile> {
        recognizer.open_profile(&self.0.to_bytes()).map(|_| self.0.clone()).map_err(raise)
    }
}

#[pymethods]
impl Profile {
    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    fn utterances(&self) -> u32 {
        self.0.utterances()
    }

    fn seconds(&self) -> f32 {
        self.0.seconds()
    }
}
