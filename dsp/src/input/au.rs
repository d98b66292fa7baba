//! The header of Sun's AU files: six big-endian words, then notes, then samples.

use std::io::{self, Read};

use super::sample::{Coding, SampleType};
use super::telephone::Codec;
use super::{AudioError, kinds};

pub(super) const SIGNATURE: &[u8] = b".snd";
const HEADER_BYTES: usize = 24;

pub(super) struct AuFormat {
    pub coding: Coding,
    pub rate_hz: u32,
    pub channels: usize,
}

/// Reads up to the first sample. The declared length is not used, since a pipe leaves it unknown.
pub(super) fn read_header(source: &mut impl Read) -> Result<AuFormat, AudioError> {
    let mut header = [[0; 4]; HEADER_BYTES / 4];
    let cut = || AudioError::Malformed("the file ends inside its AU header".into());
    source.read_exact(header.as_flattened_mut()).map_err(|_| cut())?;
    let [_, start, _, encoding, rate_hz, channels] = header.map(u32::from_be_bytes);
    let notes = u64::from(start).saturating_sub(HEADER_BYTES as u64);
    if io::copy(&mut source.take(notes), &mut io::sink())? < notes {
        return Err(cut());
    }
    let coding = match encoding {
        1 => Coding::Samples(SampleType::MuLaw),
        2 => Coding::Samples(SampleType::I8),
        3 => Coding::BigEndian(SampleType::I16),
        4 => Coding::BigEndian(SampleType::I24),
        5 => Coding::BigEndian(SampleType::I32),
        6 => Coding::BigEndian(SampleType::F32),
        7 => Coding::BigEndian(SampleType::F64),
        24 => Coding::Telephone(Codec::G722),
        27 => Coding::Samples(SampleType::ALaw),
        23 | 25 | 26 => return Err(kinds::not_read("G.726 in AU")),
        _ => return Err(kinds::not_read(&format!("AU's encoding {encoding}"))),
    };
    Ok(AuFormat { coding, rate_hz, channels: channels as usize })
}
