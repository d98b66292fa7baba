//! A call's RTP: its audio in order and without holes, and its keys once each.

mod conceal;
mod keys;
mod playout;
mod ports;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Instant;

use hearken_dsp::{decode_a_law, decode_mu_law};
use rtp_types::RtpPacket;

use self::keys::Keys;
use self::playout::{Packet, Playout};
pub(super) use self::ports::Ports;
use self::ports::RtpSocket;
use super::wire::sdp::{Audio, Codec};
use crate::core::metrics::{Family, Metrics};

pub(super) const PACKETS: Family = Family {
    name: "hearken_rtp_packets_total",
    help: "RTP packets of MRCP calls, by outcome.",
    labels: &["outcome"],
    values: &["played", "lost", "discarded", "foreign"],
};

/// The largest packet that is read whole.
const PACKET_BYTES: usize = 8 << 10;
/// One read takes at most so many packets, and about so many samples. The rest waits in the socket.
const MOST_PACKETS: usize = 256;
const MOST_SAMPLES: usize = 32_000;

/// The audio that was negotiated, and the hosts that it may come from.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Terms {
    pub audio: Audio,
    pub hosts: Vec<IpAddr>,
}

#[derive(Default)]
pub(super) struct Heard {
    pub samples: Vec<f32>,
    pub keys: Vec<char>,
    /// Whether the peer sent anything.
    pub is_alive: bool,
}

pub(super) struct Receiver {
    socket: RtpSocket,
    metrics: Arc<Metrics>,
    stream: Option<(Terms, Playout)>,
    /// The one address whose packets count.
    source: Option<SocketAddr>,
    keys: Keys,
}

impl Receiver {
    pub fn new(socket: RtpSocket, metrics: Arc<Metrics>) -> Self {
        Self { socket, metrics, stream: None, source: None, keys: Keys::default() }
    }

    pub fn port(&self) -> u16 {
        self.socket.port
    }

    pub fn agree(&mut self, terms: Option<Terms>) {
        if terms.as_ref() != self.stream.as_ref().map(|(terms, _)| terms) {
            self.stream = terms.map(|terms| (terms.clone(), Playout::new(terms.audio.rate_hz)));
            self.source = None;
        }
    }

    /// Takes what has arrived. While `in_utterance`, a sender that has gone quiet is heard as silence
    /// for however long, so that the utterance can end.
    pub fn read(&mut self, now: Instant, in_utterance: bool) -> Heard {
        let (mut heard, mut foreign, mut buffer) = (Heard::default(), 0, [0; PACKET_BYTES]);
        for _ in 0..MOST_PACKETS {
            let Some((length, source)) = self.socket.receive(&mut buffer) else { break };
            match RtpPacket::parse(&buffer[..length]) {
                Ok(packet) if self.is_from_peer(source, &packet) => {
                    self.take(&packet, now, &mut heard)
                }
                _ => foreign += 1,
            }
            if heard.samples.len() > MOST_SAMPLES {
                break;
            }
        }
        let counts = self.stream.as_mut().map_or([0; 3], |(_, playout)| {
            playout.poll(now, in_utterance, &mut heard.samples);
            playout.take_counts()
        });
        for (outcome, count) in PACKETS.values.iter().zip(counts.into_iter().chain([foreign])) {
            self.metrics.add(&PACKETS, &[outcome], count);
        }
        heard
    }

    /// Whether a key that the recognizer found in the audio is news.
    pub fn accepts_tone(&mut self, key: char, now: Instant) -> bool {
        self.keys.tone(key, now)
    }

    /// A sender need not use the port that it offered. The first of its ports to be heard is taken,
    /// and gives way only to the offered one.
    fn is_from_peer(&mut self, source: SocketAddr, packet: &RtpPacket) -> bool {
        let Some((Terms { audio, hosts }, _)) = &self.stream else { return false };
        let host = source.ip().to_canonical();
        let is_offered =
            source.port() == audio.port && self.source.is_none_or(|it| it.port() != audio.port);
        // RTCP on this port would pass for RTP of these types (RFC 5761).
        if (self.source.is_none() || is_offered)
            && hosts.iter().any(|it| it.to_canonical() == host)
            && !(72..=76).contains(&packet.payload_type())
        {
            self.source = Some(source);
        }
        self.source == Some(source)
    }

    fn take(&mut self, packet: &RtpPacket, now: Instant, heard: &mut Heard) {
        let Some((Terms { audio, .. }, playout)) = &mut self.stream else { return };
        let (kind, payload, timestamp) =
            (packet.payload_type(), packet.payload(), packet.timestamp());
        heard.is_alive = true;
        if audio.keys.is_some_and(|(keys, _)| keys == kind) {
            heard.keys.extend(self.keys.event(timestamp, payload, now));
        }
        let codec = audio.codecs.iter().find(|(other, _)| *other == kind);
        let samples = codec.map(|&(_, codec)| decode(codec, payload)).unwrap_or_default();
        let (source, sequence) = (packet.ssrc(), packet.sequence_number());
        playout.push(
            source,
            sequence,
            Packet { timestamp, samples, came: now },
            &mut heard.samples,
        );
    }
}

fn decode(codec: Codec, payload: &[u8]) -> Vec<f32> {
    let scale = |sample: i16| f32::from(sample) / 32_768.0;
    match codec {
        Codec::MuLaw => payload.iter().map(|&byte| decode_mu_law(byte)).collect(),
        Codec::ALaw => payload.iter().map(|&byte| decode_a_law(byte)).collect(),
        Codec::Linear => {
            payload.as_chunks().0.iter().map(|&pair| scale(i16::from_be_bytes(pair))).collect()
        }
    }
}
