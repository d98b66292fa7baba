//! The operator's grammars, as they were at one start or reload.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use hearken_grammar::GrammarSource;
use hearken_recognizer::{Grammar, Recognizer};

use super::choice::{GrammarChoice, Member, Origin};
use crate::config::{read_text, split_pair};
use crate::core::memory::Lease;
use crate::error::quoted;
use crate::{Config, Error, ErrorKind};

static GENERATIONS: AtomicU64 = AtomicU64::new(0);

/// A grammar, and its part of the budget for as long as anyone uses it.
#[derive(Debug)]
pub(crate) struct Compiled {
    pub grammar: Grammar,
    pub bytes: usize,
    /// Whether it has `[unk]`, which stands for any speech.
    pub has_garbage: bool,
    /// The operator's grammars have none.
    pub(super) lease: Option<Lease>,
}

impl Compiled {
    pub(super) fn new(grammar: Grammar) -> Self {
        let has_garbage = grammar.words().vocabulary().iter().any(|word| word.garbage);
        Self { bytes: grammar.memory_bytes(), has_garbage, grammar, lease: None }
    }
}

struct Resident {
    source: GrammarSource,
    compiled: Arc<Compiled>,
}

/// A call keeps the catalog that it began with.
pub(crate) struct Catalog {
    pub(super) generation: u64,
    lexicon: Option<String>,
    default: Resident,
    named: BTreeMap<String, Resident>,
}

impl Catalog {
    /// Reads and compiles them, on this thread.
    pub fn load(recognizer: &Recognizer, config: &Config) -> Result<Self, Error> {
        let lexicon = config.lexicon.as_deref().map(read_text).transpose()?;
        let load = |argument: &str| {
            let source = GrammarSource::from_argument(argument).map_err(Error::invalid)?;
            let source = lexicon.iter().fold(source, GrammarSource::with_lexicon);
            let compiled = Compiled::new(recognizer.compile(&source)?).into();
            Ok::<_, Error>(Resident { compiled, source })
        };
        let mut named = BTreeMap::new();
        for entry in &config.named_grammars {
            let (name, argument) = split_pair(entry, "a named grammar is NAME=GRAMMAR")?;
            let resident =
                load(argument).map_err(|error| error.context(format!("grammar {name}")))?;
            if named.insert(name.to_owned(), resident).is_some() {
                return Err(Error::invalid(format!("two grammars are named {name:?}")));
            }
        }
        Ok(Self {
            generation: GENERATIONS.fetch_add(1, Ordering::Relaxed),
            default: load(&config.grammar).map_err(|error| error.context("the default grammar"))?,
            named,
            lexicon,
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.named.keys().map(String::as_str)
    }

    fn resident(&self, origin: &Origin) -> Result<Option<&Resident>, Error> {
        match origin {
            Origin::Default => Ok(Some(&self.default)),
            Origin::Named(name) => self.named.get(name).map(Some).ok_or_else(|| {
                let problem = format!("the server has no grammar named {}", quoted(name));
                Error::new(ErrorKind::NotFound, problem)
            }),
            _ => Ok(None),
        }
    }

    /// The grammar, if it is one of these as they stand.
    pub(super) fn ready(&self, choice: &GrammarChoice) -> Result<Option<Arc<Compiled>>, Error> {
        let resident = self.resident(&choice.origin)?.filter(|_| choice.lexicon.is_empty());
        Ok(resident.map(|resident| resident.compiled.clone()))
    }

    /// What to compile for a choice.
    pub(super) fn source(&self, choice: &GrammarChoice) -> Result<GrammarSource, Error> {
        let with_ours = |source| self.lexicon.iter().fold(source, GrammarSource::with_lexicon);
        let source = match &choice.origin {
            Origin::Builtin(name) => with_ours(GrammarSource::builtin(name)),
            Origin::Text(text) => with_ours(GrammarSource::from_text(text)),
            Origin::Phrases(list) => with_ours(GrammarSource::phrases(list)),
            Origin::Bigram(list) => with_ours(GrammarSource::phrase_bigram(list)),
            Origin::Linked(text, imports) => with_ours(
                GrammarSource::from_text(text).with_imports(|at| imports.get(at).cloned()),
            ),
            Origin::Union(members) => {
                let source = |member: &Member| {
                    let mut source = self.source(&member.choice)?.with_weight(member.weight());
                    if !member.rules.is_empty() {
                        source = source.with_rules(&member.rules);
                    }
                    Ok((member.name.clone(), source))
                };
                GrammarSource::union(members.iter().map(source).collect::<Result<Vec<_>, Error>>()?)
            }
            origin => self.resident(origin)?.unwrap_or(&self.default).source.clone(),
        };
        Ok(if choice.lexicon.is_empty() { source } else { source.with_lexicon(&choice.lexicon) })
    }
}
