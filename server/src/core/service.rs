//! All that the server owns, and how far it is through its shutdown.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use hearken_encoder::{EncoderError, Folder, Head, Large};
use hearken_recognizer::{Recognizer, Scorer};
use parking_lot::RwLock;
use tokio::sync::{Semaphore, watch};
use tokio_util::task::TaskTracker;

use super::grammars::{Catalog, Grammars};
use super::keys::Keys;
use super::memory::Memory;
use super::metrics::Metrics;
use super::profiles::Profiles;
use super::workers::Workers;
use crate::{Config, Error};

/// The steps from serving to exit, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    Serving,
    /// Readiness fails. New streams are still taken, until balancers have noticed.
    Unready,
    /// Nothing new is taken. Open streams go on.
    Closed,
    /// Streams end as soon as they are between utterances.
    Ending,
    /// Open utterances get their finals now.
    Over,
}

pub(crate) struct Service {
    pub config: Config,
    pub recognizer: Recognizer,
    pub workers: Arc<Workers>,
    pub memory: Memory,
    pub metrics: Arc<Metrics>,
    pub phase: watch::Sender<Phase>,
    /// Everything that shutdown waits for.
    pub tasks: TaskTracker,
    pub(super) grammars: Grammars,
    pub(super) profiles: Profiles,
    pub(super) slots: Arc<Semaphore>,
    pub(super) next_id: AtomicU64,
    keys: RwLock<Arc<Keys>>,
    catalog: RwLock<Arc<Catalog>>,
}

impl Service {
    /// Reads every file that `config` names, and starts the threads.
    pub fn new(config: Config) -> Result<Self, Error> {
        let keys = Keys::load(&config, &Keys::default())?;
        let recognizer = load_recognizer(&config)?;
        let (workers, memory) = (Arc::new(Workers::new(&config)?), Memory::new(&config));
        let metrics = Arc::new(Metrics::new(config.max_streams(), memory.limit()));
        Ok(Self {
            catalog: RwLock::new(Catalog::load(&recognizer, &config)?.into()),
            grammars: Grammars::new(
                &config,
                recognizer.clone(),
                workers.clone(),
                memory.clone(),
                metrics.clone(),
            ),
            profiles: Profiles::from_config(&config, recognizer.clone())?,
            phase: watch::Sender::new(Phase::Serving),
            tasks: TaskTracker::new(),
            slots: Arc::new(Semaphore::new(config.max_streams())),
            next_id: AtomicU64::new(1),
            keys: RwLock::new(keys.into()),
            workers,
            memory,
            metrics,
            recognizer,
            config,
        })
    }

    pub fn keys(&self) -> Arc<Keys> {
        self.keys.read().clone()
    }

    pub fn catalog(&self) -> Arc<Catalog> {
        self.catalog.read().clone()
    }

    /// Reads the keys that `config` names, for the calls that begin from now on. This blocks.
    pub fn reload_keys(&self, config: &Config) -> Result<(), Error> {
        let keys = Keys::load(config, &self.keys())?;
        *self.keys.write() = keys.into();
        Ok(())
    }

    /// The same for its grammars and its lexicon.
    pub fn reload_grammars(&self, config: &Config) -> Result<(), Error> {
        let catalog = Catalog::load(&self.recognizer, config)?;
        *self.catalog.write() = catalog.into();
        Ok(())
    }

    /// The metrics, in Prometheus's text format.
    pub fn render_metrics(&self) -> String {
        let open = self.config.max_streams() - self.slots.available_permits();
        self.metrics.render(open, self.memory.used(), self.grammars.cached_bytes())
    }

    pub fn phase(&self) -> Phase {
        *self.phase.borrow()
    }

    /// Completes once shutdown has got as far as `phase`.
    pub fn reached(&self, phase: Phase) -> impl Future<Output = ()> + Send + use<> {
        let mut phases = self.phase.subscribe();
        async move {
            let _ = phases.wait_for(|&now| now >= phase).await;
        }
    }
}

/// The server never downloads: the encoder is read from its folder now, or streams go without.
fn load_recognizer(config: &Config) -> Result<Recognizer, Error> {
    let recognizer = config.model.as_ref().map_or_else(Recognizer::bundled, Recognizer::load)?;
    if config.options.scorer != Scorer::Large && config.encoder.is_none() && config.head.is_none() {
        return Ok(recognizer);
    }
    let large = || -> Result<Large, EncoderError> {
        let folder =
            config.encoder.as_ref().map_or_else(Folder::cache, |it| Ok(Folder::new(it)))?;
        let encoder = folder.open()?;
        let head = config.head.as_deref().map_or_else(Head::bundled, Head::load)?;
        Ok(Large::new(encoder, head))
    };
    Ok(recognizer.with_large(large().map_err(Error::invalid)?)?)
}
