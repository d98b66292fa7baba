//! Starting, running and draining the server.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::{sleep, timeout};
use tracing::{info, warn};

use super::reload::{Reloader, Stamps};
use crate::core::service::{Phase, Service};
use crate::net::tls::Tls;
use crate::protocols::{self, Port};
use crate::{Config, Error};

const UPKEEP: Duration = Duration::from_secs(5);
/// After the drain's timeout: for the last finals to be decoded, and the last profiles saved.
const LAST_WORK: Duration = Duration::from_secs(5);
/// After that: for the last replies to leave. Idle clients may never close their side.
const LAST_WRITES: Duration = Duration::from_secs(1);

/// Where a server listens. A port that was configured as 0 is the one that the system chose.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Addresses {
    /// gRPC.
    pub grpc: SocketAddr,
    /// Health, metrics and the web page.
    pub http: Option<SocketAddr>,
    /// Vosk's WebSocket.
    pub vosk: Option<SocketAddr>,
    /// Wyoming.
    pub wyoming: Option<SocketAddr>,
    /// MRCP's SIP, over UDP and TCP.
    pub mrcp: Option<SocketAddr>,
}

/// A server that has its ports, and is ready to [`run`](Server::run).
pub struct Server {
    service: Arc<Service>,
    reloader: Reloader,
    addresses: Addresses,
    /// The lock is only for `Sync`.
    ports: Mutex<Vec<Port>>,
}

impl Server {
    /// Checks the configuration, loads all that it names, and only then binds the ports.
    ///
    /// # Errors
    /// The first setting, file or port that cannot be used.
    pub async fn bind(config: Config) -> Result<Self, Error> {
        config.validate()?;
        let load =
            || Ok::<_, Error>((Stamps::now(&config), Tls::load(&config)?, Service::new(config)?));
        let (stamps, tls, service) = spawn_blocking(load).await??;
        raise_file_limit();

        let (service, mut ports) = (Arc::new(service), BTreeMap::new());
        for (name, bind) in protocols::ALL {
            ports.extend(bind(&service, tls.as_ref())?.map(|port| (*name, port)));
        }
        let at = |name| ports.get(name).map(|port| port.address);
        let grpc = ports["grpc"].address;
        Ok(Self {
            addresses: Addresses {
                grpc,
                http: at("http"),
                vosk: at("vosk"),
                wyoming: at("wyoming"),
                mrcp: at("mrcp"),
            },
            ports: Mutex::new(ports.into_values().collect()),
            reloader: Reloader::new(service.clone(), tls, stamps),
            service,
        })
    }

    /// Where it listens.
    pub fn addresses(&self) -> Addresses {
        self.addresses
    }

    /// What reloads its certificate, keys and grammars on request, as at SIGHUP.
    pub fn reloader(&self) -> Reloader {
        self.reloader.clone()
    }

    /// Serves until `shutdown` completes, and then drains: readiness fails, open utterances get
    /// their finals, and profiles are saved.
    ///
    /// # Errors
    /// If a listener fails.
    pub async fn run(self, shutdown: impl Future<Output = ()>) -> Result<(), Error> {
        self.announce();
        let service = self.service;
        // These return once they have stopped listening; gRPC also waits for its clients to go.
        let mut protocols = JoinSet::new();
        // These run until they are dropped.
        let mut background = JoinSet::new();
        background.spawn(keep_up(service.clone()));
        background.spawn(self.reloader.watch());
        for port in self.ports.into_inner() {
            if port.endless { &mut background } else { &mut protocols }.spawn(port.serving);
        }

        let result = tokio::select! {
            () = shutdown => Ok(Ok(())),
            Some(ended) = protocols.join_next() => ended,
            Some(ended) = background.join_next() => ended,
        };
        drain(&service).await;
        let _ =
            timeout(LAST_WRITES, async { while protocols.join_next().await.is_some() {} }).await;
        info!("stopped");
        result?
    }

    fn announce(&self) {
        let Service { config, memory, .. } = &*self.service;
        let Addresses { grpc, http, vosk, wyoming, mrcp } = self.addresses;
        let is_open = |port: &Port| port.takes_keys && !port.address.ip().is_loopback();
        if self.ports.lock().iter().any(is_open) && self.service.keys().is_empty() {
            warn!("listening beyond loopback with no API keys: anyone who can connect is served");
        }
        let [http, vosk, wyoming, mrcp] =
            [http, vosk, wyoming, mrcp].map(|at| at.map(tracing::field::display));
        let (tls, max_streams) = (config.tls_cert.is_some(), config.max_streams());
        info!(%grpc, http, vosk, wyoming, mrcp, tls, max_streams, max_memory = memory.limit(), "listening");
    }
}

async fn drain(service: &Service) {
    let delay = Duration::from_millis(service.config.drain_delay_ms.into());
    let half = Duration::from_millis(service.config.drain_timeout_ms.into()) / 2;
    info!("draining");
    service.phase.send_replace(Phase::Unready);
    sleep(delay).await;
    service.tasks.close();
    for (phase, patience) in
        [(Phase::Closed, half), (Phase::Ending, half), (Phase::Over, LAST_WORK)]
    {
        service.phase.send_replace(phase);
        let _ = timeout(patience, service.tasks.wait()).await;
    }
    if !service.tasks.is_empty() {
        warn!(tasks = service.tasks.len(), "the drain ran out of time");
    }
}

async fn keep_up(service: Arc<Service>) -> Result<(), Error> {
    loop {
        sleep(UPKEEP).await;
        service.metrics.upkeep();
    }
}

/// The usual soft limit of 1,024 open files is below the connections that one server holds.
fn raise_file_limit() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let limit = getrlimit(Resource::Nofile);
        if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit })
        {
            tracing::debug!(%error, "cannot raise the limit of open files");
        }
    }
}
