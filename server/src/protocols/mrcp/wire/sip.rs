//! What a user agent server needs of SIP's messages (RFC 3261).

use std::net::SocketAddr;

use bytes::Bytes;
use ezk_sip_types::header::typed::{CSeq, Contact, FromTo, Via};
use ezk_sip_types::msg::MessageLine;
use ezk_sip_types::print::AppendCtx;
use ezk_sip_types::{Headers, Name, StatusCode};

use super::head::{self, Fields};

const DEFAULT_PORT: u16 = 5060;

#[derive(Debug)]
pub struct Message {
    /// A response's code; `None` in a request.
    pub status: Option<u16>,
    /// In a response, that of its request.
    pub method: String,
    pub call_id: String,
    pub sequence: u32,
    pub to_tag: Option<String>,
    pub body: Bytes,
    /// Where it came from.
    pub source: SocketAddr,
    via: Via,
    headers: Headers,
}

impl Message {
    /// `None` for one that lacks what a response would need.
    pub fn parse(line: &str, fields: &Fields, body: Bytes, source: SocketAddr) -> Option<Self> {
        let mut headers = Headers::new();
        for (name, value) in fields.iter() {
            headers.insert(name.to_owned(), value);
        }
        let CSeq { cseq: sequence, method } = headers.get_named().ok()?;
        let status = match line.parse().ok()? {
            MessageLine::Request(request) if request.method == method => None,
            MessageLine::Request(_) => return None,
            MessageLine::Response(response) => Some(response.code.into_u16()),
        };
        headers.get_raw(&Name::FROM).next()?;
        Some(Self {
            status,
            method: method.to_string(),
            call_id: headers.get_raw(&Name::CALL_ID).next()?.to_string(),
            sequence,
            to_tag: headers.get::<FromTo>(Name::TO).ok()?.tag.map(|tag| tag.to_string()),
            body,
            source,
            via: headers.get_named().ok()?,
            headers,
        })
    }

    /// A datagram, whose body may come without a length.
    pub fn from_datagram(bytes: &[u8], source: SocketAddr) -> Option<Self> {
        let bytes = bytes.trim_ascii_start();
        let (head, rest) = bytes.split_at(head::body_start(bytes)?);
        let (line, fields) = head::split(head);
        let is_counted = fields.get("Content-Length").or(fields.get("l")).is_some();
        let body = if is_counted { rest.get(..fields.content_length()?)? } else { rest };
        Self::parse(&line, &fields, Bytes::copy_from_slice(body), source)
    }

    fn all(&self, name: &Name) -> impl Iterator<Item = &str> {
        self.headers.get_raw(name).map(|value| value.as_str())
    }

    fn first(&self, name: &Name) -> &str {
        self.all(name).next().unwrap_or_default()
    }

    /// The extensions that it insists on, none of which the server has.
    pub fn requires(&self) -> Option<String> {
        Some(Vec::from_iter(self.all(&Name::REQUIRE)).join(", ")).filter(|list| !list.is_empty())
    }

    /// Where datagrams for its sender go: always to the host that it came from (section 18.2.2, and
    /// RFC 3581).
    pub fn return_address(&self) -> SocketAddr {
        let mut address = self.source;
        if self.via.params.get("rport").is_none() {
            address.set_port(self.via.sent_by.port.unwrap_or(DEFAULT_PORT));
        }
        address
    }

    /// A response. `tag` is the server's, and is added unless the request has it.
    pub fn respond(&self, code: u16, tag: &str, extra: &[(&str, &str)], sdp: &str) -> Bytes {
        let mut fields = Fields::default();
        let mut vias = self.all(&Name::VIA).flat_map(|list| head::items(list, ','));
        let top = head::items(vias.next().unwrap_or_default(), ';').map(|item| match item {
            "rport" => format!("rport={}", self.source.port()),
            item => item.to_owned(),
        });
        let host = self.source.ip().to_canonical();
        fields.push("Via", format!("{};received={host}", Vec::from_iter(top).join(";")));
        vias.for_each(|via| fields.push("Via", via));
        self.all(&Name::RECORD_ROUTE).for_each(|route| fields.push("Record-Route", route));
        fields.push("From", self.first(&Name::FROM));
        fields.push("To", self.tagged(tag));
        fields.push("Call-ID", &self.call_id);
        fields.push("CSeq", format!("{} {}", self.sequence, self.method));
        extra.iter().for_each(|(name, value)| fields.push(name, value));
        if !sdp.is_empty() {
            fields.push("Content-Type", "application/sdp");
        }
        let phrase = StatusCode::from(code).text().unwrap_or("Failed");
        format!("SIP/2.0 {code} {phrase}\r\n{}", fields.write(": ", sdp)).into()
    }

    /// A request of the server's own, in the dialog that this INVITE made. `sent_by` is the
    /// transport and the address of its `Via`.
    pub fn follow(&self, method: &str, sequence: u32, tag: &str, sent_by: &str) -> Bytes {
        let target = match self.headers.get_named::<Contact>() {
            Ok(contact) => contact.uri.uri.default_print_ctx().to_string(),
            Err(_) => format!("sip:{}", self.source),
        };
        let mut fields = Fields::default();
        fields.push("Via", format!("SIP/2.0/{sent_by};branch=z9hG4bK{tag}.{sequence};rport"));
        fields.push("Max-Forwards", 70);
        self.all(&Name::RECORD_ROUTE).for_each(|route| fields.push("Route", route));
        fields.push("From", self.tagged(tag));
        fields.push("To", self.first(&Name::FROM));
        fields.push("Call-ID", &self.call_id);
        fields.push("CSeq", format!("{sequence} {method}"));
        format!("{method} {} SIP/2.0\r\n{}", head::one_line(&target), fields.write(": ", "")).into()
    }

    fn tagged(&self, tag: &str) -> String {
        let to = self.first(&Name::TO);
        if self.to_tag.is_some() { to.into() } else { format!("{to};tag={tag}") }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_response_retraces_short_and_joined_headers_and_goes_only_to_the_sender() {
        let text = "OPTIONS sip:s SIP/2.0\r\nv: SIP/2.0/UDP 192.0.2.9:7;rport;branch=z9hG4bK1 ,\r\n \
                    SIP/2.0/UDP b\r\nf: <sip:a@b>;tag=1\r\nt: sip:s\r\ni: c\r\nCSeq: 4 OPTIONS\r\n\r\n";
        let parse = |text: &str| {
            Message::from_datagram(text.as_bytes(), ([127, 0, 0, 1], 9).into()).unwrap()
        };
        let expected = "SIP/2.0 200 OK\r\n\
            Via: SIP/2.0/UDP 192.0.2.9:7;rport=9;branch=z9hG4bK1;received=127.0.0.1\r\n\
            Via: SIP/2.0/UDP b\r\nFrom: <sip:a@b>;tag=1\r\nTo: sip:s;tag=t\r\nCall-ID: c\r\n\
            CSeq: 4 OPTIONS\r\nContent-Length: 0\r\n\r\n";
        assert_eq!(parse(text).respond(200, "t", &[], ""), expected);
        assert_eq!(parse(text).return_address().to_string(), "127.0.0.1:9");
        assert_eq!(parse(&text.replace(";rport", "")).return_address().to_string(), "127.0.0.1:7");
    }
}
