//! The SIP user agent: it hands a message to its dialog, and answers those that have none.

mod dialog;
mod route;

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::num::NonZero;
use std::sync::Arc;

use lru::LruCache;
use parking_lot::Mutex;
use tokio::sync::mpsc;

use self::dialog::Dialog;
use self::route::{Arrival, Route};
use super::hub::{Hub, PURPOSE};
use super::link::{self, Frame, Link};
use super::wire::head::HEAD_BYTES;
use super::wire::sdp;
use super::wire::sip::Message;
use crate::core::admission::{Admission, Caller, Credential};
use crate::core::service::Phase;
use crate::net::connection::Connection;
use crate::{Error, ErrorKind};

/// The messages that wait for a dialog. Their senders repeat any that are dropped.
const INBOX: usize = 16;
/// How many ended dialogs are remembered, for their late and repeated requests.
const REMEMBERED: NonZero<usize> = NonZero::new(4096).unwrap();
/// Room for a burst of calls.
const SOCKET_BYTES: usize = 1 << 20;

/// A peer and its `Call-ID`, so that no peer can reach another's call.
type Key = (IpAddr, String);

pub(super) struct Agent {
    hub: Arc<Hub>,
    dialogs: Mutex<HashMap<Key, mpsc::Sender<Arrival>>>,
    /// The number of each one's first INVITE, by the hash of its key.
    ended: Mutex<LruCache<u64, u32>>,
    hasher: RandomState,
}

impl Agent {
    pub fn new(hub: Arc<Hub>) -> Self {
        let ended = LruCache::new(REMEMBERED).into();
        Self { hub, dialogs: Mutex::default(), ended, hasher: RandomState::new() }
    }

    pub async fn serve_datagrams(
        self: &Arc<Self>,
        socket: std::net::UdpSocket,
    ) -> Result<(), Error> {
        let failed = |error| Error::new(ErrorKind::Internal, error).context("SIP over UDP");
        let _ = socket2::SockRef::from(&socket).set_recv_buffer_size(SOCKET_BYTES);
        let output = Arc::new(socket.try_clone().map_err(failed)?);
        let input = tokio::net::UdpSocket::from_std(socket).map_err(failed)?;
        let mut buffer = vec![0; 1 << 16];
        loop {
            // Some systems report here that an earlier datagram found no one.
            let Ok((length, source)) = input.recv_from(&mut buffer).await else { continue };
            if self.hub.admits(source)
                && let Some(message) = Message::from_datagram(&buffer[..length], source)
            {
                let route = Route::Datagram(output.clone(), message.return_address());
                self.take(Arrival { message, route });
            }
        }
    }

    pub async fn serve_connection(self: Arc<Self>, connection: Connection) {
        let take = |link: &Link, Frame { line, fields, body }| {
            let message = Message::parse(&line, &fields, body?.0, link.peer);
            let message = message.ok_or_else(|| Error::invalid("a message is not SIP"))?;
            self.take(Arrival { message, route: Route::Connection(link.clone()) });
            Ok(())
        };
        link::serve(&self.hub.service, connection, HEAD_BYTES, || false, take).await;
    }

    fn take(self: &Arc<Self>, arrival: Arrival) {
        let Arrival { message, .. } = &arrival;
        let key = (message.source.ip(), message.call_id.clone());
        let mut dialogs = self.dialogs.lock();
        if let Some(inbox) = dialogs.get(&key) {
            return drop(inbox.try_send(arrival));
        }
        if message.status.is_some() {
            return;
        }
        // The same request gets the same tag, with nothing kept (section 8.2.7).
        let hash = self.hasher.hash_one(&key);
        let (tag, ended) = (format!("{hash:016x}"), self.ended.lock().peek(&hash).copied());
        let code = match (&*message.method, &message.to_tag) {
            ("ACK", _) => return,
            ("BYE" | "CANCEL", _) if ended.is_some() => 200,
            ("BYE" | "CANCEL", _) | (_, Some(_)) => 481,
            _ if arrival.refuse_extensions(&tag) => return,
            ("INVITE", _) if ended.is_some_and(|first| message.sequence <= first) => 487,
            ("INVITE", _) => {
                let namespace = Credential::Trusted(&self.hub.service.config.mrcp_namespace);
                let caller = Caller::new(message.source);
                match Admission::request(&self.hub.service, PURPOSE, &caller, namespace) {
                    Ok(admission) => {
                        let (inbox, arrivals) = mpsc::channel(INBOX);
                        dialogs.insert(key.clone(), inbox);
                        drop(dialogs);
                        let ending = Ending { agent: self.clone(), key, first: message.sequence };
                        let dialog = Dialog::new(self.hub.clone(), arrival, arrivals, tag);
                        tokio::spawn(async move {
                            dialog.run(admission).await;
                            drop(ending);
                        });
                    }
                    Err(error) => drop(arrival.refuse(&error, &tag)),
                }
                return;
            }
            ("OPTIONS", _) if self.hub.service.phase() > Phase::Serving => 503,
            ("OPTIONS", _) => {
                let host = self.hub.address_for(message.source).ip();
                return drop(arrival.respond(200, &tag, &[], &sdp::capabilities(host)));
            }
            _ => 405,
        };
        arrival.respond(code, &tag, &[], "");
    }
}

/// Takes a dialog off the table, however its task ends.
struct Ending {
    agent: Arc<Agent>,
    key: Key,
    first: u32,
}

impl Drop for Ending {
    fn drop(&mut self) {
        self.agent.ended.lock().put(self.agent.hasher.hash_one(&self.key), self.first);
        self.agent.dialogs.lock().remove(&self.key);
    }
}
