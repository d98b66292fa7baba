//! The operator's grammars, and those that clients send.
//!
//! A few bytes of grammar can take seconds to compile, and only compiling tells. So each is first
//! tried among the quick ones, and starts again among the heavy work as soon as it proves costly.

mod attempt;
mod cache;
mod catalog;
mod choice;

use std::sync::Arc;

use hearken_recognizer::Recognizer;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use self::attempt::{Attempt, Stop};
use self::cache::Cache;
pub(crate) use self::catalog::{Catalog, Compiled};
pub(crate) use self::choice::{GrammarChoice, Member, Origin};
use super::memory::{Lease, Memory};
use super::metrics::{GRAMMARS, Metrics};
use super::pool::{Lane, Share};
use super::workers::{INLINE_BYTES, Workers};
use crate::{Config, Error};

/// More text than this is never quick.
const QUICK_BYTES: usize = 128 << 10;
/// The copies of its text that a compilation holds.
const TEXT_COPIES: usize = 4;

/// Compiles and caches clients' grammars.
pub(crate) struct Grammars {
    recognizer: Recognizer,
    workers: Arc<Workers>,
    memory: Memory,
    metrics: Arc<Metrics>,
    cache: Arc<Mutex<Cache>>,
}

/// A choice that waits for its turn.
type Held = Arc<(GrammarChoice, Lease)>;

impl Grammars {
    pub fn new(
        config: &Config,
        recognizer: Recognizer,
        workers: Arc<Workers>,
        memory: Memory,
        metrics: Arc<Metrics>,
    ) -> Self {
        let cache = Cache::new(config.grammar_cache_bytes.min(memory.limit() / 4));
        Self { recognizer, workers, memory, metrics, cache: Mutex::new(cache).into() }
    }

    pub fn cached_bytes(&self) -> usize {
        self.cache.lock().bytes
    }

    /// The compiled grammar. Calls that bring the same one at once share one compilation, which
    /// stops if the future is dropped.
    pub async fn get(
        &self,
        catalog: &Arc<Catalog>,
        share: &Share,
        choice: GrammarChoice,
    ) -> Result<Arc<Compiled>, Error> {
        if let Some(compiled) = catalog.ready(&choice)? {
            return Ok(compiled);
        }
        let mut outcome = "cached";
        let result = async {
            let (lease, generation) = (self.memory.lease(choice.bytes())?, catalog.generation);
            let held = Arc::new((choice, lease));
            let digest = if held.1.bytes() <= INLINE_BYTES {
                held.0.digest(generation)
            } else {
                let held = held.clone();
                self.workers
                    .readers
                    .run(Lane::Bulk, share, move || held.0.digest(generation))
                    .await?
            };
            let cell = self.cache.lock().cell(&digest);
            let compile = || {
                outcome = "compiled";
                self.compile(catalog, share, held)
            };
            let result = cell.get_or_try_init(compile).await.cloned();
            match &result {
                Ok(compiled) => self.cache.lock().weigh(&digest, compiled.bytes),
                Err(_) => self.cache.lock().remove(&digest),
            }
            result
        }
        .await;
        self.metrics.count(&GRAMMARS, &[if result.is_ok() { outcome } else { "refused" }]);
        result
    }

    async fn compile(
        &self,
        catalog: &Arc<Catalog>,
        share: &Share,
        held: Held,
    ) -> Result<Arc<Compiled>, Error> {
        let mut attempt = Err(Stop::TooCostly);
        if held.1.bytes() <= QUICK_BYTES {
            attempt = self.attempt(true, catalog, share, held.clone()).await;
        }
        if let Err(Stop::TooCostly) = attempt {
            attempt = self.attempt(false, catalog, share, held).await;
        }
        match attempt {
            Ok(compiled) => Ok(compiled.into()),
            Err(Stop::Failed(error)) => Err(error),
            Err(Stop::TooCostly) => unreachable!("only a quick attempt gives up"),
        }
    }

    async fn attempt(
        &self,
        quick: bool,
        catalog: &Arc<Catalog>,
        share: &Share,
        held: Held,
    ) -> Result<Compiled, Stop> {
        let abandoned = CancellationToken::new();
        let _waiting = abandoned.clone().drop_guard();
        let (recognizer, catalog) = (self.recognizer.clone(), catalog.clone());
        let (cache, memory) = (self.cache.clone(), self.memory.clone());
        let work = move || {
            let lease = memory.lease(TEXT_COPIES * held.1.bytes()).map_err(Stop::Failed)?;
            let source = catalog.source(&held.0).map_err(Stop::Failed)?;
            drop(held);
            Attempt { quick, abandoned, cache, lease }.run(&recognizer, source)
        };
        let pool = if quick { &self.workers.compilers } else { &self.workers.heavy };
        pool.run(Lane::Bulk, share, work).await.map_err(Stop::Failed)?
    }
}
