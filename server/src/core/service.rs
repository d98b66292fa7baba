//! What every protocol shares: the recognizer, the threads, and who is let in.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use hearken_recognizer::Recognizer;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tokio_util::task::TaskTracker;
use tokio_util::task::task_tracker::TaskTrackerToken;
use tracing::Span;

use crate::core::grammars::Grammars;
use crate::core::keys::{Keys, Tenant};
use crate::core::learners::Learners;
use crate::core::metrics::{Metrics, REFUSALS};
use crate::core::pool::Pool;
use crate::{Config, Error, ErrorKind, Profiles};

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
    pub grammars: Grammars,
    pub decoders: Pool,
    pub learners: Learners,
    profiles: Profiles,
    pub metrics: Metrics,
    pub keys: Keys,
    pub phase: watch::Sender<Phase>,
    /// Everything that shutdown waits for.
    pub tasks: TaskTracker,
    slots: Arc<Semaphore>,
    next_id: AtomicU64,
}

/// A place among the server's streams, which is free again once every clone is dropped.
#[derive(Clone)]
pub(crate) struct Admission {
    pub service: Arc<Service>,
    pub tenant: Tenant,
    pub protocol: &'static str,
    pub id: u64,
    pub span: Span,
    _held: Arc<(OwnedSemaphorePermit, Option<OwnedSemaphorePermit>, TaskTrackerToken)>,
}

impl Service {
    /// Reads every file that `config` names, and starts the threads.
    pub fn new(config: Config) -> Result<Self, Error> {
        let keys = Keys::load(&config)?;
        let recognizer = match &config.model {
            Some(path) => Recognizer::load(path)?,
            None => Recognizer::bundled()?,
        };
        let max_streams = config.max_streams();
        Ok(Self {
            grammars: Grammars::load(&recognizer, &config)?,
            // A stream has one job at a time; the rest is room for those of streams that have left.
            decoders: Pool::new("decoder", config.decode_threads(), 2 * max_streams + 64, 0)?,
            learners: Learners::new(&config)?,
            profiles: Profiles::open(config.store.as_deref(), recognizer.clone())?,
            metrics: Metrics::new(max_streams),
            phase: watch::Sender::new(Phase::Serving),
            tasks: TaskTracker::new(),
            slots: Arc::new(Semaphore::new(max_streams)),
            next_id: AtomicU64::new(1),
            keys,
            recognizer,
            config,
        })
    }

    /// Checks the key and takes a place, or refuses at once.
    pub fn admit(
        self: &Arc<Self>,
        protocol: &'static str,
        peer: Option<SocketAddr>,
        key: Option<&str>,
    ) -> Result<Admission, Error> {
        self.admit_tenant(protocol, peer, self.keys.check(key))
    }

    /// The same for a protocol that has no keys, which passes `Ok(Tenant::default())`.
    pub fn admit_tenant(
        self: &Arc<Self>,
        protocol: &'static str,
        peer: Option<SocketAddr>,
        tenant: Result<Tenant, Error>,
    ) -> Result<Admission, Error> {
        let peer = peer.map(tracing::field::display);
        let admit = |tenant: Tenant| {
            if self.phase() >= Phase::Closed {
                return Err(draining());
            }
            let lag = Duration::from_millis(self.config.max_lag_ms.into());
            if !lag.is_zero() && self.decoders.is_behind(Instant::now(), lag) {
                return Err(Error::new(ErrorKind::Busy, "the server is behind with its streams"));
            }
            let take = |slots: &Arc<Semaphore>, whose| {
                slots.clone().try_acquire_owned().map_err(|_| {
                    Error::new(ErrorKind::Busy, format!("{whose} is at its limit of streams"))
                })
            };
            let share = tenant.slots.as_ref().map(|slots| take(slots, "this key")).transpose()?;
            let _held = Arc::new((take(&self.slots, "the server")?, share, self.tasks.token()));
            let id = self.next_id.fetch_add(1, Ordering::Relaxed);
            let name = Some(&*tenant.namespace).filter(|name| !name.is_empty());
            let span = tracing::info_span!("stream", id, protocol, peer, tenant = name);
            Ok(Admission { service: self.clone(), tenant, protocol, id, span, _held })
        };
        tenant.and_then(admit).inspect_err(|error| {
            let reason = error.kind().label();
            self.metrics.count(REFUSALS, &[("protocol", protocol), ("reason", reason)]);
            tracing::debug!(protocol, peer, reason, "refused");
        })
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

impl Admission {
    /// The profiles of this client's key, and no other's.
    pub fn profiles(&self) -> Profiles {
        self.service.profiles.in_namespace(&self.tenant.namespace)
    }

    /// Waits for the client before there is a session, as long as a session would.
    pub async fn receive<T>(&self, message: impl Future<Output = T>) -> Result<T, Error> {
        tokio::select! {
            biased;
            message = message => Ok(message),
            () = tokio::time::sleep(self.service.config.stall_timeout()) => Err(self.stalled("sent")),
            () = self.service.reached(Phase::Ending) => Err(draining()),
        }
    }

    /// Waits for a write to the client, but not for one that has stopped reading.
    pub async fn deliver<E>(
        &self,
        write: impl Future<Output = Result<(), E>>,
    ) -> Result<(), Error> {
        match tokio::time::timeout(self.service.config.stall_timeout(), write).await {
            Ok(written) => written.map_err(|_| Error::disconnected()),
            Err(_) => Err(self.stalled("read")),
        }
    }

    pub fn stalled(&self, verb: &str) -> Error {
        let timeout_ms = self.service.config.stall_timeout_ms;
        Error::new(ErrorKind::Stalled, format!("the client {verb} nothing for {timeout_ms} ms"))
    }
}

pub(crate) fn draining() -> Error {
    Error::new(ErrorKind::Draining, "the server is shutting down")
}
