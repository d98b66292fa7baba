//! Uncompressed audio, in chunks of any size.

use super::downmix::Downmix;
use super::format::check_rate;
use super::misdeclared::EncodingCheck;
use super::sample::SampleType;
use super::wav::{Piece, WavFormat, WavSplitter};
use super::{AudioError, AudioFormat};

/// Turns a stream's bytes into mono samples with full scale at ±1.
///
/// The samples are the same however the bytes are cut into chunks. NaN and infinity become
/// silence. A WAV header at the start is read and not heard: it overrules the declared encoding and
/// channels, and must agree with the declared rate.
///
/// ```
/// use hearken_dsp::{AudioFormat, Encoding, PcmDecoder};
///
/// let mut decoder = PcmDecoder::new(AudioFormat::new(Encoding::Pcm16, 16_000))?;
/// let mut samples = Vec::new();
/// decoder.push(&[0x00, 0x40, 0x00], &mut samples)?;
/// decoder.push(&[0xe0], &mut samples)?;
/// assert_eq!(samples, [0.5, -0.25]);
/// # Ok::<(), hearken_dsp::AudioError>(())
/// ```
#[derive(Debug)]
pub struct PcmDecoder {
    splitter: WavSplitter,
    frames: Frames,
    /// Gone once a header has said what the encoding is.
    check: Option<EncodingCheck>,
    rate_hz: u32,
    channel: Option<u16>,
}

impl PcmDecoder {
    /// A decoder that mixes all channels.
    ///
    /// # Errors
    /// [`AudioError::Unsupported`] for a rate or a number of channels outside the limits of
    /// [`AudioFormat`].
    pub fn new(format: AudioFormat) -> Result<Self, AudioError> {
        Self::for_channel(format, None)
    }

    pub(super) fn for_channel(
        format: AudioFormat,
        channel: Option<u16>,
    ) -> Result<Self, AudioError> {
        check_rate(format.sample_rate_hz)?;
        let downmix = Downmix::new(format.channels.into(), channel, format.sample_rate_hz)?;
        Ok(Self {
            splitter: WavSplitter::default(),
            frames: Frames::new(format.encoding.into(), downmix),
            check: Some(EncodingCheck::new(format.encoding)),
            rate_hz: format.sample_rate_hz,
            channel,
        })
    }

    /// Appends to `out` the samples that `bytes` complete.
    ///
    /// # Errors
    /// When the bytes are evidently not what was declared: another encoding, a compressed file, or
    /// a WAV header that is damaged or has another rate. The stream cannot go on after that.
    pub fn push(&mut self, bytes: &[u8], out: &mut Vec<f32>) -> Result<(), AudioError> {
        self.splitter.push(bytes, |piece| {
            match piece {
                Piece::Format(header) => {
                    self.frames = Frames::for_header(header, self.rate_hz, self.channel)?;
                    self.check = None;
                }
                Piece::Audio(bytes) => {
                    if let Some(check) = &mut self.check {
                        check.push(bytes)?;
                    }
                    self.frames.push(bytes, out);
                }
            }
            Ok(())
        })
    }
}

/// Decodes whole frames, and keeps the start of one that a chunk cuts.
#[derive(Debug)]
struct Frames {
    sample_type: SampleType,
    downmix: Downmix,
    partial: Vec<u8>,
}

impl Frames {
    fn new(sample_type: SampleType, downmix: Downmix) -> Self {
        Self { sample_type, downmix, partial: Vec::new() }
    }

    fn for_header(
        header: WavFormat,
        rate_hz: u32,
        channel: Option<u16>,
    ) -> Result<Self, AudioError> {
        let Some(sample_type) = header.sample_type else {
            return Err(AudioError::Unsupported(format!(
                "the WAV header names codec {:#06x}, and a stream takes PCM, floats, µ-law or A-law",
                header.tag
            )));
        };
        if header.rate_hz != rate_hz {
            return Err(AudioError::Malformed(format!(
                "the WAV header says {} Hz, but the audio was declared as {rate_hz} Hz",
                header.rate_hz
            )));
        }
        Ok(Self::new(sample_type, Downmix::new(header.channels, channel, rate_hz)?))
    }

    fn push(&mut self, mut bytes: &[u8], out: &mut Vec<f32>) {
        let frame_bytes = self.sample_type.bytes() * self.downmix.channels();
        let start = out.len();
        if !self.partial.is_empty() {
            let (rest_of_frame, rest) =
                bytes.split_at(bytes.len().min(frame_bytes - self.partial.len()));
            self.partial.extend_from_slice(rest_of_frame);
            if self.partial.len() < frame_bytes {
                return;
            }
            self.sample_type.decode(&self.partial, out);
            self.partial.clear();
            bytes = rest;
        }
        let (whole, partial) = bytes.split_at(bytes.len() - bytes.len() % frame_bytes);
        self.sample_type.decode(whole, out);
        self.partial.extend_from_slice(partial);
        self.downmix.apply(out, start);
    }
}
