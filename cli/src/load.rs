//! The flags that name a model and a grammar, and their loading.

use std::path::PathBuf;

use anyhow::{Context, anyhow};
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
        match &self.model {
            Some(path) => Recognizer::load(path).map_err(|error| match error {
                Error::ModelFile { .. } => error.into(),
                _ => anyhow!(error).context(format!("cannot load the model {}", path.display())),
            }),
            None => Ok(Recognizer::bundled()?),
        }
    }
}

#[derive(Clone, Debug, clap::Args)]
pub struct GrammarFlags {
    /// A grammar file (JSGF, SRGS XML, ARPA or a phrase list), or a built-in such as `digits`
    #[arg(short, long, value_name = "GRAMMAR")]
    grammar: PathBuf,
    /// Pronunciations that override the dictionary's: a word and its ARPAbet phones a line
    #[arg(long, value_name = "FILE")]
    lexicon: Vec<PathBuf>,
}

impl GrammarFlags {
    pub fn compile(&self, recognizer: &Recognizer) -> anyhow::Result<Grammar> {
        let compile = || -> anyhow::Result<Grammar> {
            let mut source = match self.grammar.to_str() {
                Some(argument) => GrammarSource::from_argument(argument)?,
                None => GrammarSource::from_file(&self.grammar)?,
            };
            for lexicon in &self.lexicon {
                source = source.with_lexicon_file(lexicon)?;
            }
            Ok(recognizer.compile(&source)?)
        };
        compile().with_context(|| format!("cannot use the grammar {}", self.grammar.display()))
    }
}
