//! Hearken's front end: from bytes to features.

mod dtmf;
mod input;

pub use dtmf::{DtmfDetector, Tone};
pub use input::{
    AudioError, AudioFile, AudioFormat, Encoding, PcmDecoder, Resampler, decode_mu_law,
    encode_mu_law, read_audio,
};
