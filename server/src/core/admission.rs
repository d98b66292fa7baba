//! One call of any protocol: its key, its place, its timeouts, and its end.
//!
//! Nothing in the core works for a client without an [`Admission`], and each is logged and counted
//! when it is dropped. So a protocol can leave out none of this.

use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;
use tokio_util::task::task_tracker::TaskTrackerToken;
use tracing::Span;

use super::grammars::{Catalog, Compiled, GrammarChoice};
use super::keys::Tenant;
use super::memory::Lease;
use super::metrics::REFUSALS;
use super::pool::{Account, Lane, Share};
use super::profiles::Profiles;
use super::record::{Purpose, Record};
use super::service::{Phase, Service};
use super::workers::INLINE_BYTES;
use crate::{Error, ErrorKind};

/// What may wait in a call's transport: a window of audio, and some replies.
const CALL_BYTES: usize = 320 << 10;
/// A byte of text in another encoding may take this many in UTF-8.
const TEXT_GROWTH: usize = 3;

/// One connection, which may carry many calls.
#[derive(Clone, Debug)]
pub(crate) struct Caller {
    pub address: SocketAddr,
    pub account: Account,
}

impl Caller {
    pub fn new(address: SocketAddr) -> Self {
        Self { address, account: Account::default() }
    }
}

/// What a call shows to be let in.
#[derive(Clone, Copy)]
pub(crate) enum Credential<'a> {
    Key(Option<&'a str>),
    /// The protocol cannot carry a key, and the operator has accepted that.
    Waived,
    /// The same for a peer that the operator has listed, which sees this namespace of profiles.
    Trusted(&'a str),
}

/// A place among the server's streams, which is free again once every clone is dropped.
#[derive(Clone)]
pub(crate) struct Admission(Arc<Admitted>);

pub(crate) struct Admitted {
    pub service: Arc<Service>,
    pub id: u64,
    pub span: Span,
    /// Who pays for its work.
    pub share: Share,
    pub catalog: Arc<Catalog>,
    /// The transport cancels this once the client has gone, which stops long work.
    pub left: CancellationToken,
    namespace: Arc<str>,
    // The place is free by the time that the call is counted as ended.
    _places: (OwnedSemaphorePermit, Option<OwnedSemaphorePermit>, Lease),
    pub(super) record: Record,
    _waited_for: TaskTrackerToken,
}

impl Deref for Admission {
    type Target = Admitted;

    fn deref(&self) -> &Admitted {
        &self.0
    }
}

impl Admission {
    /// Checks the key and takes a place, or refuses at once.
    pub fn request(
        service: &Arc<Service>,
        purpose: Purpose,
        caller: &Caller,
        credential: Credential,
    ) -> Result<Self, Error> {
        let tenant = match credential {
            Credential::Key(key) => service.keys().check(key),
            Credential::Waived => Ok(service.keys().anonymous.clone()),
            Credential::Trusted(namespace) => {
                Ok(Tenant { namespace: namespace.into(), ..service.keys().anonymous.clone() })
            }
        };
        let granted = tenant.and_then(|tenant| Self::grant(service, purpose, caller, tenant));
        granted
            .inspect_err(|error| Self::note_refusal(service, purpose, caller.address, error.kind()))
    }

    /// Counts a client that is turned away.
    pub fn note_refusal(service: &Service, purpose: Purpose, peer: SocketAddr, kind: ErrorKind) {
        let (protocol, reason) = (purpose.protocol, kind.label());
        service.metrics.count(&REFUSALS, &[protocol, reason]);
        tracing::debug!(protocol, %peer, reason, "refused");
    }

    fn grant(
        service: &Arc<Service>,
        purpose: Purpose,
        caller: &Caller,
        tenant: Tenant,
    ) -> Result<Self, Error> {
        if service.phase() >= Phase::Closed {
            return Err(Error::draining());
        }
        let lag = Duration::from_millis(service.config.max_lag_ms.into());
        if !lag.is_zero() && service.workers.decoders.is_behind(Instant::now(), lag) {
            return Err(Error::new(ErrorKind::Busy, "the server is behind with its streams"));
        }
        let take = |slots: &Arc<Semaphore>, whose| {
            slots.clone().try_acquire_owned().map_err(|_| {
                Error::new(ErrorKind::Busy, format!("{whose} is at its limit of streams"))
            })
        };
        let of_key = tenant.slots.as_ref().map(|slots| take(slots, "this key")).transpose()?;
        let _places =
            (take(&service.slots, "the server")?, of_key, service.memory.lease(CALL_BYTES)?);
        let id = service.next_id.fetch_add(1, Ordering::Relaxed);
        let name = Some(&*tenant.namespace).filter(|name| !name.is_empty());
        let (protocol, peer) = (purpose.protocol, tracing::field::display(caller.address));
        let span = tracing::info_span!("stream", id, protocol, peer, tenant = name);
        Ok(Self(Arc::new(Admitted {
            service: service.clone(),
            id,
            share: Share { key: tenant.account, connection: caller.account.clone() },
            catalog: service.catalog(),
            left: CancellationToken::new(),
            namespace: tenant.namespace,
            _places,
            record: Record::open(service.clone(), purpose, span.clone()),
            span,
            _waited_for: service.tasks.token(),
        })))
    }

    /// Notes how the call ended, and returns that as the client may see it. A call that never gets
    /// here counts as disconnected.
    pub fn conclude<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        self.record.conclude(result.as_ref().err());
        result.map_err(Error::for_client)
    }

    /// The profiles of this client's key, and no other's.
    pub fn profiles(&self) -> Profiles {
        self.service.profiles.in_namespace(&self.namespace)
    }

    /// Finds or compiles a grammar, at this client's cost.
    pub async fn grammar(&self, choice: GrammarChoice) -> Result<Arc<Compiled>, Error> {
        self.while_here(self.service.grammars.get(&self.catalog, &self.share, choice)).await
    }

    /// Parses `bytes` of text, at this client's cost. Keep the lease as long as the result.
    pub async fn parse<T: Send + 'static>(
        &self,
        bytes: usize,
        parse: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<(T, Lease), Error> {
        self.service.workers.parse((&self.service.memory, &self.share), bytes, parse).await
    }

    /// Goes once over `bytes` of text, and copies them at most: here if that is little, and else on a
    /// reader.
    pub async fn read<T: Send + 'static>(
        &self,
        bytes: usize,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Error> {
        if bytes <= INLINE_BYTES {
            return Ok(work());
        }
        let _lease = self.service.memory.lease(TEXT_GROWTH * bytes)?;
        self.while_here(self.service.workers.readers.run(Lane::Bulk, &self.share, work)).await
    }

    /// Does work that is short, unless this client's grammar makes it otherwise.
    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Error> {
        self.while_here(self.service.workers.compilers.run(Lane::Bulk, &self.share, work)).await
    }

    /// Does work that may take seconds.
    pub async fn labour<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Error> {
        self.while_here(self.service.workers.heavy.run(Lane::Bulk, &self.share, work)).await
    }

    /// Does `work`, unless the client leaves first.
    pub async fn while_here<T>(
        &self,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        tokio::select! {
            biased;
            result = work => result,
            () = self.left.cancelled() => Err(Error::disconnected()),
        }
    }

    /// Waits for the client before there is a session, as long as a session would.
    pub async fn receive<T>(&self, message: impl Future<Output = T>) -> Result<T, Error> {
        tokio::select! {
            biased;
            message = message => Ok(message),
            () = tokio::time::sleep(self.service.config.stall_timeout()) => Err(self.stalled("sent")),
            () = self.service.reached(Phase::Ending) => Err(Error::draining()),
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
