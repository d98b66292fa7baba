//! MRCPv2 (RFC 6787), through which telephone platforms reach a recognizer.
//!
//! A call has three connections. SIP sets it up and ends it (`sip`), requests and results travel
//! on a control connection that calls may share (`control`), and audio and keys arrive over RTP
//! (`media`). One task holds the dialog, and another the recognizer (`resource`), so that a
//! hang-up is noticed while a grammar compiles.
//!
//! Each module uses only those before it: `wire`, `link`, `media`, `resource`, `hub`, `control`
//! and `sip`.

mod control;
mod hub;
mod link;
mod media;
mod resource;
mod sip;
mod wire;

use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;

use self::hub::{Hub, PURPOSE};
use super::Port;
use crate::Error;
use crate::core::service::Service;
use crate::net::connection::Connection;
use crate::net::listener::Listener;
use crate::net::tls::Tls;

/// How many ports the system may choose before one is free for UDP too.
const TRIES: usize = 20;

pub(super) fn bind(service: &Arc<Service>, _: Option<&Arc<Tls>>) -> Result<Option<Port>, Error> {
    let Some(address) = service.config.mrcp else { return Ok(None) };
    let mut tries = (0..TRIES).map(|_| bind_sip(service, address));
    let bound = tries.find(|bound| bound.is_ok() || address.port() != 0);
    let (signalling, datagrams) = bound.unwrap_or_else(|| bind_sip(service, address))?;
    let control = SocketAddr::new(address.ip(), service.config.mrcp_control_port);
    let control = Listener::bind(service, control)?.even_if_silent();
    let address = signalling.address();
    let hub = Arc::new(Hub::new(service.clone(), address, control.address().port())?);
    PURPOSE.declare(&service.metrics);
    service.metrics.describe(&media::PACKETS);
    let serving = async move {
        let agent = Arc::new(sip::Agent::new(hub.clone()));
        tokio::select! {
            failed = agent.serve_datagrams(datagrams) => failed,
            never = accept(&hub, signalling, |it| agent.clone().serve_connection(it)) => never,
            never = accept(&hub, control, |it| control::serve(hub.clone(), it)) => never,
        }
    };
    // Calls that are being drained still need their signalling.
    Ok(Some(Port { takes_keys: false, endless: true, ..Port::new(address, serving) }))
}

fn bind_sip(service: &Arc<Service>, address: SocketAddr) -> Result<(Listener, UdpSocket), Error> {
    let listener = Listener::bind(service, address)?.even_if_silent();
    let address = listener.address();
    let socket = UdpSocket::bind(address).and_then(|it| it.set_nonblocking(true).map(|()| it));
    let failed = |error| Error::invalid(format!("cannot listen on {address} over UDP: {error}"));
    Ok((listener, socket.map_err(failed)?))
}

/// Serves each peer's connection in a task of its own. This never returns.
async fn accept<F: Future<Output = ()> + Send + 'static>(
    hub: &Hub,
    mut listener: Listener,
    serve: impl Fn(Connection) -> F,
) -> Result<(), Error> {
    loop {
        let connection = listener.next().await;
        if hub.admits(connection.peer.caller.address) {
            tokio::spawn(serve(connection));
        }
    }
}
