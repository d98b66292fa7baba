//! Starting, running and draining the server.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::{sleep, timeout};
use tracing::{info, warn};

use crate::core::service::{Phase, Service};
use crate::net::listener::{Listener, Tls};
use crate::protocols::{grpc, vosk, web, wyoming};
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
}

/// A server that has its ports, and is ready to [`run`](Server::run).
pub struct Server {
    service: Arc<Service>,
    grpc: Listener,
    http: Option<Listener>,
    vosk: Option<Listener>,
    wyoming: Option<Listener>,
}

impl Server {
    /// Checks the configuration, loads all that it names, and only then binds the ports.
    ///
    /// # Errors
    /// The first setting, file or port that cannot be used.
    pub async fn bind(config: Config) -> Result<Self, Error> {
        config.validate()?;
        let load = || Ok::<_, Error>((Tls::load(&config)?, Service::new(config)?));
        let (tls, service) = spawn_blocking(load).await??;
        raise_file_limit();

        let config = &service.config;
        let bind = |address, protocol: Option<&str>| {
            let acceptor = tls.as_ref().zip(protocol).map(|(tls, protocol)| tls.acceptor(protocol));
            Listener::bind(address, acceptor, config)
        };
        Ok(Self {
            grpc: bind(config.grpc, Some("h2"))?,
            http: config.http.map(|address| bind(address, Some("http/1.1"))).transpose()?,
            vosk: config.vosk.map(|address| bind(address, Some("http/1.1"))).transpose()?,
            wyoming: config.wyoming.map(|address| bind(address, None)).transpose()?,
            service: Arc::new(service),
        })
    }

    /// Where it listens.
    pub fn addresses(&self) -> Addresses {
        Addresses {
            grpc: self.grpc.address(),
            http: self.http.as_ref().map(Listener::address),
            vosk: self.vosk.as_ref().map(Listener::address),
            wyoming: self.wyoming.as_ref().map(Listener::address),
        }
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
        protocols.spawn(grpc::serve(service.clone(), self.grpc));
        if let Some(listener) = self.vosk {
            protocols.spawn(vosk::serve(service.clone(), listener));
        }
        if let Some(listener) = self.wyoming {
            protocols.spawn(wyoming::serve(service.clone(), listener));
        }
        // These run until they are dropped.
        let mut background = JoinSet::new();
        background.spawn(keep_up(service.clone()));
        if let Some(listener) = self.http {
            background.spawn(web::serve(service.clone(), listener));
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
        let Service { config, keys, .. } = &*self.service;
        let Addresses { grpc, http, vosk, wyoming } = self.addresses();
        let open = [Some(grpc), http, vosk].into_iter().flatten().any(|at| !at.ip().is_loopback());
        if open && keys.is_empty() {
            warn!("listening beyond loopback with no API keys: anyone who can connect is served");
        }
        let [http, vosk, wyoming] = [http, vosk, wyoming].map(|at| at.map(tracing::field::display));
        let (tls, max_streams) = (config.tls_cert.is_some(), config.max_streams());
        info!(%grpc, http, vosk, wyoming, tls, max_streams, "listening");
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

/// Starts to listen for SIGTERM and Ctrl-C, and returns what completes at the first. A second one
/// ends the process at once.
///
/// # Errors
/// If the handlers cannot be installed.
pub fn shutdown_signal() -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    let (mut interrupt, mut terminate) = {
        use tokio::signal::unix::{SignalKind, signal};
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?)
    };
    #[cfg(windows)]
    let (mut interrupt, mut terminate) =
        (tokio::signal::windows::ctrl_c()?, tokio::signal::windows::ctrl_shutdown()?);
    Ok(async move {
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
        tokio::spawn(async move {
            tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
            warn!("stopped by a second signal");
            std::process::exit(1);
        });
    })
}
