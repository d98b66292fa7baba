//! Opus, as bare packets and as a container's track.

use opus_pure::{OpusMSDecoder, packet};

use super::AudioError;
use super::sample::sanitize;

/// The rate in which Opus counts its pre-skip.
const CLOCK_HZ: u32 = 48_000;
/// Audio that was recorded below this rate is telephone audio, and is decoded at 8 kHz.
const WIDEBAND_FROM_HZ: u32 = 14_000;

/// Turns bare Opus packets, as RTP and WebCodecs carry them, into mono samples with full scale at ±1.
///
/// [`AudioFile`](super::AudioFile) reads Opus in Ogg, WebM, MP4 and CAF.
///
/// ```
/// let mut decoder = hearken_dsp::OpusDecoder::new(16_000)?;
/// let mut samples = Vec::new();
/// decoder.decode(&[0xf8, 0xff, 0xfe], &mut samples)?;
/// assert_eq!(samples.len(), 320, "20 ms of silence");
/// # Ok::<(), hearken_dsp::AudioError>(())
/// ```
pub struct OpusDecoder {
    decoder: Box<opus_pure::OpusDecoder>,
    rate_hz: u32,
}

impl OpusDecoder {
    /// The rates that a packet can be decoded at, whatever it was encoded from.
    pub const RATES_HZ: [u32; 5] = [8_000, 12_000, 16_000, 24_000, 48_000];

    /// A decoder that mixes a stereo packet's channels.
    ///
    /// # Errors
    /// [`AudioError::Unsupported`] for a rate that is not among [`RATES_HZ`](Self::RATES_HZ).
    pub fn new(rate_hz: u32) -> Result<Self, AudioError> {
        let decoder = opus_pure::OpusDecoder::new(rate_hz as i32, 1).map_err(|_| {
            let rates = Self::RATES_HZ;
            AudioError::Unsupported(format!("Opus has the rates {rates:?}, not {rate_hz} Hz"))
        })?;
        Ok(Self { decoder: Box::new(decoder), rate_hz })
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
        append(packet, self.rate_hz, 1, out, |frames, room| {
            self.decoder.decode(packet, frames, room)
        })
    }
}

impl std::fmt::Debug for OpusDecoder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("OpusDecoder").field("rate_hz", &self.rate_hz).finish_non_exhaustive()
    }
}

/// A track's decoder. It decodes straight to a rate of the recognizer's, which spares a resampler.
pub(super) struct OpusTrack {
    decoder: OpusMSDecoder,
    pub rate_hz: u32,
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
        let rate_hz = if (1..WIDEBAND_FROM_HZ).contains(&recorded_hz) { 8_000 } else { 16_000 };
        let decoder = OpusMSDecoder::new(rate_hz as i32, channels, family).map_err(|_| {
            super::kinds::not_read(&format!("Opus with {channels} channels in mapping {family}"))
        })?;
        let skip = usize::from(delay) / (CLOCK_HZ / rate_hz) as usize * channels;
        Ok(Self { decoder, rate_hz, channels, skip })
    }

    /// Fills the empty `samples` with a packet's, interleaved.
    pub fn decode(&mut self, packet: &[u8], samples: &mut Vec<f32>) -> Result<(), AudioError> {
        append(packet, self.rate_hz, self.channels, samples, |frames, room| {
            self.decoder.decode(packet, frames, room)
        })?;
        let skipped = self.skip.min(samples.len());
        samples.drain(..skipped);
        self.skip -= skipped;
        Ok(())
    }
}

/// Makes room in `out` for a packet's samples, and has `decode` fill it.
fn append(
    packet: &[u8],
    rate_hz: u32,
    channels: usize,
    out: &mut Vec<f32>,
    decode: impl FnOnce(usize, &mut [f32]) -> opus_pure::Result<usize>,
) -> Result<(), AudioError> {
    if packet.is_empty() {
        return Ok(());
    }
    let start = out.len();
    let decoded = packet::samples(packet, rate_hz as i32).and_then(|frames| {
        out.resize(start + frames * channels, 0.0);
        decode(frames, &mut out[start..])
    });
    out.truncate(start + decoded.as_ref().map_or(0, |frames| frames * channels));
    out[start..].iter_mut().for_each(|sample| *sample = sanitize(*sample));
    decoded.map(drop).map_err(|error| AudioError::Malformed(format!("not an Opus packet: {error}")))
}
