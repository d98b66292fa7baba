//! The operator's grammars, and a bounded cache of the ones that clients send.

use std::collections::BTreeMap;
use std::sync::Arc;

use hearken_grammar::GrammarSource;
use hearken_recognizer::{Grammar, Recognizer};
use lru::LruCache;
use parking_lot::Mutex;
use tokio::sync::OnceCell;

use crate::config::{read_text, split_pair};
use crate::core::metrics::{GRAMMARS, Metrics};
use crate::core::pool::{Lane, Pool};
use crate::{Config, Error, ErrorKind};

const COMPILE_THREADS: usize = 2;
const COMPILE_NICENESS: i32 = 5;
/// Grammars up to this size overtake larger ones in the queue.
const SMALL_BYTES: usize = 16 << 10;
/// What a cache entry costs beside its text and its graph.
const ENTRY_BYTES: usize = 1024;

/// Where a stream's grammar comes from. None of them makes the server read a file.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Origin {
    #[default]
    Default,
    Named(String),
    Builtin(String),
    Text(String),
    Phrases(Vec<String>),
    /// The words of these phrases, in any order.
    Bigram(Vec<String>),
}

/// A client's choice of grammar.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct GrammarChoice {
    pub origin: Origin,
    /// Pronunciations that override the server's.
    pub lexicon: String,
}

impl From<Origin> for GrammarChoice {
    fn from(origin: Origin) -> Self {
        Self { origin, lexicon: String::new() }
    }
}

impl GrammarChoice {
    fn bytes(&self) -> usize {
        let origin = match &self.origin {
            Origin::Default => 0,
            Origin::Named(text) | Origin::Builtin(text) | Origin::Text(text) => text.len(),
            Origin::Phrases(list) | Origin::Bigram(list) => {
                list.iter().map(|text| text.len() + size_of::<String>()).sum()
            }
        };
        origin + self.lexicon.len()
    }
}

/// A grammar that was compiled at start-up, and is never evicted.
struct Resident {
    source: GrammarSource,
    grammar: Grammar,
}

pub(crate) struct Grammars {
    recognizer: Recognizer,
    lexicon: Option<Arc<str>>,
    default: Resident,
    named: BTreeMap<String, Resident>,
    cache: Mutex<Cache>,
    pool: Pool,
}

impl Grammars {
    /// Compiles the operator's grammars, on this thread.
    pub fn load(recognizer: &Recognizer, config: &Config) -> Result<Self, Error> {
        let lexicon = config.lexicon.as_deref().map(read_text).transpose()?;
        let load = |argument: &str| {
            let source = GrammarSource::from_argument(argument).map_err(Error::invalid)?;
            let source = lexicon.iter().fold(source, GrammarSource::with_lexicon);
            Ok::<_, Error>(Resident { grammar: recognizer.compile(&source)?, source })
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
            recognizer: recognizer.clone(),
            default: load(&config.grammar).map_err(|error| error.context("the default grammar"))?,
            named,
            lexicon: lexicon.map(Arc::from),
            cache: Mutex::new(Cache::new(config.grammar_cache_bytes)),
            pool: Pool::new(
                "grammar compiler",
                COMPILE_THREADS,
                config.max_streams(),
                COMPILE_NICENESS,
            )?,
        })
    }

    /// The compiled grammar. Streams that bring the same one at once share one compilation.
    pub async fn get(&self, choice: GrammarChoice, metrics: &Metrics) -> Result<Grammar, Error> {
        match &choice.origin {
            Origin::Default if choice.lexicon.is_empty() => {
                return Ok(self.default.grammar.clone());
            }
            Origin::Named(name) if choice.lexicon.is_empty() => {
                return Ok(self.named(name)?.grammar.clone());
            }
            _ => {}
        }
        let choice = Arc::new(choice);
        let cell = self.cache.lock().cell(&choice);
        let mut outcome = "cached";
        let compile = || {
            outcome = "compiled";
            self.compile(&choice)
        };
        let result = cell.get_or_try_init(compile).await.cloned();

        let mut cache = self.cache.lock();
        match &result {
            Ok(grammar) => cache.weigh(&choice, grammar.memory_bytes()),
            Err(_) => {
                outcome = "refused";
                cache.remove(&choice);
            }
        }
        metrics.grammar_cache_bytes.set(cache.bytes as f64);
        metrics.count(GRAMMARS, &[("outcome", outcome)]);
        result
    }

    /// The names of the operator's grammars.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.named.keys().map(String::as_str)
    }

    fn named(&self, name: &str) -> Result<&Resident, Error> {
        self.named.get(name).ok_or_else(|| {
            Error::new(ErrorKind::NotFound, format!("the server has no grammar named {name:?}"))
        })
    }

    async fn compile(&self, choice: &Arc<GrammarChoice>) -> Result<Grammar, Error> {
        let resident = match &choice.origin {
            Origin::Named(name) => self.named(name)?.source.clone(),
            _ => self.default.source.clone(),
        };
        let lane = if choice.bytes() <= SMALL_BYTES { Lane::Urgent } else { Lane::Bulk };
        let (recognizer, lexicon, choice) =
            (self.recognizer.clone(), self.lexicon.clone(), choice.clone());
        let compile = move || {
            let with_ours = |source| lexicon.iter().fold(source, GrammarSource::with_lexicon);
            let mut source = match &choice.origin {
                Origin::Default | Origin::Named(_) => resident,
                Origin::Builtin(name) => with_ours(GrammarSource::builtin(name)),
                Origin::Text(text) => with_ours(GrammarSource::from_text(text)),
                Origin::Phrases(list) => with_ours(GrammarSource::phrases(list)),
                Origin::Bigram(list) => with_ours(GrammarSource::phrase_bigram(list)),
            };
            if !choice.lexicon.is_empty() {
                source = source.with_lexicon(&choice.lexicon);
            }
            recognizer.compile(&source)
        };
        Ok(self.pool.run(lane, compile).await??)
    }
}

