//! Offers and answers: the control channels of RFC 6787's section 4.2, and one stream of audio.

use std::fmt::Write;
use std::net::IpAddr;

use sdp_types::{Attribute, Media, Session};

use super::head::one_line;

const CONTROL: &str = "TCP/MRCPv2";
const AUDIO: &str = "RTP/AVP";
const KEYS: &str = "telephone-event";
const RATES_HZ: std::ops::RangeInclusive<u32> = 8000..=48_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    /// Speech and keys.
    Speech,
    Keys,
}

impl Resource {
    const ALL: [Self; 2] = [Self::Speech, Self::Keys];

    pub fn name(self) -> &'static str {
        ["speechrecog", "dtmfrecog"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    MuLaw,
    ALaw,
    /// 16 bits, big-endian.
    Linear,
}

impl Codec {
    const ALL: [Self; 3] = [Self::MuLaw, Self::ALaw, Self::Linear];

    fn name(self) -> &'static str {
        ["PCMU", "PCMA", "L16"][self as usize]
    }
}

/// The audio that a client will send.
#[derive(Clone, Debug, PartialEq)]
pub struct Audio {
    /// Absent where the offer has a host name.
    pub host: Option<IpAddr>,
    pub port: u16,
    pub rate_hz: u32,
    /// By payload type. The answer names the first, and a client may begin with any.
    pub codecs: Vec<(u8, Codec)>,
    /// The payload type of keys, and its clock rate.
    pub keys: Option<(u8, u32)>,
}

/// What the server takes of one media line.
#[derive(Debug)]
enum Taken {
    Nothing,
    Channel(Resource),
    Audio(Audio),
}

#[derive(Debug)]
pub struct Offer {
    lines: Vec<(Media, Taken)>,
    /// The session's own, which hold for a line that has none.
    attributes: Vec<Attribute>,
}

/// The server's side of a call.
pub struct Local<'a> {
    pub host: IpAddr,
    pub control_port: u16,
    pub rtp_port: u16,
    /// What comes before the `@` of its channels.
    pub session: &'a str,
    /// The number and the version of the `o=` line.
    pub origin: (u64, u64),
}

impl Offer {
    /// # Errors
    /// Why the offer cannot be taken, for the client.
    pub fn parse(body: &[u8]) -> Result<Self, String> {
        let Session { medias, connection, attributes, .. } =
            Session::parse(body).map_err(|error| format!("the SDP offer: {error}"))?;
        let lines = Vec::from_iter(medias.into_iter().map(|media| (media, Taken::Nothing)));
        let mut offer = Self { lines, attributes };
        let mut audio_id = None;
        for resource in Resource::ALL {
            let is_wanted = |media: &Media| {
                is_open(media, "application", CONTROL)
                    && value(media, "resource")
                        .is_some_and(|it| it.eq_ignore_ascii_case(resource.name()))
                    && value(media, "setup") != Some("passive")
            };
            if let Some((media, taken)) = offer.lines.iter_mut().find(|(media, _)| is_wanted(media))
            {
                *taken = Taken::Channel(resource);
                audio_id = audio_id.or(value(media, "cmid").map(str::to_owned));
            }
        }
        if offer.resources().is_empty() {
            let asks = |(media, _): &(Media, _)| media.media == "application" && media.port != 0;
            if offer.lines.iter().any(asks) {
                return Err(format!("only speechrecog and dtmfrecog over {CONTROL} are served"));
            }
        }

        let places = (0..offer.lines.len()).filter(|&place| {
            let media = &offer.lines[place].0;
            media.media == "audio" && media.port != 0
        });
        let best = places.min_by_key(|&place| {
            let media = &offer.lines[place].0;
            let is_named = audio_id.is_some() && value(media, "mid") == audio_id.as_deref();
            (!is_named, !offer.sends(media), !is_open(media, "audio", AUDIO))
        });
        if let Some(place) = best {
            let (media, taken) = &mut offer.lines[place];
            let address = media.connections.first().or(connection.as_ref());
            let host = address.and_then(|address| address.connection_address.trim().parse().ok());
            let problem = || format!("the audio must be mono PCMU, PCMA or L16, over {AUDIO}");
            *taken = Taken::Audio(audio(media, host).ok_or_else(problem)?);
        }
        Ok(offer)
    }

