//! One listener for every protocol: TCP, with TLS where it is configured.

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;

use crate::{Config, Error};

const BACKLOG: u32 = 4096;

/// The server's certificate and key.
pub(crate) struct Tls(rustls::ServerConfig);

impl Tls {
    pub fn load(config: &Config) -> Result<Option<Self>, Error> {
        let (Some(cert), Some(key)) = (&config.tls_cert, &config.tls_key) else { return Ok(None) };
        let unreadable =
            |path: &Path, error| Error::invalid(error).context(path.display()).context("TLS");
        let chain = CertificateDer::pem_file_iter(cert)
            .and_then(Iterator::collect)
            .map_err(|error| unreadable(cert, error))?;
        let key = PrivateKeyDer::from_pem_file(key).map_err(|error| unreadable(key, error))?;
        #[allow(deprecated, reason = "ring has no post-quantum exchange, but needs no cmake")]
        let provider = rustls::crypto::ring::default_provider();
        rustls::ServerConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map(|tls| Some(Self(tls)))
            .map_err(|error| Error::invalid(error).context("tls_cert and tls_key are not a pair"))
    }

    /// An acceptor that offers one application protocol: `h2` or `http/1.1`.
    pub fn acceptor(&self, protocol: &str) -> TlsAcceptor {
        let mut tls = self.0.clone();
        tls.alpn_protocols = vec![protocol.into()];
        Arc::new(tls).into()
    }
}

/// Accepts a bounded number of connections. One that is slow to open delays no other.
pub(crate) struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
    slots: Arc<Semaphore>,
    patience: Duration,
    opening: JoinSet<io::Result<Connection>>,
}

impl Listener {
    pub fn bind(
        address: SocketAddr,
        tls: Option<TlsAcceptor>,
        config: &Config,
    ) -> Result<Self, Error> {
        let bind = || -> io::Result<Self> {
            let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            socket.set_reuseaddr(cfg!(unix))?;
            socket.set_keepalive(true)?;
            socket.bind(address)?;
            Ok(Self {
                address: socket.local_addr()?,
                socket: socket.listen(BACKLOG)?,
                tls,
                slots: Arc::new(Semaphore::new(config.max_connections())),
                patience: config.stall_timeout(),
                opening: JoinSet::new(),
            })
        };
        bind().map_err(|error| Error::invalid(format!("cannot listen on {address}: {error}")))
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The next connection that has finished its handshake, or sent its first byte. Cancel-safe.
    pub async fn next(&mut self) -> Connection {
        loop {
            tokio::select! {
                accepted = self.socket.accept() => match accepted {
                    Ok((socket, peer)) => self.open(socket, peer),
                    Err(error) => {
                        tracing::warn!(%error, "cannot accept a connection");
                        tokio::time::sleep(Duration::from_millis(100)).await;
                    }
                },
                Some(Ok(opened)) = self.opening.join_next() => match opened {
                    Ok(connection) => return connection,
                    Err(error) => tracing::debug!(%error, "a connection failed to open"),
                },
            }
        }
    }

    fn open(&mut self, socket: TcpStream, peer: SocketAddr) {
        let Ok(slot) = self.slots.clone().try_acquire_owned() else {
            return tracing::debug!(%peer, "closed a connection beyond max_connections");
        };
        let tls = self.tls.clone();
        let open = async move {
            socket.set_nodelay(true)?;
            socket.peek(&mut [0]).await?;
            let io = match tls {
                Some(tls) => Either::Right(Box::new(tls.accept(socket).await?)),
                None => Either::Left(socket),
            };
            Ok(Connection { io, peer, _slot: slot })
        };
        let patience = self.patience;
        self.opening.spawn(async move { tokio::time::timeout(patience, open).await? });
    }
}

/// A client's connection, already decrypted.
pub(crate) struct Connection {
    io: Either<TcpStream, Box<TlsStream<TcpStream>>>,
    pub peer: SocketAddr,
    _slot: OwnedSemaphorePermit,
}

/// A connection's remote address, as a request's extensions carry it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peer(pub SocketAddr);

impl tonic::transport::server::Connected for Connection {
    type ConnectInfo = Peer;

    fn connect_info(&self) -> Peer {
        Peer(self.peer)
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(context)
    }
}