struct Entry {
    cell: Arc<OnceCell<Grammar>>,
    bytes: usize,
}

/// Evicts the least recently used grammars to stay within a size. Their streams keep them alive.
struct Cache {
    entries: LruCache<Arc<GrammarChoice>, Entry>,
    bytes: usize,
    capacity_bytes: usize,
}

impl Cache {
    fn new(capacity_bytes: usize) -> Self {
        Self { entries: LruCache::unbounded(), bytes: 0, capacity_bytes }
    }

    /// The place of a choice's grammar, which is empty until it has been compiled.
    fn cell(&mut self, choice: &Arc<GrammarChoice>) -> Arc<OnceCell<Grammar>> {
        if let Some(entry) = self.entries.get(choice) {
            return entry.cell.clone();
        }
        let cell = Arc::<OnceCell<_>>::default();
        self.entries.put(choice.clone(), Entry { cell: cell.clone(), bytes: 0 });
        self.weigh(choice, 0);
        cell
    }

    fn weigh(&mut self, choice: &Arc<GrammarChoice>, graph_bytes: usize) {
        let bytes = ENTRY_BYTES + choice.bytes() + graph_bytes;
        // One that can never fit must not push all the others out first.
        if bytes > self.capacity_bytes {
            return self.remove(choice);
        }
        if let Some(entry) = self.entries.peek_mut(choice) {
            self.bytes = self.bytes - entry.bytes + bytes;
            entry.bytes = bytes;
        }
        while self.bytes > self.capacity_bytes
            && let Some((_, evicted)) = self.entries.pop_lru()
        {
            self.bytes -= evicted.bytes;
        }
    }

    fn remove(&mut self, choice: &Arc<GrammarChoice>) {
        self.bytes -= self.entries.pop(choice).map_or(0, |entry| entry.bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cache_evicts_the_least_recently_used_and_never_for_a_giant() {
        let mut cache = Cache::new(25_000);
        let [a, b, c, giant] = ["a", "b", "c", "giant"].map(|text| {
            Arc::new(GrammarChoice { origin: Origin::Text(text.into()), lexicon: String::new() })
        });
        for (choice, bytes) in
            [(&a, 10_000), (&b, 10_000), (&a, 10_000), (&c, 10_000), (&giant, 1 << 20)]
        {
            cache.cell(choice);
            cache.weigh(choice, bytes);
        }
        let kept = [a, b, c, giant].map(|choice| cache.entries.contains(&choice));
        assert_eq!(kept, [true, false, true, false]);
        assert_eq!(cache.bytes, 2 * (10_001 + ENTRY_BYTES));
    }
}
