//! Hearken's front end: from bytes to features.

mod dtmf;
pub mod features;
mod input;
#[doc(hidden)]
pub mod simd;

pub use dtmf::{DtmfDetector, Tone};
pub use input::{
    AudioError, AudioFile, AudioFormat, Encoding, PcmDecoder, Resampler, decode_mu_law,
    encode_mu_law, read_audio,
};
