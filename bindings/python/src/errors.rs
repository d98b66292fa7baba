//! The recognizer's errors as the package's exceptions.

use std::path::Path;

use hearken_recognizer::Error;
use pyo3::exceptions::PyOSError;
use pyo3::{PyErr, import_exception};

import_exception!(hearken.errors, HearkenError);
import_exception!(hearken.errors, AudioError);
import_exception!(hearken.errors, GrammarError);
import_exception!(hearken.errors, ModelError);
import_exception!(hearken.errors, OptionError);
import_exception!(hearken.errors, ProfileError);

pub fn raise(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = error.to_string();
    match error {
        Error::Option { .. } => OptionError::new_err(message),
        Error::Model(_)
        | Error::Encoder(_)
        | Error::ModelFile { .. }
        | Error::ModelInFile { .. } => ModelError::new_err(message),
        Error::Grammar(_) | Error::GrammarTooLarge { .. } | Error::ForeignGrammar => {
            GrammarError::new_err(message)
        }
        Error::Profile(_) | Error::EnrolmentTooLong { .. } | Error::TextNotHeard => {
            ProfileError::new_err(message)
        }
        Error::Audio(_) => AudioError::new_err(message),
        _ => HearkenError::new_err(message),
    }
}

/// Names the file. What the system refuses is the `OSError` that `open` would raise.
pub fn raise_for_file(error: hearken_recognizer::AudioError, path: Option<&Path>) -> PyErr {
    let Some(path) = path else { return raise(error) };
    match &error {
        hearken_recognizer::AudioError::Io(cause)
            if cfg!(unix) && cause.raw_os_error().is_some() =>
        {
            let name = path.as_os_str().to_owned();
            PyOSError::new_err((cause.raw_os_error(), cause.kind().to_string(), name))
        }
        _ => AudioError::new_err(format!("{}: {error}", path.display())),
    }
}
