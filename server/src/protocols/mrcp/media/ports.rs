//! The UDP ports that calls take for their audio.

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::ops::RangeInclusive;

use parking_lot::Mutex;

use crate::{Error, ErrorKind};

pub(in crate::protocols::mrcp) struct Ports {
    host: IpAddr,
    /// The even ones, as RTP has it.
    ports: Vec<u16>,
    /// They are taken in turn, so that a call's late packets do not reach the next.
    next: Mutex<usize>,
}

/// Its call reads it at each turn, which costs less than waking for every packet.
pub(in crate::protocols::mrcp) struct RtpSocket {
    socket: UdpSocket,
    pub port: u16,
}

impl Ports {
    pub fn new(host: IpAddr, range: RangeInclusive<u16>) -> Self {
        Self { host, ports: range.filter(|port| port % 2 == 0).collect(), next: Mutex::new(0) }
    }

    /// The system knows which are in use, by this program or another.
    pub fn open(&self) -> Result<RtpSocket, Error> {
        let mut next = self.next.lock();
        for _ in &self.ports {
            let port = self.ports[*next];
            *next = (*next + 1) % self.ports.len();
            match UdpSocket::bind((self.host, port))
                .and_then(|it| it.set_nonblocking(true).map(|()| it))
            {
                Ok(socket) => return Ok(RtpSocket { socket, port }),
                Err(error) if error.kind() == std::io::ErrorKind::AddrInUse => {}
                Err(error) => return Err(Error::new(ErrorKind::Busy, error).context("an RTP port")),
            }
        }
        Err(Error::new(ErrorKind::Busy, "every port of --mrcp-rtp-ports is in use"))
    }
}

impl RtpSocket {
    pub fn receive(&self, buffer: &mut [u8]) -> Option<(usize, SocketAddr)> {
        self.socket.recv_from(buffer).ok()
    }
}
