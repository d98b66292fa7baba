//! The `hearken.v1` gRPC API: its messages, clients and server traits.
//!
//! They are generated from `hearken/v1/hearken.proto`, which is the reference for other languages.
//! Messages gain fields over time, so build them with `..Default::default()`.
//!
//! ```
//! use hearken_proto::v1::{AudioFormat, Encoding, Grammar, RecognitionConfig};
//!
//! let config = RecognitionConfig {
//!     format: Some(AudioFormat::mono(Encoding::Mulaw, 8000)),
//!     grammar: Some(Grammar::builtin("digits")),
//!     ..Default::default()
//! };
//! assert_eq!(config.format.unwrap().frame_bytes(), 1);
//! ```

/// Version 1 of the API.
#[allow(missing_docs, reason = "tonic leaves some generated items without any")]
#[allow(clippy::large_enum_variant, reason = "they are generated")]
pub mod v1 {
    tonic::include_proto!("hearken.v1");

    pub use streaming_recognize_request::Request;
    pub use streaming_recognize_response::Event;
}

/// The part of Google Cloud Speech v1 that the server answers. Clients should use Google's types.
#[doc(hidden)]
#[allow(clippy::large_enum_variant, reason = "they are generated")]
pub mod google {
    tonic::include_proto!("google.cloud.speech.v1");
}

/// The API's encoded `FileDescriptorSet`, for gRPC reflection.
#[doc(hidden)]
pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");

use v1::grammar::Source;

/// Writes a field that holds JSON as that value. A server of release 0.1.0 leaves it empty.
fn as_json<S: serde::Serializer>(json: &str, serializer: S) -> Result<S::Ok, S::Error> {
    let value: serde_json::Value = serde_json::from_str(json).unwrap_or_default();
    serde::Serialize::serialize(&value, serializer)
}

impl v1::AudioFormat {
    /// One channel.
    pub fn mono(encoding: v1::Encoding, sample_rate_hz: u32) -> Self {
        Self { encoding: encoding.into(), sample_rate_hz, channels: 1 }
    }

    /// The size of one sample of every channel.
    pub fn frame_bytes(&self) -> usize {
        let sample_bytes = match self.encoding() {
            v1::Encoding::Unspecified | v1::Encoding::Pcm16 => 2,
            v1::Encoding::Float32 => 4,
            v1::Encoding::Mulaw | v1::Encoding::Alaw => 1,
        };
        sample_bytes * self.channels.max(1) as usize
    }
}

impl v1::Grammar {
    /// JSGF, SRGS XML, a phrase list or an ARPA n-gram.
    pub fn text(text: impl Into<String>) -> Self {
        Source::Text(text.into()).into()
    }

    /// One of the server's named grammars.
    pub fn named(name: impl Into<String>) -> Self {
        Source::Name(name.into()).into()
    }

    /// A built-in grammar, such as `digits`.
    pub fn builtin(name: impl Into<String>) -> Self {
        Source::Builtin(name.into()).into()
    }

    /// Exactly one of these phrases.
    pub fn phrases(phrases: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let phrases = phrases.into_iter().map(Into::into).collect();
        Source::Phrases(v1::Phrases { phrases }).into()
    }

    /// Several at once, each with the name that results give it.
    pub fn any_of(members: impl IntoIterator<Item = (impl Into<String>, Self)>) -> Self {
        let members = members.into_iter().map(|(name, grammar)| v1::GrammarMember {
            name: name.into(),
            grammar: Some(grammar),
            ..Default::default()
        });
        Self { members: members.collect(), ..Self::default() }
    }
}

impl From<Source> for v1::Grammar {
    fn from(source: Source) -> Self {
        Self { source: Some(source), ..Self::default() }
    }
}

impl From<v1::Request> for v1::StreamingRecognizeRequest {
    fn from(request: v1::Request) -> Self {
        Self { request: Some(request) }
    }
}

impl From<v1::Event> for v1::StreamingRecognizeResponse {
    fn from(event: v1::Event) -> Self {
        Self { event: Some(event) }
    }
}
