//! Hearken's front end: from bytes to features.
//!
//! [`AudioFile`] and [`PcmDecoder`] make samples of files and of streams, a [`Resampler`] brings
//! them to 8 or 16 kHz, and [`features`] turns them into spectra and tracks their noise.
//!
//! ```
//! use hearken_dsp::features::{Bandwidth, MelAnalyzer};
//! use hearken_dsp::{AudioFormat, Encoding, PcmDecoder};
//!
//! let mut decoder = PcmDecoder::new(AudioFormat::new(Encoding::MuLaw, 8000))?;
//! let mut samples = Vec::new();
//! decoder.push(&[0xff; 8000], &mut samples)?;
//! let frames = MelAnalyzer::analyze(Bandwidth::Narrow, &samples);
//! assert!(frames.len() == 99 && frames[50].is_silent());
//! # Ok::<(), hearken_dsp::AudioError>(())
//! ```

mod dtmf;
pub mod features;
mod input;
mod progress_tone;
#[doc(hidden)]
pub mod simd;

pub use dtmf::{DtmfDetector, Tone};
pub use input::{
    AudioError, AudioFile, AudioFormat, Encoding, OpusDecoder, PcmDecoder, Resampler, decode_a_law,
    decode_mu_law, encode_mu_law, read_audio,
};
pub use progress_tone::ProgressToneDetector;