    pub fn resources(&self) -> Vec<Resource> {
        let resource = |(_, taken): &(_, Taken)| match taken {
            Taken::Channel(resource) => Some(*resource),
            _ => None,
        };
        self.lines.iter().filter_map(resource).collect()
    }

    pub fn audio(&self) -> Option<&Audio> {
        self.lines.iter().find_map(|(_, taken)| match taken {
            Taken::Audio(audio) => Some(audio),
            _ => None,
        })
    }

    fn sends(&self, media: &Media) -> bool {
        let names = media.attributes.iter().chain(&self.attributes).map(|it| it.attribute.trim());
        let mut directions =
            names.filter(|name| ["sendrecv", "sendonly", "recvonly", "inactive"].contains(name));
        directions.next().is_none_or(|direction| direction.starts_with("send"))
    }

    /// One line for each of the offer's, with port 0 on those that are declined.
    pub fn answer(&self, local: &Local) -> String {
        let mut lines = preamble(local.host, local.origin);
        for (media, taken) in &self.lines {
            match taken {
                Taken::Nothing => {
                    lines.push(format!("m={} 0 {} {}", media.media, media.proto, media.fmt));
                }
                Taken::Channel(resource) => {
                    let shared = value(media, "connection") == Some("existing");
                    lines.extend([
                        format!("m=application {} {CONTROL} 1", local.control_port),
                        "a=setup:passive".into(),
                        format!("a=connection:{}", if shared { "existing" } else { "new" }),
                        format!("a=channel:{}@{}", local.session, resource.name()),
                    ]);
                    lines.extend(value(media, "cmid").map(|id| format!("a=cmid:{id}")));
                }
                Taken::Audio(Audio { rate_hz, codecs, keys, .. }) => {
                    let (kind, codec) = codecs[0];
                    let more = keys.map(|(kind, _)| format!(" {kind}")).unwrap_or_default();
                    lines.push(format!("m=audio {} {AUDIO} {kind}{more}", local.rtp_port));
                    lines.push(format!("a=rtpmap:{kind} {}/{rate_hz}", codec.name()));
                    if let Some((kind, rate_hz)) = keys {
                        lines.push(format!("a=rtpmap:{kind} {KEYS}/{rate_hz}"));
                        lines.push(format!("a=fmtp:{kind} 0-15"));
                    }
                    lines.push(if self.sends(media) { "a=recvonly" } else { "a=inactive" }.into());
                }
            }
            lines.extend(value(media, "mid").map(|id| format!("a=mid:{id}")));
        }
        join(&lines)
    }
}

/// What the server can do, as section 7 has it for OPTIONS.
pub fn capabilities(host: IpAddr) -> String {
    let mut lines = preamble(host, (0, 0));
    lines.push(format!("m=application 0 {CONTROL} 1"));
    lines.extend(Resource::ALL.map(|resource| format!("a=resource:{}", resource.name())));
    lines.push(format!("m=audio 0 {AUDIO} 0 8 96 97 101"));
    let maps =
        ["0 PCMU/8000", "8 PCMA/8000", "96 L16/8000", "97 L16/16000", "101 telephone-event/8000"];
    lines.extend(maps.map(|map| format!("a=rtpmap:{map}")));
    join(&lines)
}

fn preamble(host: IpAddr, (number, version): (u64, u64)) -> Vec<String> {
    let address = format!("IN IP{} {host}", if host.is_ipv4() { 4 } else { 6 });
    let origin = format!("o=hearken {number} {version} {address}");
    vec!["v=0".into(), origin, "s=-".into(), format!("c={address}"), "t=0 0".into()]
}

fn join(lines: &[String]) -> String {
    lines.iter().fold(String::new(), |mut text, line| {
        let _ = write!(text, "{}\r\n", one_line(line));
        text
    })
}

fn is_open(media: &Media, kind: &str, transport: &str) -> bool {
    media.port != 0 && media.media == kind && media.proto.eq_ignore_ascii_case(transport)
}

fn value<'a>(media: &'a Media, name: &'a str) -> Option<&'a str> {
    media.get_first_attribute_value(name).flatten().map(str::trim)
}

