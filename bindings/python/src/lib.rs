//! `hearken._native`: the Python package's handles on the recognizer.
//!
//! Options come in and events go out as JSON, and the Python beside this crate gives them their
//! types. Whatever may take long runs without the interpreter's lock.

#![cfg(feature = "extension")]

mod errors;
mod grammar;
mod recognizer;
mod stream;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::grammar::{Grammar, Source};
    #[pymodule_export]
    use crate::recognizer::{Profile, Recognizer};
    #[pymodule_export]
    use crate::stream::{AudioFile, Stream};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn default_options() -> String {
        serde_json::json!(hearken_recognizer::Options::default()).to_string()
    }
}
