//! Google's audio: a declared format that a header must agree with, and one channel of it at a time.

use std::io::Read;

use hearken_dsp::{AudioFile, AudioFormat, Encoding};
use hearken_proto::google::RecognitionConfig;
use hearken_proto::google::recognition_config::AudioEncoding;

use crate::Error;
use crate::core::admission::Admission;
use crate::core::session::{Chunks, unpack};

/// Enough to tell a header, and the codec and channels of a WAV file that names them first.
pub(super) const HEAD_BYTES: usize = 24;
/// The most that are recognized separately, as in Google's service.
const MOST_CHANNELS: u16 = 8;

/// What a request says of its audio.
#[derive(Clone, Copy)]
pub(super) struct Declared {
    encoding: AudioEncoding,
    /// 0 leaves it to the header.
    rate_hz: u32,
    /// 0 leaves it to the header, or means 1.
    channels: u16,
    separate: bool,
    /// The one to hear, from 1.
    channel: u16,
}

impl Declared {
    pub fn new(config: &RecognitionConfig) -> Result<Self, Error> {
        use AudioEncoding::{EncodingUnspecified, Flac, Linear16, Mp3, Mulaw, OggOpus, WebmOpus};
        let encoding = match AudioEncoding::try_from(config.encoding) {
            Ok(
                known @ (EncodingUnspecified | Linear16 | Mulaw | Flac | Mp3 | OggOpus | WebmOpus),
            ) => known,
            other => {
                let name = other.map_or(config.encoding.to_string(), |it| it.as_str_name().into());
                return Err(Error::invalid(format!(
                    "encoding {name} is not supported: use LINEAR16, MULAW, FLAC, MP3, OGG_OPUS or WEBM_OPUS"
                )));
            }
        };
        let wrong = |field| Error::invalid(format!("{field} is out of range"));
        let channels = u16::try_from(config.audio_channel_count);
        Ok(Self {
            encoding,
            rate_hz: config.sample_rate_hertz.try_into().map_err(|_| wrong("sample_rate_hertz"))?,
            channels: channels.map_err(|_| wrong("audio_channel_count"))?,
            separate: config.enable_separate_recognition_per_channel,
            channel: 1,
        })
    }

    /// The channels to recognize, of audio that begins with `head`: all, or the first alone.
    pub fn channels(self, head: &[u8]) -> Result<Vec<Self>, Error> {
        let count = match (self.raw_format(head)?, channels_in(head)) {
            _ if !self.separate => 1,
            (Some(format), _) => format.channels,
            (None, Some(count)) => count.max(1),
            (None, None) if self.channels > 0 => self.channels,
            (None, None) => {
                let problem = "enable_separate_recognition_per_channel needs audio_channel_count";
                return Err(Error::invalid(problem));
            }
        };
        if count > MOST_CHANNELS {
            let problem = format!("at most {MOST_CHANNELS} channels are recognized, not {count}");
            return Err(Error::invalid(problem));
        }
        Ok((1..=count).map(|channel| Self { channel, ..self }).collect())
    }

    /// The `channel_tag` of its results.
    pub fn tag(self) -> i32 {
        if self.separate { self.channel.into() } else { 0 }
    }

    /// The format of audio that begins with `head`, or `None` if it is a file and knows its own.
    pub fn raw_format(self, head: &[u8]) -> Result<Option<AudioFormat>, Error> {
        use AudioEncoding::{EncodingUnspecified, Flac, Linear16, Mp3, Mulaw, OggOpus, WebmOpus};
        if let Some((name, encodings)) = header(head) {
            if self.encoding == EncodingUnspecified || encodings.contains(&self.encoding) {
                return Ok(None);
            }
            let declared = self.encoding.as_str_name();
            return Err(Error::invalid(format!("encoding is {declared}, but the audio is {name}")));
        }
        let encoding = match self.encoding {
            Linear16 => Encoding::Pcm16,
            Mulaw => Encoding::MuLaw,
            Flac | Mp3 | OggOpus | WebmOpus => return Ok(None),
            _ => return Err(Error::invalid("audio with no WAV or FLAC header needs an encoding")),
        };
        if self.rate_hz == 0 {
            return Err(Error::invalid("audio with no header needs sample_rate_hertz"));
        }
        Ok(Some(AudioFormat {
            encoding,
            sample_rate_hz: self.rate_hz,
            channels: self.channels.max(1),
        }))
    }

    /// Opens its channel. This blocks until a header has been read.
    pub fn open(
        self,
        raw: Option<AudioFormat>,
        reader: impl Read + Send + Sync + 'static,
    ) -> Result<AudioFile, Error> {
        let file = match raw {
            Some(format) => AudioFile::from_raw(reader, format, Some(self.channel))?,
            None => AudioFile::from_reader(reader, Some(self.channel))?,
        };
        let (declared, found) = (self.rate_hz, file.sample_rate_hz());
        // Opus is decoded at its own rate, whatever it was encoded from.
        let is_opus = matches!(self.encoding, AudioEncoding::OggOpus | AudioEncoding::WebmOpus);
        if declared != 0 && declared != found && !is_opus {
            let problem = format!("sample_rate_hertz is {declared}, but the header says {found}");
            return Err(Error::invalid(problem));
        }
        Ok(file)
    }

    /// A stream's audio as a session takes it.
    pub async fn stream(
        self,
        admission: &Admission,
        raw: Option<AudioFormat>,
        chunks: Chunks,
    ) -> Result<(AudioFormat, Chunks), Error> {
        match raw {
            Some(format) if format.channels == 1 => Ok((format, chunks)),
            _ => unpack(admission, chunks, move |pipe| self.open(raw, pipe)).await,
        }
    }
}

/// What a header says the audio is, and the encodings that agree.
fn header(head: &[u8]) -> Option<(&'static str, &'static [AudioEncoding])> {
    use AudioEncoding::{Flac, Linear16, Mulaw, OggOpus, WebmOpus};
    match head.first_chunk()? {
        b"fLaC" => return Some(("FLAC", &[Flac])),
        b"OggS" => return Some(("an Ogg file", &[OggOpus, Flac])),
        b"\x1a\x45\xdf\xa3" => return Some(("a WebM file", &[WebmOpus])),
        _ => {}
    }
    let chunks = head.strip_prefix(b"RIFF")?.get(4..)?.strip_prefix(b"WAVE")?;
    Some(match chunks.strip_prefix(b"fmt ").and_then(|format| format.get(4..6)) {
        Some([1, 0]) => ("a PCM WAV file", &[Linear16]),
        Some([7, 0]) => ("a µ-law WAV file", &[Mulaw]),
        _ => ("a WAV file", &[Linear16, Mulaw]),
    })
}

/// The number of channels that a header gives in its usual place.
fn channels_in(head: &[u8]) -> Option<u16> {
    if head.starts_with(b"fLaC") {
        return head.get(20).map(|byte| u16::from(byte >> 1 & 7) + 1);
    }
    let count = head.get(8..)?.strip_prefix(b"WAVEfmt ")?.get(6..8)?;
    Some(u16::from_le_bytes([count[0], count[1]]))
}
