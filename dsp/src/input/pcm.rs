//! Bare samples and the telephone codecs, in chunks of any size.

use super::au::AuFormat;
use super::downmix::Downmix;
use super::format::check_rate;
use super::misdeclared::EncodingCheck;
use super::sample::{Coding, SampleType};
use super::wav::{Piece, WavFormat, WavSplitter};
use super::{AudioError, AudioFormat, telephone};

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
        let AudioFormat { encoding, sample_rate_hz: rate_hz, channels } = format;
        if let Some(fixed_hz) = encoding.fixed_rate_hz().filter(|fixed_hz| *fixed_hz != rate_hz) {
            let problem = format!("this codec's rate is {fixed_hz} Hz, not {rate_hz} Hz");
            return Err(AudioError::Unsupported(problem));
        }
        Ok(Self {
            splitter: WavSplitter::default(),
            frames: Frames::new(encoding.into(), channels.into(), rate_hz, channel)?,
            check: Some(EncodingCheck::new(encoding)),
            rate_hz,
            channel,
        })
    }

    /// For the bytes after an AU file's header.
    pub(super) fn for_au(format: &AuFormat, channel: Option<u16>) -> Result<Self, AudioError> {
        let &AuFormat { coding, rate_hz, channels } = format;
        let frames = Frames::new(coding, channels, rate_hz, channel)?;
        Ok(Self { splitter: WavSplitter::past_header(), frames, check: None, rate_hz, channel })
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
                    self.frames.push(bytes, out)?;
                }
            }
            Ok(())
        })
    }
}

/// Decodes whole frames, and keeps the start of one that a chunk cuts.
#[derive(Debug)]
struct Frames {
    decoder: Decoder,
    downmix: Downmix,
    partial: Vec<u8>,
}

#[derive(Debug)]
enum Decoder {
    Samples(SampleType),
    BigEndian(SampleType),
    Telephone(Box<telephone::Decoder>),
}

impl Decoder {
    fn block_bytes(&self) -> usize {
        match self {
            Self::Samples(kind) | Self::BigEndian(kind) => kind.bytes(),
            Self::Telephone(decoder) => decoder.codec.block_bytes(),
        }
    }

    fn decode(&mut self, bytes: &[u8], out: &mut Vec<f32>) -> Result<(), AudioError> {
        match self {
            Self::Samples(kind) => kind.decode(bytes, out),
            Self::BigEndian(kind) => {
                let mut bytes = bytes.to_vec();
                bytes.chunks_exact_mut(kind.bytes()).for_each(<[u8]>::reverse);
                kind.decode(&bytes, out);
            }
            Self::Telephone(decoder) => decoder.decode(bytes, out)?,
        }
        Ok(())
    }
}

impl Frames {
    fn new(
        coding: Coding,
        channels: usize,
        rate_hz: u32,
        channel: Option<u16>,
    ) -> Result<Self, AudioError> {
        check_rate(rate_hz)?;
        let downmix = Downmix::new(channels, channel, rate_hz)?;
        let decoder = match coding {
            Coding::Samples(kind) => Decoder::Samples(kind),
            Coding::BigEndian(kind) => Decoder::BigEndian(kind),
            Coding::Telephone(codec) => {
                Decoder::Telephone(Box::new(telephone::Decoder::new(codec, channels)?))
            }
        };
        Ok(Self { decoder, downmix, partial: Vec::new() })
    }

    fn for_header(
        header: WavFormat,
        rate_hz: u32,
        channel: Option<u16>,
    ) -> Result<Self, AudioError> {
        let Some(coding) = header.coding else {
            return Err(AudioError::Unsupported(format!(
                "the WAV header names codec {:#06x}, and a stream takes PCM, floats, µ-law, A-law, \
                 GSM or G.722",
                header.tag
            )));
        };
        if header.rate_hz != rate_hz {
            return Err(AudioError::Malformed(format!(
                "the WAV header says {} Hz, but the audio was declared as {rate_hz} Hz",
                header.rate_hz
            )));
        }
        Self::new(coding, header.channels, rate_hz, channel)
    }

    fn push(&mut self, mut bytes: &[u8], out: &mut Vec<f32>) -> Result<(), AudioError> {
        let frame_bytes = self.decoder.block_bytes() * self.downmix.channels();
        let start = out.len();
        if !self.partial.is_empty() {
            let (rest_of_frame, rest) =
                bytes.split_at(bytes.len().min(frame_bytes - self.partial.len()));
            self.partial.extend_from_slice(rest_of_frame);
            if self.partial.len() < frame_bytes {
                return Ok(());
            }
            self.decoder.decode(&self.partial, out)?;
            self.partial.clear();
            bytes = rest;
        }
        let (whole, partial) = bytes.split_at(bytes.len() - bytes.len() % frame_bytes);
        self.decoder.decode(whole, out)?;
        self.partial.extend_from_slice(partial);
        self.downmix.apply(out, start);
        Ok(())
    }
}
