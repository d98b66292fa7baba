//! The ways in which one sample is written.

use audio_codec_algorithms::{decode_alaw, decode_ulaw, encode_ulaw};

use super::Encoding;
use super::telephone::Codec;

pub(super) const FULL_SCALE_16: f32 = 32_768.0;
const FULL_SCALE_32: f32 = 2_147_483_648.0;

/// No float beyond this is a sample, even from a program that scales floats like 16-bit integers.
pub(super) const LARGEST_FLOAT: f32 = 65_536.0;

/// Encodes a sample as G.711 µ-law, clipping it at ±1.
#[doc(hidden)]
pub fn encode_mu_law(sample: f32) -> u8 {
    encode_ulaw((sample * FULL_SCALE_16) as i16)
}

/// Decodes a G.711 µ-law byte to a sample within ±1.
#[doc(hidden)]
pub fn decode_mu_law(byte: u8) -> f32 {
    f32::from(decode_ulaw(byte)) / FULL_SCALE_16
}

/// Decodes a G.711 A-law byte to a sample within ±1.
#[doc(hidden)]
pub fn decode_a_law(byte: u8) -> f32 {
    f32::from(decode_alaw(byte)) / FULL_SCALE_16
}

/// Silence in place of NaN, infinity and absurd values, one of which would poison every filter.
pub(super) fn sanitize(sample: f32) -> f32 {
    if sample.abs() <= LARGEST_FLOAT { sample } else { 0.0 }
}

/// A sample that stands alone, little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SampleType {
    U8,
    I8,
    I16,
    I24,
    /// In the low bytes of four, as `arecord -f S24_LE` writes them.
    I24In32,
    I32,
    F32,
    F64,
    MuLaw,
    ALaw,
}

/// Every [`Encoding`], and those that only a header can declare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Coding {
    Samples(SampleType),
    BigEndian(SampleType),
    Telephone(Codec),
}

impl From<Encoding> for Coding {
    fn from(encoding: Encoding) -> Self {
        match encoding {
            Encoding::Pcm16 => Self::Samples(SampleType::I16),
            Encoding::Float32 => Self::Samples(SampleType::F32),
            Encoding::MuLaw => Self::Samples(SampleType::MuLaw),
            Encoding::ALaw => Self::Samples(SampleType::ALaw),
            Encoding::Gsm => Self::Telephone(Codec::Gsm),
            Encoding::G722 => Self::Telephone(Codec::G722),
        }
    }
}

impl SampleType {
    pub(super) fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::I8 | Self::MuLaw | Self::ALaw => 1,
            Self::I16 => 2,
            Self::I24 => 3,
            Self::I24In32 | Self::I32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    /// Appends the whole samples in `bytes`.
    pub(super) fn decode(self, bytes: &[u8], out: &mut Vec<f32>) {
        match self {
            Self::U8 => each(bytes, out, |[b]| (f32::from(b) - 128.0) / 128.0),
            Self::I8 => each(bytes, out, |[b]| f32::from(b as i8) / 128.0),
            Self::I16 => each(bytes, out, |b| f32::from(i16::from_le_bytes(b)) / FULL_SCALE_16),
            Self::I24 => each(bytes, out, |[low, middle, high]| {
                i32::from_le_bytes([0, low, middle, high]) as f32 / FULL_SCALE_32
            }),
            Self::I24In32 => {
                each(bytes, out, |b| (i32::from_le_bytes(b) << 8) as f32 / FULL_SCALE_32)
            }
            Self::I32 => each(bytes, out, |b| i32::from_le_bytes(b) as f32 / FULL_SCALE_32),
            Self::F32 => each(bytes, out, |b| sanitize(f32::from_le_bytes(b))),
            Self::F64 => each(bytes, out, |b| sanitize(f64::from_le_bytes(b) as f32)),
            Self::MuLaw => each(bytes, out, |[b]| decode_mu_law(b)),
            Self::ALaw => each(bytes, out, |[b]| decode_a_law(b)),
        }
    }
}

fn each<const N: usize>(bytes: &[u8], out: &mut Vec<f32>, decode: impl Fn([u8; N]) -> f32) {
    out.extend(bytes.as_chunks::<N>().0.iter().map(|&sample| decode(sample)));
}
