//! What all calls share: who may call, the ports, and which call a message is for.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::Arc;

use ipnet::IpNet;
use parking_lot::Mutex;
use tokio::sync::mpsc;

use super::media::Ports;
use super::resource::{Command, Fetcher};
use crate::core::admission::Admission;
use crate::core::record::Purpose;
use crate::core::service::Service;
use crate::{Error, ErrorKind};

pub(super) const PURPOSE: Purpose = Purpose::recognition("mrcp");

pub(super) struct Hub {
    pub service: Arc<Service>,
    pub control_port: u16,
    pub ports: Ports,
    pub fetcher: Arc<Fetcher>,
    /// Each call's recognizer and its peer, by what comes before the `@` of its channels.
    pub sessions: Mutex<HashMap<String, (mpsc::Sender<Command>, IpAddr)>>,
    address: SocketAddr,
    peers: Vec<IpNet>,
}

impl Hub {
    pub fn new(
        service: Arc<Service>,
        address: SocketAddr,
        control_port: u16,
    ) -> Result<Self, Error> {
        let config = &service.config;
        Ok(Self {
            control_port,
            ports: Ports::new(address.ip(), config.mrcp_rtp_ports()?),
            fetcher: Fetcher::new(config.mrcp_grammar_urls()?)?.into(),
            sessions: Mutex::default(),
            address,
            peers: config.mrcp_peers()?,
            service,
        })
    }

    pub fn is_peer(&self, host: IpAddr) -> bool {
        let host = host.to_canonical();
        self.peers.iter().any(|network| network.contains(&host))
            || (self.peers.is_empty() && host.is_loopback())
    }

    /// A stranger gets no answer, and nothing of theirs is parsed.
    pub fn admits(&self, source: SocketAddr) -> bool {
        let is_peer = self.is_peer(source.ip());
        if !is_peer {
            Admission::note_refusal(&self.service, PURPOSE, source, ErrorKind::Unauthenticated);
        }
        is_peer
    }

    /// Whether a connection from this host may yet be needed.
    pub fn has_call_from(&self, host: IpAddr) -> bool {
        self.sessions.lock().values().any(|(_, peer)| *peer == host)
    }

    /// The SIP address at which `peer` reaches this server.
    pub fn address_for(&self, peer: SocketAddr) -> SocketAddr {
        // Connecting a datagram socket only looks up the route.
        let routed = || {
            let socket = UdpSocket::bind((self.address.ip(), 0)).ok()?;
            socket.connect(peer).and_then(|()| socket.local_addr()).ok().map(|it| it.ip())
        };
        let bound = Some(self.address.ip()).filter(|host| !host.is_unspecified());
        let host = self.service.config.mrcp_advertise.or(bound).or_else(routed);
        SocketAddr::new(host.unwrap_or(self.address.ip()).to_canonical(), self.address.port())
    }
}