/// The first codec that the server has, in the client's order, and all others at its rate.
fn audio(media: &Media, host: Option<IpAddr>) -> Option<Audio> {
    let kinds = media.fmt.split_whitespace().take(128).filter_map(|kind| kind.parse().ok());
    let formats = Vec::from_iter(kinds.filter_map(|kind| Some((kind, format_of(media, kind)?))));
    let codecs = formats.iter().filter_map(|&(kind, (name, rate_hz))| {
        let codec = Codec::ALL.into_iter().find(|codec| codec.name().eq_ignore_ascii_case(name))?;
        RATES_HZ.contains(&rate_hz).then_some((kind, codec, rate_hz))
    });
    let (.., rate_hz) = codecs.clone().next().filter(|_| is_open(media, "audio", AUDIO))?;
    let keys = formats.iter().filter(|(_, (name, _))| name.eq_ignore_ascii_case(KEYS));
    let keys = keys.map(|&(kind, (_, rate_hz))| (kind, rate_hz)).min_by_key(|it| it.1 != rate_hz);
    let codecs =
        codecs.filter(|it| it.2 == rate_hz).map(|(kind, codec, _)| (kind, codec)).collect();
    Some(Audio { host, port: media.port, rate_hz, codecs, keys })
}

/// The name and the rate of a payload type that has one channel.
fn format_of(media: &Media, kind: u8) -> Option<(&str, u32)> {
    let maps = media.attributes.iter().filter(|it| it.attribute == "rtpmap");
    let mut maps = maps.filter_map(|it| it.value.as_deref()?.trim().split_once(' '));
    let format = match (maps.find(|(number, _)| number.parse() == Ok(kind)), kind) {
        (Some((_, format)), _) => format.trim(),
        (None, 0) => "PCMU/8000",
        (None, 8) => "PCMA/8000",
        (None, 11) => "L16/44100",
        _ => return None,
    };
    match format.split('/').take(4).collect::<Vec<_>>()[..] {
        [name, rate] | [name, rate, "1"] => Some((name, rate.parse().ok()?)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OFFER: &str = "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=-\nc=IN IP4 192.0.2.1\nt=0 0\n\
        m=application 9 TCP/MRCPv2 1\na=resource:speechsynth\na=cmid:1\n\
        m=application 9 TCP/MRCPv2 1\na=connection:existing\na=resource:speechrecog\na=cmid:2\n\
        m=audio 4000 RTP/AVP 0\na=recvonly\na=mid:1\n\
        m=audio 4002 RTP/AVP 18 98 97 0 101 102\na=rtpmap:98 L16/16000/2\na=rtpmap:97 l16/16000\n\
        a=rtpmap:101 telephone-event/8000\na=rtpmap:102 telephone-event/16000\na=sendonly\na=mid:2\n";

    #[test]
    fn the_answer_takes_the_recognizer_and_its_audio_and_declines_the_rest_in_place() {
        let (host, origin) = ([192, 0, 2, 2].into(), (7, 1));
        let local = Local { host, control_port: 1544, rtp_port: 5000, session: "ab", origin };
        let answer = Offer::parse(OFFER.as_bytes()).unwrap().answer(&local).replace("\r\n", "|");
        let expected = "m=application 0 TCP/MRCPv2 1|m=application 1544 TCP/MRCPv2 1|a=setup:passive|\
            a=connection:existing|a=channel:ab@speechrecog|a=cmid:2|m=audio 0 RTP/AVP 0|a=mid:1|\
            m=audio 5000 RTP/AVP 97 102|a=rtpmap:97 L16/16000|a=rtpmap:102 telephone-event/16000|\
            a=fmtp:102 0-15|a=recvonly|a=mid:2|";
        assert_eq!(answer.split_once("t=0 0|").unwrap().1, expected);
    }

    #[test]
    fn an_offer_with_nothing_to_take_is_refused_with_the_cause() {
        for (old, new, cause) in [
            ("speechrecog", "recorder", "speechrecog"),
            ("TCP/MRCPv2", "TCP/TLS/MRCPv2", "TCP/MRCPv2"),
            ("18 98 97 0", "18", "PCMU"),
            ("RTP/AVP", "RTP/SAVP", "RTP/AVP"),
        ] {
            let error = Offer::parse(OFFER.replace(old, new).as_bytes()).unwrap_err();
            assert!(error.contains(cause), "{error}");
        }
    }
}
