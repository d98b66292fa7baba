//! The flags that name a model and a grammar, and their loading.

use std::path::{Path, PathBuf};

use anyhow::Context;
use hearken_grammar::GrammarSource;
use hearken_recognizer::{Error, Grammar, Recognizer};

#[derive(Clone, Debug, clap::Args)]
pub struct ModelFlag {
    /// A model file to use instead of the bundled one
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
}

impl ModelFlag {
    pub fn load(&self) -> anyhow::Result<Recognizer> {
        Ok(self.model.as_ref().map_or_else(Recognizer::bundled, Recognizer::load)?)
    }
}

#[derive(Clone, Debug, clap::Args)]
pub struct LexiconFlag {
    /// Pronunciations that override the dictionary's: a word and its ARPAbet phones a line
    #[arg(long, value_name = "FILE")]
    lexicon: Vec<PathBuf>,
}

impl LexiconFlag {
    /// Reads a grammar, which is a file or a built-in, with these lexicons.
    pub fn read_with(&self, grammar: &Path) -> Result<GrammarSource, Error> {
        let source = match grammar.to_str() {
            Some(argument) => GrammarSource::from_argument(argument)?,
            None => GrammarSource::from_file(grammar)?,
        };
        Ok(self.lexicon.iter().try_fold(source, GrammarSource::with_lexicon_file)?)
    }
}

#[derive(Clone, Debug, clap::Args)]
pub struct GrammarFlags {
    /// A grammar file (JSGF, SRGS, intents, ARPA or a phrase list), or a built-in such as `digits`
    #[arg(short, long, value_name = "GRAMMAR")]
    grammar: PathBuf,
    #[command(flatten)]
    lexicons: LexiconFlag,
}

impl GrammarFlags {
    pub fn compile(&self, recognizer: &Recognizer) -> anyhow::Result<Grammar> {
        (self.lexicons.read_with(&self.grammar).and_then(|source| recognizer.compile(&source)))
            .with_context(|| format!("cannot use the grammar {}", self.grammar.display()))
    }
}
