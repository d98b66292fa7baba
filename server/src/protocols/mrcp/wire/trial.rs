//! What must hold of any bytes that a peer sends. The fuzz target and a seeded test both check it.

use bytes::Bytes;

use super::message::{Cause, Request, Status};
use super::nlsml::{self, Mode, Reading};
use super::{body, head, sdp, sip};

/// Reads the bytes as every kind of message, and checks what is written in return.
pub fn check(bytes: &[u8]) {
    let source = ([127, 0, 0, 1], 5060).into();
    if let Some(message) = sip::Message::from_datagram(bytes, source) {
        assert_eq!(message.return_address().ip(), source.ip());
        let warning = message.requires().unwrap_or_default();
        assert_framed(&message.respond(200, "tag", &[("Warning", &warning)], "v=0\r\n"));
        assert_framed(&message.follow("BYE", 1, "tag", "UDP 127.0.0.1:5060"));
    }
    let (head, rest) = bytes.split_at(head::body_start(bytes).unwrap_or(0));
    if let Ok(offer) = sdp::Offer::parse(rest) {
        let (host, origin) = (source.ip(), (1, 1));
        let local = sdp::Local { host, control_port: 1, rtp_port: 2, session: "s", origin };
        let answer = offer.answer(&local);
        assert_eq!(answer.matches("\na=channel:").count(), offer.resources().len());
        assert_eq!(answer.contains("\nm=audio 2 "), offer.audio().is_some());
    }
    let (line, fields) = head::split(head);
    for (_, value) in fields.iter() {
        assert_eq!(head::parameter(&format!("a={}", head::quote(value)), "a").unwrap(), value);
    }
    let parts = body::parts(&fields, &Bytes::copy_from_slice(rest));
    assert!(parts.as_ref().map_or(0, Vec::len) <= body::MOST_GRAMMARS);

    let text = String::from_utf8_lossy(rest).into_owned();
    let value = serde_json::from_str(&text).unwrap_or_else(|_| text.clone().into());
    let reading = Reading { grammar: line.clone(), text, value, confidence: 1.0 };
    let result = nlsml::write(Some(Mode::Speech), &[reading]);
    let document = roxmltree::Document::parse(&result).expect("a result is well formed");
    assert_eq!(document.root_element().children().filter(|it| it.is_element()).count(), 1);
    if let Some(request) = Request::parse(&line, fields.clone(), Bytes::new()) {
        let reply = request.complete(Status::Failed).because(Cause::NoMatch, Some(&result));
        assert_framed(&reply.with_result(result).to_bytes());
    }
}

/// Nothing that was echoed has ended the head early.
fn assert_framed(message: &[u8]) {
    // Echoing may take a head that was near the limit beyond it.
    let Some(start) = head::body_start(message) else {
        return assert!(message.len() > head::HEAD_BYTES);
    };
    let length = format!("{}\r\n\r\n", message.len() - start);
    assert!(message[..start].ends_with(length.as_bytes()));
}

#[test]
fn damaged_messages_are_read_or_refused_and_replies_stay_well_formed() {
    let seeds: [&[u8]; 3] = [
        include_bytes!("seeds/invite"),
        include_bytes!("seeds/recognize"),
        include_bytes!("seeds/meaning"),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..3000 {
        let mut bytes = seeds[round % seeds.len()].to_vec();
        for _ in 0..random.usize(..5) {
            let (place, from) = (random.usize(..bytes.len()), random.usize(..bytes.len()));
            let piece = match random.u8(..3) {
                0 => vec![random.u8(..)],
                1 => vec![*random.choice(b"\r\n <>\";:=,\\/-%0").unwrap()],
                _ => bytes[from..bytes.len().min(from + 12)].to_vec(),
            };
            bytes.splice(place..bytes.len().min(place + random.usize(..3)), piece);
        }
        check(&bytes);
    }
}
