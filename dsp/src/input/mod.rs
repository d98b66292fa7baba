//! From bytes to mono samples: streams, files and resampling.

mod au;
mod compressed;
mod downmix;
mod error;
mod file;
mod format;
mod kinds;
mod misdeclared;
mod opus;
mod pcm;
mod resample;
mod sample;
mod telephone;
mod wav;

pub use error::AudioError;
pub use file::{AudioFile, read_audio};
pub use format::{AudioFormat, Encoding};
pub use opus::OpusDecoder;
pub use pcm::PcmDecoder;
pub use resample::Resampler;
pub use sample::{decode_a_law, decode_mu_law, encode_mu_law};
