//! How a stream's bytes are declared.

use std::ops::RangeInclusive;

use super::AudioError;

/// How the samples are written. Those wider than a byte are little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Encoding {
    /// Signed 16-bit integers.
    Pcm16,
    /// 32-bit floats with full scale at ±1.
    Float32,
    /// G.711 µ-law.
    MuLaw,
    /// G.711 A-law.
    ALaw,
    /// GSM 06.10, in frames of 33 bytes for 160 samples. It is mono, and its rate is 8 kHz.
    Gsm,
    /// G.722 at 64 kbit/s: a byte for two samples. It is mono, and its rate is 16 kHz.
    G722,
}

impl Encoding {
    /// The rate that the codec is defined at, if it has only one.
    pub const fn fixed_rate_hz(self) -> Option<u32> {
        match self {
            Self::Gsm => Some(8_000),
            Self::G722 => Some(16_000),
            _ => None,
        }
    }
}

/// The layout of headerless audio.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AudioFormat {
    /// How each sample is written.
    pub encoding: Encoding,
    /// Samples a second in each channel.
    pub sample_rate_hz: u32,
    /// How many channels are interleaved.
    pub channels: u16,
}

impl AudioFormat {
    /// The rates that streams and files may have.
    pub const RATES_HZ: RangeInclusive<u32> = 8_000..=192_000;
    /// The most channels that a stream or a file may have.
    pub const MAX_CHANNELS: u16 = 64;

    /// A mono format.
    pub const fn new(encoding: Encoding, sample_rate_hz: u32) -> Self {
        Self { encoding, sample_rate_hz, channels: 1 }
    }
}

pub(super) fn check_rate(rate_hz: u32) -> Result<(), AudioError> {
    if AudioFormat::RATES_HZ.contains(&rate_hz) {
        return Ok(());
    }
    let (lowest, highest) = AudioFormat::RATES_HZ.into_inner();
    Err(AudioError::Unsupported(format!(
        "the sample rate is {rate_hz} Hz, and must be from {lowest} to {highest} Hz"
    )))
}
