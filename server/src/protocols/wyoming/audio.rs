//! Wyoming's audio: signed little-endian integers of one to four bytes.

use bytes::Bytes;
use hearken_dsp::{AudioFormat, Encoding};
use serde::Deserialize;

use crate::Error;

/// What `audio-start` and every `audio-chunk` declare.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(super) struct Format {
    rate: u32,
    width: usize,
    channels: u16,
}

/// Brings one utterance's chunks to 16 bits.
pub(super) struct Converter {
    declared: Format,
    /// The start of a sample that a chunk cut.
    rest: Vec<u8>,
}

impl Converter {
    pub fn new(declared: Format) -> Result<Self, Error> {
        match declared.width {
            1..=4 => Ok(Self { declared, rest: Vec::new() }),
            width => Err(Error::invalid(format!("width must be from 1 to 4 bytes, not {width}"))),
        }
    }

    /// The format of what [`Converter::convert`] returns.
    pub fn format(&self) -> AudioFormat {
        let Format { rate, channels, .. } = self.declared;
        AudioFormat { encoding: Encoding::Pcm16, sample_rate_hz: rate, channels }
    }

    pub fn convert(&mut self, format: Format, chunk: Bytes) -> Result<Bytes, Error> {
        if format != self.declared {
            return Err(Error::invalid(
                "rate, width and channels must not change before audio-stop",
            ));
        }
        if format.width == 2 {
            return Ok(chunk);
        }
        self.rest.extend_from_slice(&chunk);
        let samples = self.rest.chunks_exact(format.width);
        let rest = samples.remainder().to_vec();
        let top = |sample: &[u8]| match *sample {
            [.., low, high] => [low, high],
            _ => [0, sample[0]],
        };
        let converted = samples.flat_map(top).collect();
        self.rest = rest;
        Ok(converted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_keep_their_top_bits_across_chunks() {
        for (width, expected) in
            [(1, &[0, 1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6][..]), (3, &[2, 3, 5, 6]), (4, &[3, 4])]
        {
            let format = Format { rate: 16_000, width, channels: 1 };
            let mut converter = Converter::new(format).unwrap();
            let chunks = [vec![1, 2], vec![3, 4, 5, 6]];
            let converted = chunks.map(|chunk| converter.convert(format, chunk.into()).unwrap());
            assert_eq!(converted.concat(), expected);
        }
    }
}
