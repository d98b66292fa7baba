//! Grammars, before and after compiling.

use std::path::PathBuf;

use hearken_recognizer::GrammarSource;
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::errors::raise;

#[pyclass(frozen, module = "hearken._native")]
pub struct Source(pub GrammarSource);

#[pymethods]
impl Source {
    #[staticmethod]
    fn text(text: &str) -> Self {
        Self(GrammarSource::from_text(text))
    }

    #[staticmethod]
    fn file(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        py.detach(|| GrammarSource::from_file(path)).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn argument(py: Python<'_>, argument: &str) -> PyResult<Self> {
        py.detach(|| GrammarSource::from_argument(argument)).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn phrases(phrases: Vec<String>, any_order: bool) -> Self {
        Self(match any_order {
            true => GrammarSource::phrase_bigram(phrases),
            false => GrammarSource::phrases(phrases),
        })
    }

    #[staticmethod]
    fn union(members: Vec<(String, Py<Self>)>) -> Self {
        Self(GrammarSource::union(members.into_iter().map(|(name, it)| (name, it.get().0.clone()))))
    }

    fn with_lexicon(&self, text: &str) -> Self {
        Self(self.0.clone().with_lexicon(text))
    }

    fn with_lexicon_file(&self, path: PathBuf) -> PyResult<Self> {
        self.0.clone().with_lexicon_file(path).map(Self).map_err(raise)
    }
}

#[pyclass(frozen, module = "hearken._native")]
pub struct Grammar(pub hearken_recognizer::Grammar);

#[pymethods]
impl Grammar {
    fn warnings(&self) -> Vec<String> {
        self.0.words().warnings().iter().map(ToString::to_string).collect()
    }

    fn samples(&self, py: Python<'_>, count: u16, seed: u64) -> Vec<String> {
        py.detach(|| self.0.words().sample_sentences(count.into(), seed))
    }

    fn match_text(&self, py: Python<'_>, text: &str) -> Option<String> {
        let found = py.detach(|| self.0.words().match_text(text))?;
        let slots = found.slots.iter();
        let slots = slots.map(|it| json!({ "name": it.name, "value": it.value, "text": it.text }));
        let meaning = json!({
            "text": found.text(), "slots": slots.collect::<Value>(), "interpretation": found.value,
            "intent": found.intent, "grammar": found.grammar, "error": found.error,
        });
        Some(meaning.to_string())
    }
}
