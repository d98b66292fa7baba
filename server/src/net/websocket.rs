//! A WebSocket with the server's limits, for Vosk and the page.

use std::time::Duration;

use axum::extract::ws::{CloseFrame, Message, Utf8Bytes, WebSocket, WebSocketUpgrade, close_code};
use bytes::Bytes;
use futures_util::future::BoxFuture;

use super::connection::Peer;
use crate::core::admission::Admission;
use crate::{Error, ErrorKind};

const READ_BUFFER_BYTES: usize = 16 << 10;
/// Bounds the pongs that a client never reads, and is far above the largest reply.
const WRITE_BUFFER_BYTES: usize = 4 << 20;
/// Parsed text may take many times its size.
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
    wire: WebSocket,
    peer: Peer,
}

fn unreadable(error: axum::Error) -> Error {
    match error.into_inner().downcast_ref() {
        Some(tungstenite::Error::Capacity(cause)) => Error::new(ErrorKind::TooLarge, cause),
        Some(tungstenite::Error::Utf8(_)) => Error::invalid("send audio in binary frames"),
        _ => Error::disconnected(),
    }
}

impl Socket {
    /// Runs a call on a socket that has just opened, and then concludes it and closes. `farewell`
    /// may make a last frame of an error.
    pub async fn serve(
        (admission, peer, wire): (Admission, Peer, WebSocket),
        call: impl for<'a> FnOnce(&'a mut Self) -> BoxFuture<'a, Result<(), Error>>,
        farewell: fn(&Error) -> Option<String>,
    ) {
        peer.meter(admission.service.memory.empty());
        let mut socket = Self { admission: admission.clone(), wire, peer: peer.clone() };
        let watch = async {
            peer.hung_up().await;
            admission.left.cancel();
            std::future::pending().await
        };
        let outcome =
            tokio::select! { outcome = call(&mut socket) => outcome, never = watch => never };
        let outcome = admission.conclude(outcome);
        // The place is given up first, and shutdown waits for the closing.
        let _waited_for = admission.service.tasks.token();
        let wire = socket.wire;
        drop((admission, socket.admission));
        close(wire, &peer, outcome, farewell).await;
    }

    /// The next frame. Pings are answered on the way, and are no sign of life. Cancel-safe.
    pub async fn next(&mut self) -> Result<Frame, Error> {
        loop {
            tokio::task::consume_budget().await;
            let message = self.wire.recv().await;
            self.peer.end_message()?;
            match message.ok_or_else(Error::disconnected)?.map_err(unreadable)? {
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

    /// The next frame, before there is a session.
    pub async fn receive(&mut self) -> Result<Frame, Error> {
        self.admission.clone().receive(self.next()).await?
    }

    pub async fn send(&mut self, text: String) -> Result<(), Error> {
        self.admission.deliver(self.wire.send(Message::text(text))).await
    }
}

/// Says why the socket closes, and reads on until the client agrees: closing with input unread
/// would reset the connection, and lose the last replies.
pub(crate) async fn close(
    mut wire: WebSocket,
    peer: &Peer,
    outcome: Result<(), Error>,
    farewell: fn(&Error) -> Option<String>,
) {
    let farewell = outcome.as_ref().err().and_then(farewell);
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
        if let Some(text) = farewell {
            let _ = wire.send(Message::text(text)).await;
        }
        let _ = wire.send(Message::Close(Some(CloseFrame { code, reason }))).await;
        // A message that was refused half-way cannot be read past.
        if matches!(code, close_code::SIZE | close_code::AGAIN) {
            return peer.drain().await;
        }
        while let Some(Ok(_)) = wire.recv().await {}
    };
    let _ = tokio::time::timeout(PARTING, part).await;
}
