//! Why a request failed, or the server could not start.

use std::borrow::Cow;
use std::fmt::Display;

/// The kinds of failure. Each protocol maps them to its own codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The configuration, grammar, audio or profile is wrong.
    Invalid,
    /// A message is over the size limit.
    TooLarge,
    /// The API key is missing or unknown.
    Unauthenticated,
    /// There is no such grammar or profile.
    NotFound,
    /// The speaker has a profile already.
    Exists,
    /// The stored profile is damaged or another model's.
    ProfileRefused,
    /// The server is full.
    Busy,
    /// The client stopped sending, or stopped reading.
    Stalled,
    /// The client went away.
    Disconnected,
    /// The server is shutting down.
    Draining,
    /// The profile store failed.
    Store,
    /// A fault of the server's own.
    Internal,
}

impl ErrorKind {
    /// How a call that was admitted may fail.
    pub(crate) const OUTCOMES: [Self; 11] = [
        Self::Invalid,
        Self::TooLarge,
        Self::NotFound,
        Self::Exists,
        Self::ProfileRefused,
        Self::Busy,
        Self::Stalled,
        Self::Disconnected,
        Self::Draining,
        Self::Store,
        Self::Internal,
    ];

    /// Its name in logs and metrics.
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Invalid => "invalid",
            Self::TooLarge => "too_large",
            Self::Unauthenticated => "unauthenticated",
            Self::NotFound => "not_found",
            Self::Exists => "exists",
            Self::ProfileRefused => "profile_refused",
            Self::Busy => "busy",
            Self::Stalled => "stalled",
            Self::Disconnected => "disconnected",
            Self::Draining => "draining",
            Self::Store => "store",
            Self::Internal => "internal",
        }
    }
}

/// A failure, with a message that names its cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    pub(crate) fn invalid(message: impl Display) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn disconnected() -> Self {
        Self::new(ErrorKind::Disconnected, "the client went away")
    }

    pub(crate) fn draining() -> Self {
        Self::new(ErrorKind::Draining, "the server is shutting down")
    }

    /// Leaves out what only the operator may know: a store's path, address and state.
    pub(crate) fn for_client(self) -> Self {
        match self.kind {
            ErrorKind::Store => {
                Self::new(self.kind, "the profile store failed; the server's log has the cause")
            }
            _ => self,
        }
    }

    /// Puts what was being done in front of the cause.
    pub(crate) fn context(self, context: impl Display) -> Self {
        Self::new(self.kind, format_args!("{context}: {self}"))
    }

    /// What kind of failure it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

/// The first `bytes` of a text, with a mark if there was more.
pub(crate) fn clipped(text: &str, bytes: usize) -> Cow<'_, str> {
    if text.len() <= bytes {
        return text.into();
    }
    format!("{}...", &text[..text.floor_char_boundary(bytes)]).into()
}

/// A client's name for something, escaped and of a length that suits a message.
pub(crate) fn quoted(name: &str) -> String {
    format!("{:?}", clipped(name, 100))
}

impl From<hearken_recognizer::Error> for Error {
    fn from(error: hearken_recognizer::Error) -> Self {
        Self::invalid(error)
    }
}

impl From<hearken_dsp::AudioError> for Error {
    fn from(error: hearken_dsp::AudioError) -> Self {
        Self::invalid(error)
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(_: tokio::task::JoinError) -> Self {
        Self::new(ErrorKind::Internal, "the server failed on this request; its log has the cause")
    }
}
