//! Hearken's front end: from bytes to features.

mod input;

pub use input::{
    AudioError, AudioFile, AudioFormat, Encoding, PcmDecoder, Resampler, decode_mu_law,
    encode_mu_law, read_audio,
};
