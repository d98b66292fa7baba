//! From bytes to mono samples: streams, files and resampling.

mod compressed;
mod downmix;
mod error;
mod file;
mod format;
mod misdeclared;
mod pcm;
mod resample;
mod sample;
mod wav;

pub use error::AudioError;
pub use file::{AudioFile, read_audio};
pub use format::{AudioFormat, Encoding};
pub use pcm::PcmDecoder;
pub use resample::Resampler;
pub use sample::{decode_mu_law, encode_mu_law};
