//! Opus, as bare packets and as a container's track.
//!
//! It is always decoded at 48 kHz. There the decoder agrees with libopus to rounding; at the lower
//! rates that it offers, it loses a tenth of a second at each change of mode.

use opus_pure::{OpusMSDecoder, packet};

use super::sample::sanitize;
use super::{AudioError, Resampler};

pub(super) const RATE_HZ: u32 = 48_000;
/// Audio that was recorded below this rate is telephone audio.
const WIDEBAND_FROM_HZ: u32 = 14_000;

/// Turns bare Opus packets, as RTP and WebCodecs carry them, into mono samples with full scale at ±1.
///
/// [`AudioFile`](super::AudioFile) reads Opus in Ogg, WebM, MP4 and CAF.
///
/// ```
/// let mut decoder = hearken_dsp::OpusDecoder::new(48_000)?;
/// let mut samples = Vec::new();
/// decoder.decode(&[0xf8, 0xff, 0xfe], &mut samples)?;
/// assert_eq!(samples.len(), 960, "20 ms of silence");
/// # Ok::<(), hearken_dsp::AudioError>(())
/// ```
pub struct OpusDecoder {
    decoder: Box<opus_pure::OpusDecoder>,
    resampler: Resampler,
}

impl OpusDecoder {
    /// A decoder that mixes a stereo packet's channels. At any rate but Opus's own 48 kHz, a
    /// [`Resampler`] holds some samples back until [`finish`](Self::finish).
    ///
    /// # Errors
    /// As [`Resampler::new`].
    pub fn new(rate_hz: u32) -> Result<Self, AudioError> {
        let decoder = opus_pure::OpusDecoder::new(RATE_HZ as i32, 1)
            .map_err(|error| AudioError::Unsupported(error.to_string()))?;
        Ok(Self { decoder: Box::new(decoder), resampler: Resampler::new(RATE_HZ, rate_hz)? })
    }

    /// Appends one whole packet's samples, 120 ms at most, to `out`. An empty packet has none.
    ///
    /// # Errors
    /// [`AudioError::Malformed`] for bytes that are no Opus packet. Later packets can still be decoded.
    pub fn decode(&mut self, packet: &[u8], out: &mut Vec<f32>) -> Result<(), AudioError> {
        if let Some(name) = super::kinds::container(packet) {
            let problem = format!("these bytes are {name}, and a bare Opus packet was expected");
            return Err(AudioError::Malformed(problem));
        }
        let mut samples = Vec::new();
        fill(packet, 1, &mut samples, |frames, room| self.decoder.decode(packet, frames, room))?;
        self.resampler.push(&samples, out);
        Ok(())
    }

    /// Appends what resampling held back.
    pub fn finish(&mut self, out: &mut Vec<f32>) {
        self.resampler.finish(out);
    }
}

impl std::fmt::Debug for OpusDecoder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("OpusDecoder").finish_non_exhaustive()
    }
}

/// A track's decoder.
pub(super) struct OpusTrack {
    decoder: OpusMSDecoder,
    pub is_telephone: bool,
    pub channels: usize,
    /// How many samples of the encoder's delay are still to be dropped.
    skip: usize,
}

impl OpusTrack {
    /// `head` is RFC 7845's identification header; without one, there are `channels` and no delay.
    pub fn new(head: Option<&[u8]>, channels: usize) -> Result<Self, AudioError> {
        let head = head.and_then(|head| head.strip_prefix(b"OpusHead")?.first_chunk::<11>());
        let (channels, delay, recorded_hz, family) = match head {
            // MP4 has version 0, and writes the numbers big-endian.
            Some(&[0, channels, a, b, c, d, e, f, .., family]) => (
                channels.into(),
                u16::from_be_bytes([a, b]),
                u32::from_be_bytes([c, d, e, f]),
                family,
            ),
            Some(&[_, channels, a, b, c, d, e, f, .., family]) => (
                channels.into(),
                u16::from_le_bytes([a, b]),
                u32::from_le_bytes([c, d, e, f]),
                family,
            ),
            None => (channels, 0, 0, 0),
        };
        let is_telephone = (1..WIDEBAND_FROM_HZ).contains(&recorded_hz);
        let decoder = OpusMSDecoder::new(RATE_HZ as i32, channels, family).map_err(|_| {
            super::kinds::not_read(&format!("Opus with {channels} channels in mapping {family}"))
        })?;
        Ok(Self { decoder, is_telephone, channels, skip: usize::from(delay) * channels })
    }

    /// Fills the empty `samples` with a packet's, interleaved.
    pub fn decode(&mut self, packet: &[u8], samples: &mut Vec<f32>) -> Result<(), AudioError> {
        fill(packet, self.channels, samples, |frames, room| {
            self.decoder.decode(packet, frames, room)
        })?;
        let skipped = self.skip.min(samples.len());
        samples.drain(..skipped);
        self.skip -= skipped;
        Ok(())
    }
}

/// Makes room in the empty `out` for a packet's samples, and has `decode` fill it.
fn fill(
    packet: &[u8],
    channels: usize,
    out: &mut Vec<f32>,
    decode: impl FnOnce(usize, &mut [f32]) -> opus_pure::Result<usize>,
) -> Result<(), AudioError> {
    if packet.is_empty() {
        return Ok(());
    }
    let decoded = packet::samples_48k(packet).and_then(|frames| {
        out.resize(frames * channels, 0.0);
        decode(frames, out)
    });
    out.truncate(decoded.as_ref().map_or(0, |frames| frames * channels));
    out.iter_mut().for_each(|sample| *sample = sanitize(*sample));
    decoded.map(drop).map_err(|error| AudioError::Malformed(format!("not an Opus packet: {error}")))
}
