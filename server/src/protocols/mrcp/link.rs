//! A TCP connection of SIP's or MRCP's, which many calls may share.

use std::net::SocketAddr;

use bytes::{Buf, Bytes, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::wire::head::{self, Fields, HEAD_BYTES};
use crate::core::memory::Lease;
use crate::core::service::Service;
use crate::net::connection::Connection;
use crate::{Error, ErrorKind};

/// The messages that wait for a peer to read, of all its calls.
const QUEUE: usize = 4096;
const READ_BYTES: usize = 8 << 10;

/// The way to write to a connection. It never waits, so a call cannot be held up by its peer.
#[derive(Clone, Debug)]
pub(super) struct Link {
    pub peer: SocketAddr,
    queue: mpsc::Sender<Bytes>,
}

impl Link {
    /// Says whether the message could be queued.
    pub fn send(&self, message: Bytes) -> bool {
        self.queue.try_send(message).is_ok()
    }

    pub fn is_closed(&self) -> bool {
        self.queue.is_closed()
    }
}

pub(super) struct Frame {
    pub line: String,
    pub fields: Fields,
    /// One that is too large is skipped, so that the connection's other calls go on.
    pub body: Result<(Bytes, Lease), Error>,
}

/// Gives each message to `take`, until that refuses one, or the peer leaves or stalls. A silent
/// connection is kept while a call holds its link, or while `is_expected`.
pub(super) async fn serve(
    service: &Service,
    connection: Connection,
    most_bytes: usize,
    is_expected: impl Fn() -> bool,
    take: impl Fn(&Link, Frame) -> Result<(), Error>,
) {
    let (queue, mut queued) = mpsc::channel::<Bytes>(QUEUE);
    let link = Link { peer: connection.peer.caller.address, queue };
    let (input, mut output) = tokio::io::split(connection);
    let mut reader = Reader { service, input, buffer: BytesMut::new(), most_bytes };
    let read = async {
        loop {
            match reader.next().await? {
                Some(frame) => take(&link, frame)?,
                None if link.queue.strong_count() > 1 || is_expected() => {}
                None => return Err(Error::new(ErrorKind::Stalled, "it has no calls")),
            }
        }
    };
    let patience = service.config.stall_timeout();
    let write = async {
        while let Some(message) = queued.recv().await {
            let written = timeout(patience, output.write_all(&message)).await;
            written.ok().and_then(Result::ok).ok_or_else(Error::disconnected)?;
        }
        Ok(())
    };
    let ended: Result<(), Error> =
        tokio::select! { biased; ended = write => ended, ended = read => ended };
    let error = ended.err().map(tracing::field::display);
    tracing::debug!(peer = %link.peer, error, "an MRCP peer's connection closed");
    // A peer may close its side once it has asked, and still read the answers.
    queued.close();
    let rest = async {
        while let Some(message) = queued.recv().await {
            output.write_all(&message).await?;
        }
        output.shutdown().await
    };
    let _ = timeout(patience, rest).await;
}

struct Reader<'a, R> {
    service: &'a Service,
    input: R,
    buffer: BytesMut,
    most_bytes: usize,
}

impl<R: AsyncRead + Unpin> Reader<'_, R> {
    /// `None` if no message has begun within the stall timeout.
    async fn next(&mut self) -> Result<Option<Frame>, Error> {
        tokio::task::consume_budget().await;
        let patience = self.service.config.stall_timeout();
        let Ok(begun) = timeout(patience, self.skip_blanks()).await else { return Ok(None) };
        begun?;
        let stalled = |_| Error::new(ErrorKind::Stalled, "a message was left unfinished");
        timeout(patience, self.frame()).await.map_err(stalled)?.map(Some)
    }

    /// Blank lines between messages keep a connection alive.
    async fn skip_blanks(&mut self) -> Result<(), Error> {
        loop {
            self.buffer.advance(self.buffer.len() - self.buffer.trim_ascii_start().len());
            if !self.buffer.is_empty() {
                return Ok(());
            }
            self.fill().await?;
        }
    }

    async fn frame(&mut self) -> Result<Frame, Error> {
        let start = loop {
            match head::body_start(&self.buffer) {
                Some(start) => break start,
                None if self.buffer.len() < HEAD_BYTES => self.fill().await?,
                None => return Err(Error::invalid(format!("headers of over {HEAD_BYTES} bytes"))),
            }
        };
        let (line, fields) = head::split(&self.buffer.split_to(start));
        let mut left = fields.content_length().ok_or_else(|| Error::invalid("a bad length"))?;
        let mut body = match self.most_bytes {
            most if left > most => {
                let problem = format!("a message may have at most {most} bytes");
                Err(Error::new(ErrorKind::TooLarge, problem))
            }
            _ => self.service.memory.lease(start + left).map(|it| (Vec::with_capacity(left), it)),
        };
        while left > 0 {
            if self.buffer.is_empty() {
                self.fill().await?;
            }
            let piece = self.buffer.split_to(left.min(self.buffer.len()));
            left -= piece.len();
            body.iter_mut().for_each(|(bytes, _)| bytes.extend_from_slice(&piece));
        }
        Ok(Frame { line, fields, body: body.map(|(bytes, lease)| (bytes.into(), lease)) })
    }

    async fn fill(&mut self) -> Result<(), Error> {
        tokio::task::consume_budget().await;
        self.buffer.reserve(READ_BYTES);
        match self.input.read_buf(&mut self.buffer).await {
            Ok(1..) => Ok(()),
            _ => Err(Error::disconnected()),
        }
    }
}
