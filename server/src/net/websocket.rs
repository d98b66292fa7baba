//! A WebSocket with the server's limits, for Vosk and the page.

use std::time::Duration;

use axum::extract::ws::{CloseFrame, Message, Utf8Bytes, WebSocket, WebSocketUpgrade, close_code};
use bytes::Bytes;

use crate::core::service::Admission;
use crate::{Error, ErrorKind};

const READ_BUFFER_BYTES: usize = 16 << 10;
/// Bounds the pongs that a client never reads, and is far above the largest reply.
const WRITE_BUFFER_BYTES: usize = 4 << 20;
/// Text is parsed on the async threads, where much more would delay other streams.
const TEXT_BYTES: usize = 2 << 20;
/// What a close frame holds beside its code (RFC 6455, 5.5).
const REASON_BYTES: usize = 123;
/// How long a client has to answer when the server is about to leave.
pub(crate) const PARTING: Duration = Duration::from_secs(1);

/// Applies the limits to a socket that is about to open.
pub(crate) fn limit(upgrade: WebSocketUpgrade, message_bytes: usize) -> WebSocketUpgrade {
    upgrade
        .read_buffer_size(READ_BUFFER_BYTES)
        .write_buffer_size(0)
        .max_write_buffer_size(WRITE_BUFFER_BYTES)
        .max_frame_size(message_bytes)
        .max_message_size(message_bytes)
}

/// What a client sent.
pub(crate) enum Frame {
    Text(Utf8Bytes),
    Binary(Bytes),
    Close,
}

/// An admitted client's socket.
pub(crate) struct Socket {
    pub admission: Admission,
    pub wire: WebSocket,
}

/// The next frame. Pings are answered on the way, and are no sign of life. Cancel-safe.
pub(crate) async fn next(wire: &mut WebSocket) -> Result<Frame, Error> {
    loop {
        match wire.recv().await.ok_or_else(Error::disconnected)?.map_err(unreadable)? {
            Message::Text(text) if text.len() > TEXT_BYTES => {
                let problem = format!("a text frame may have at most {TEXT_BYTES} bytes");
                return Err(Error::new(ErrorKind::TooLarge, problem));
            }
            Message::Text(text) => return Ok(Frame::Text(text)),
            Message::Binary(bytes) => return Ok(Frame::Binary(bytes)),
            Message::Close(_) => return Ok(Frame::Close),
            Message::Ping(_) | Message::Pong(_) => {}
        }
    }
}

fn unreadable(error: axum::Error) -> Error {
    match error.into_inner().downcast_ref() {
        Some(tungstenite::Error::Capacity(cause)) => Error::new(ErrorKind::TooLarge, cause),
        Some(tungstenite::Error::Utf8(_)) => Error::invalid("send audio in binary frames"),
        _ => Error::disconnected(),
    }
}

impl Socket {
    /// The next frame, before there is a session.
    pub async fn receive(&mut self) -> Result<Frame, Error> {
        self.admission.receive(next(&mut self.wire)).await?
    }

    pub async fn send(&mut self, text: String) -> Result<(), Error> {
        self.admission.deliver(self.wire.send(Message::text(text))).await
    }

    /// Gives up the client's place, and then closes. Shutdown waits for that.
    pub async fn close(self, outcome: Result<(), Error>) {
        let Self { admission, wire } = self;
        let _waited_for = admission.service.tasks.token();
        drop(admission);
        close(wire, outcome).await;
    }
}

/// Says why the socket closes, and reads on until the client agrees: closing with input unread
/// would reset the connection, and lose the last replies.
pub(crate) async fn close(mut wire: WebSocket, outcome: Result<(), Error>) {
    let code = match outcome.as_ref().map_err(Error::kind) {
        Ok(()) => close_code::NORMAL,
        Err(ErrorKind::TooLarge) => close_code::SIZE,
        Err(ErrorKind::Draining) => close_code::RESTART,
        Err(ErrorKind::Busy) => close_code::AGAIN,
        Err(ErrorKind::Internal | ErrorKind::Store) => close_code::ERROR,
        Err(_) => close_code::POLICY,
    };
    let reason = outcome.err().map(|error| error.to_string()).unwrap_or_default();
    let reason = reason[..reason.floor_char_boundary(REASON_BYTES)].into();
    let part = async {
        let _ = wire.send(Message::Close(Some(CloseFrame { code, reason }))).await;
        while let Some(Ok(_)) = wire.recv().await {}
    };
    let _ = tokio::time::timeout(PARTING, part).await;
}
