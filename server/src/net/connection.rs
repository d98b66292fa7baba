//! A client's connection, and what can be known of it from beside its reader.

use std::io::{self, ErrorKind::WouldBlock};
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Sleep, sleep};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;

use crate::Error;
use crate::core::admission::Caller;
use crate::core::memory::Lease;

const HANG_UP_POLL: Duration = Duration::from_millis(250);

/// A client's connection, already decrypted.
pub(crate) struct Connection {
    io: Either<Shared, Box<TlsStream<Shared>>>,
    pub peer: Peer,
    /// Reading fails at this time, unless the peer has been greeted.
    greeting: Option<Pin<Box<Sleep>>>,
    _held: (OwnedSemaphorePermit, Lease),
}

/// The other end of a connection, as a request's extensions carry it.
#[derive(Clone, Debug)]
pub(crate) struct Peer {
    pub caller: Caller,
    link: Arc<Link>,
}

#[derive(Debug)]
struct Link {
    socket: Weak<TcpStream>,
    greeted: AtomicBool,
    meter: Mutex<Option<Meter>>,
}

/// Charges for the messages of a library that gathers them out of sight.
#[derive(Debug)]
struct Meter {
    /// What has been read since the last whole message.
    pending: usize,
    /// It never shrinks, since the library's buffer does not.
    lease: Lease,
    refusal: Option<Error>,
}

impl Connection {
    /// Waits for the handshake, if there is TLS.
    pub(super) async fn open(
        socket: TcpStream,
        caller: Caller,
        tls: Option<TlsAcceptor>,
        _held: (OwnedSemaphorePermit, Lease),
    ) -> io::Result<Self> {
        socket.set_nodelay(true)?;
        let socket = Arc::new(socket);
        let link =
            Link { socket: Arc::downgrade(&socket), greeted: false.into(), meter: None.into() };
        let io = match tls {
            Some(tls) => Either::Right(Box::new(tls.accept(Shared(socket)).await?)),
            None => Either::Left(Shared(socket)),
        };
        Ok(Self { io, peer: Peer { caller, link: link.into() }, greeting: None, _held })
    }

    /// Closes the connection unless [`Peer::greet`] is called in time.
    pub fn expect_greeting(mut self, patience: Duration) -> Self {
        self.greeting = Some(Box::pin(sleep(patience)));
        self
    }
}

impl Peer {
    /// Notes that the connection has brought a whole request.
    pub fn greet(&self) {
        self.link.greeted.store(true, Relaxed);
    }

    /// From now on, reading fails when the budget has no room for the message that is arriving.
    pub fn meter(&self, lease: Lease) {
        *self.link.meter.lock() = Some(Meter { pending: 0, lease, refusal: None });
    }

    /// Notes the end of a message, or returns why it could not be read whole.
    pub fn end_message(&self) -> Result<(), Error> {
        let mut meter = self.link.meter.lock();
        let Some(meter) = &mut *meter else { return Ok(()) };
        meter.pending = 0;
        meter.refusal.clone().map_or(Ok(()), Err)
    }

    /// Completes soon after the client has closed its side, even with its data unread.
    pub async fn hung_up(&self) {
        loop {
            sleep(HANG_UP_POLL).await;
            let Some(socket) = self.link.socket.upgrade() else { return };
            if socket.ready(Interest::READABLE).await.map_or(true, |it| it.is_read_closed()) {
                return;
            }
        }
    }

    /// Reads and drops all that the client sends, until it closes. Closing with input unread would
    /// reset the connection, and lose the last replies.
    pub async fn drain(&self) {
        if let Some(socket) = self.link.socket.upgrade() {
            let _ = tokio::io::copy(&mut Shared(socket), &mut tokio::io::sink()).await;
        }
    }
}

impl tonic::transport::server::Connected for Connection {
    type ConnectInfo = Peer;

    fn connect_info(&self) -> Peer {
        self.peer.clone()
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.peer.link.greeted.load(Relaxed) {
            self.greeting = None;
        }
        if self.greeting.as_mut().is_some_and(|timer| timer.as_mut().poll(context).is_ready()) {
            return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        }
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.io).poll_read(context, buffer))?;
        if let Some(meter) = &mut *self.peer.link.meter.lock() {
            meter.pending += buffer.filled().len() - before;
            // A message in fragments is copied once.
            if let Err(error) = meter.lease.grow_to(2 * meter.pending) {
                meter.refusal = Some(error);
                buffer.set_filled(before);
                return Poll::Ready(Err(io::ErrorKind::OutOfMemory.into()));
            }
        }
        Poll::Ready(Ok(()))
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

/// A socket that a [`Peer`] can watch while another reads it.
struct Shared(Arc<TcpStream>);

impl AsyncRead for Shared {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        loop {
            ready!(self.0.poll_read_ready(context))?;
            match self.0.try_read_buf(buffer) {
                Err(error) if error.kind() == WouldBlock => {}
                result => return Poll::Ready(result.map(drop)),
            }
        }
    }
}

impl AsyncWrite for Shared {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        loop {
            ready!(self.0.poll_write_ready(context))?;
            match self.0.try_write(bytes) {
                Err(error) if error.kind() == WouldBlock => {}
                result => return Poll::Ready(result),
            }
        }
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(socket2::SockRef::from(&*self.0).shutdown(std::net::Shutdown::Write))
    }
}
