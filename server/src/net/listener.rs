//! One listener for every protocol: TCP, with TLS where it is configured.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use super::connection::Connection;
use super::tls::Tls;
use crate::Error;
use crate::core::admission::Caller;
use crate::core::service::Service;

const BACKLOG: u32 = 4096;
/// A connection's buffers, with TLS.
const CONNECTION_BYTES: usize = 96 << 10;

/// Accepts a bounded number of connections. One that is slow to open delays no other.
pub(crate) struct Listener {
    service: Arc<Service>,
    socket: TcpListener,
    address: SocketAddr,
    /// The certificate, and the application protocol to offer with it.
    tls: Option<(Arc<Tls>, &'static str)>,
    /// Whether a connection is handed over before its first byte.
    is_eager: bool,
    slots: Arc<Semaphore>,
    opening: JoinSet<io::Result<Connection>>,
}

impl Listener {
    pub fn bind(service: &Arc<Service>, address: SocketAddr) -> Result<Self, Error> {
        let bind = || -> io::Result<Self> {
            let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            socket.set_reuseaddr(cfg!(unix))?;
            socket.set_keepalive(true)?;
            socket.bind(address)?;
            Ok(Self {
                service: service.clone(),
                address: socket.local_addr()?,
                socket: socket.listen(BACKLOG)?,
                tls: None,
                is_eager: false,
                slots: Arc::new(Semaphore::new(service.config.max_connections())),
                opening: JoinSet::new(),
            })
        };
        bind().map_err(|error| Error::invalid(format!("cannot listen on {address}: {error}")))
    }

    /// Speaks TLS if there is a certificate, and offers `protocol` in it: `h2` or `http/1.1`.
    pub fn with_tls(self, tls: Option<&Arc<Tls>>, protocol: &'static str) -> Self {
        Self { tls: tls.map(|tls| (tls.clone(), protocol)), ..self }
    }

    /// For a protocol whose peers connect long before they speak, and which times them itself.
    pub fn even_if_silent(self) -> Self {
        Self { is_eager: true, ..self }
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
        let lease = self.service.memory.for_connection(CONNECTION_BYTES);
        let tls = self.tls.as_ref().map(|(tls, protocol)| tls.acceptor(protocol));
        let is_eager = self.is_eager;
        let open = async move {
            if !is_eager {
                socket.peek(&mut [0]).await?;
            }
            Connection::open(socket, Caller::new(peer), tls, (slot, lease)).await
        };
        let patience = self.service.config.stall_timeout();
        self.opening.spawn(async move { tokio::time::timeout(patience, open).await? });
    }
}
