//! The way back to a peer, and sending along it until the peer has heard.

use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::Instant;

use crate::error::clipped;
use crate::protocols::mrcp::link::Link;
use crate::protocols::mrcp::wire::head::quote;
use crate::protocols::mrcp::wire::sip::Message;
use crate::{Error, ErrorKind};

/// SIP's T1 and T2: the first wait before a message is sent again, and the longest.
const FIRST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(4);
const METHODS: &str = "INVITE, ACK, BYE, CANCEL, OPTIONS";
const WARNING_BYTES: usize = 300;

#[derive(Clone, Debug)]
pub(super) enum Route {
    Datagram(Arc<UdpSocket>, SocketAddr),
    Connection(Link),
}

impl Route {
    pub fn send(&self, message: &Bytes) {
        match self {
            Self::Datagram(socket, address) => drop(socket.send_to(message, address)),
            Self::Connection(link) => _ = link.send(message.clone()),
        }
    }

    pub fn transport(&self) -> &'static str {
        if matches!(self, Self::Datagram(..)) { "UDP" } else { "TCP" }
    }

    pub fn is_closed(&self) -> bool {
        matches!(self, Self::Connection(link) if link.is_closed())
    }
}

pub(super) struct Arrival {
    pub message: Message,
    pub route: Route,
}

impl Arrival {
    /// Sends a response, and returns it.
    pub fn respond(&self, code: u16, tag: &str, extra: &[(&str, &str)], sdp: &str) -> Bytes {
        let always = [("Allow", METHODS), ("Accept", "application/sdp")];
        let response = self.message.respond(code, tag, &[&always, extra].concat(), sdp);
        self.route.send(&response);
        response
    }

    /// The same for a call that cannot be taken, with the cause as a warning.
    pub fn refuse(&self, error: &Error, tag: &str) -> Bytes {
        let code = match error.kind() {
            ErrorKind::Invalid => 488,
            ErrorKind::Disconnected => 487,
            ErrorKind::Busy | ErrorKind::Draining => 503,
            _ => 500,
        };
        let warning = format!("399 hearken {}", quote(&clipped(&error.to_string(), WARNING_BYTES)));
        self.respond(code, tag, &[("Warning", &warning)], "")
    }

    /// Answers a request that insists on an extension, and says whether it was one.
    pub fn refuse_extensions(&self, tag: &str) -> bool {
        let required = self.message.requires();
        required.map(|list| self.respond(420, tag, &[("Unsupported", &list)], "")).is_some()
    }
}

/// A message that has been sent, and awaits its answer or its ACK.
pub(super) struct Awaited {
    pub sequence: u32,
    pub due: Instant,
    message: Bytes,
    /// Absent where the transport loses nothing.
    route: Option<Route>,
    wait: Duration,
    deadline: Instant,
}

impl Awaited {
    /// `end_to_end` is for an accepted INVITE, whose response a proxy may have to carry over UDP.
    pub fn new(
        sequence: u32,
        message: Bytes,
        route: &Route,
        end_to_end: bool,
        patience: Duration,
    ) -> Self {
        let route = (end_to_end || matches!(route, Route::Datagram(..))).then(|| route.clone());
        let (now, patience) = (Instant::now(), patience.min(64 * FIRST_WAIT));
        let (due, deadline) = (now + FIRST_WAIT.min(patience), now + patience);
        Self { sequence, due, message, route, wait: FIRST_WAIT, deadline }
    }

    /// Sends it again if that is due, and says whether there is still hope.
    pub fn persist(&mut self, now: Instant) -> bool {
        if (self.due..self.deadline).contains(&now) {
            self.route.iter().for_each(|route| route.send(&self.message));
            self.wait = (2 * self.wait).min(LONGEST_WAIT);
            self.due = (now + self.wait).min(self.deadline);
        }
        now < self.deadline
    }
}
