//! MRCPv2's requests, responses and events (RFC 6787, section 5).

use std::fmt::Display;

use bytes::Bytes;

use super::head::{self, Fields};

pub const VERSION: &str = "MRCP/2.0";
pub const CHANNEL: &str = "Channel-Identifier";

/// The status codes of section 5.4 that a recognizer gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Success = 200,
    SuccessIgnoringSome = 201,
    MethodNotAllowed = 401,
    WrongState = 402,
    UnsupportedField = 403,
    IllegalValue = 404,
    NoSuchResource = 405,
    MissingField = 406,
    Failed = 407,
    UnsupportedValue = 409,
    OutOfOrder = 410,
    InternalError = 501,
    UnsupportedVersion = 502,
    TooLarge = 504,
}

/// How far a request has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Pending,
    InProgress,
    Complete,
}

impl State {
    fn name(self) -> &'static str {
        ["PENDING", "IN-PROGRESS", "COMPLETE"][self as usize]
    }
}

/// Why a recognition ended (section 9.4.11).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Success,
    NoMatch,
    NoInput,
    HotwordMaxtime,
    GrammarLoadFailure,
    GrammarCompilationFailure,
    RecognizerError,
    SuccessMaxtime,
    UriFailure,
    LanguageUnsupported,
    Cancelled,
    SemanticsFailure,
    PartialMatch,
    PartialMatchMaxtime,
    NoMatchMaxtime,
}

impl Cause {
    fn text(self) -> &'static str {
        match self {
            Self::Success => "000 success",
            Self::NoMatch => "001 no-match",
            Self::NoInput => "002 no-input-timeout",
            Self::HotwordMaxtime => "003 hotword-maxtime",
            Self::GrammarLoadFailure => "004 grammar-load-failure",
            Self::GrammarCompilationFailure => "005 grammar-compilation-failure",
            Self::RecognizerError => "006 recognizer-error",
            Self::SuccessMaxtime => "008 success-maxtime",
            Self::UriFailure => "009 uri-failure",
            Self::LanguageUnsupported => "010 language-unsupported",
            Self::Cancelled => "011 cancelled",
            Self::SemanticsFailure => "012 semantics-failure",
            Self::PartialMatch => "013 partial-match",
            Self::PartialMatchMaxtime => "014 partial-match-maxtime",
            Self::NoMatchMaxtime => "015 no-match-maxtime",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Request {
    pub version: String,
    /// In capitals.
    pub method: String,
    pub id: u32,
    pub fields: Fields,
    pub body: Bytes,
}

impl Request {
    /// The length on the first line is not used: clients miscount it, and `Content-Length` says as
    /// much.
    pub fn parse(line: &str, fields: Fields, body: Bytes) -> Option<Self> {
        let [version, _, method, id] = line.split_whitespace().take(5).collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let (version, method) = (version.to_ascii_uppercase(), method.to_ascii_uppercase());
        version.starts_with("MRCP/").then_some(Self {
            version,
            method,
            id: id.parse().ok()?,
            fields,
            body,
        })
    }

    pub fn channel(&self) -> Option<&str> {
        self.fields.get(CHANNEL)
    }

    pub fn respond(&self, status: Status, state: State) -> Reply {
        Reply::new(format!("{} {} {}", self.id, status as u16, state.name()), self.channel())
    }

    /// A response that ends the request.
    pub fn complete(&self, status: Status) -> Reply {
        self.respond(status, State::Complete)
    }
}

/// A response or an event.
#[derive(Clone, Debug)]
pub struct Reply {
    /// The first line, after the length.
    line: String,
    fields: Fields,
    body: String,
}

impl Reply {
    fn new(line: String, channel: Option<&str>) -> Self {
        let mut fields = Fields::default();
        channel.inspect(|channel| fields.push(CHANNEL, channel));
        Self { line, fields, body: String::new() }
    }

    pub fn event(name: &str, channel: &str, id: u32, state: State) -> Self {
        Self::new(format!("{name} {id} {}", state.name()), Some(channel))
    }

    pub fn with(mut self, name: &str, value: impl Display) -> Self {
        self.fields.push(name, value);
        self
    }

    pub fn with_all(self, fields: &Fields) -> Self {
        fields.iter().fold(self, |reply, (name, value)| reply.with(name, value))
    }

    pub fn because(self, cause: Cause, reason: Option<&str>) -> Self {
        let reply = self.with("Completion-Cause", cause.text());
        reason.into_iter().fold(reply, |it, text| it.with("Completion-Reason", head::quote(text)))
    }

    pub fn with_result(self, nlsml: String) -> Self {
        Self { body: nlsml, ..self.with("Content-Type", "application/nlsml+xml") }
    }

    /// The length on the first line counts its own digits.
    pub fn to_bytes(&self) -> Bytes {
        let rest = format!(" {}\r\n{}", self.line, self.fields.write(":", &self.body));
        let others = VERSION.len() + 1 + rest.len();
        let mut length = others + 1;
        while length != others + length.to_string().len() {
            length += 1;
        }
        format!("{VERSION} {length}{rest}").into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_length_is_the_whole_messages_also_where_it_gains_a_digit() {
        for size in 0..1000 {
            let reply = Reply::event("E", "c", 1, State::Complete).with("A", "x".repeat(size));
            let bytes = reply.to_bytes();
            assert!(
                bytes.starts_with(format!("MRCP/2.0 {} E 1 COMPLETE\r\n", bytes.len()).as_bytes())
            );
        }
    }
}
