//! Google's audio: a declared format that a header must agree with, and the first channel alone.

use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::{Buf, Bytes};
use futures_util::{Stream, StreamExt, stream};
use hearken_dsp::{AudioFile, AudioFormat, Encoding};
use hearken_proto::google::RecognitionConfig;
use hearken_proto::google::recognition_config::AudioEncoding;
use tokio::sync::{mpsc, oneshot};
use tokio_util::task::AbortOnDropHandle;

use crate::core::service::Admission;
use crate::{Error, ErrorKind};

/// Enough to tell a header, and the codec of a WAV file that names it first.
const HEAD_BYTES: usize = 22;
const FIRST_CHANNEL: Option<u16> = Some(1);

/// A stream's audio. Waiting for the next piece is cancel-safe.
pub(super) type Chunks = Pin<Box<dyn Stream<Item = Result<Bytes, Error>> + Send>>;

/// What a request says of its audio.
#[derive(Clone, Copy)]
pub(super) struct Declared {
    encoding: AudioEncoding,
    /// 0 leaves it to the header.
    rate_hz: u32,
    channels: u16,
}

impl Declared {
    pub fn new(config: &RecognitionConfig) -> Result<Self, Error> {
        use AudioEncoding::{EncodingUnspecified, Flac, Linear16, Mp3, Mulaw};
        let encoding = match AudioEncoding::try_from(config.encoding) {
            Ok(known @ (EncodingUnspecified | Linear16 | Mulaw | Flac | Mp3)) => known,
            other => {
                let name = other.map_or(config.encoding.to_string(), |it| it.as_str_name().into());
                return Err(Error::invalid(format!(
                    "encoding {name} is not supported: use LINEAR16, MULAW, FLAC or MP3"
                )));
            }
        };
        let wrong = |field| Error::invalid(format!("{field} is out of range"));
        let channels = u16::try_from(config.audio_channel_count);
        Ok(Self {
            encoding,
            rate_hz: config.sample_rate_hertz.try_into().map_err(|_| wrong("sample_rate_hertz"))?,
            channels: channels.map_err(|_| wrong("audio_channel_count"))?.max(1),
        })
    }

    /// The format of audio that begins with `head`, or `None` if it is a file and knows its own.
    pub fn raw_format(self, head: &[u8]) -> Result<Option<AudioFormat>, Error> {
        use AudioEncoding::{EncodingUnspecified, Flac, Linear16, Mp3, Mulaw};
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
            Flac | Mp3 => return Ok(None),
            _ => return Err(Error::invalid("audio with no WAV or FLAC header needs an encoding")),
        };
        if self.rate_hz == 0 {
            return Err(Error::invalid("audio with no header needs sample_rate_hertz"));
        }
        Ok(Some(AudioFormat { encoding, sample_rate_hz: self.rate_hz, channels: self.channels }))
    }

    /// Opens the first channel. This blocks until a header has been read.
    pub fn open(
        self,
        raw: Option<AudioFormat>,
        reader: impl Read + Send + Sync + 'static,
    ) -> Result<AudioFile, Error> {
        let file = match raw {
            Some(format) => AudioFile::from_raw(reader, format, FIRST_CHANNEL)?,
            None => AudioFile::from_reader(reader, FIRST_CHANNEL)?,
        };
        let (declared, found) = (self.rate_hz, file.sample_rate_hz());
        if declared != 0 && declared != found {
            let problem = format!("sample_rate_hertz is {declared}, but the header says {found}");
            return Err(Error::invalid(problem));
        }
        Ok(file)
    }

    /// A stream's audio as a session takes it, or `None` if it ends with none.
    pub async fn stream(
        self,
        admission: &Admission,
        mut chunks: Chunks,
    ) -> Result<Option<(AudioFormat, Chunks)>, Error> {
        let mut head = Vec::new();
        while head.len() < HEAD_BYTES
            && let Some(chunk) = admission.receive(chunks.next()).await?
        {
            head.extend_from_slice(&chunk?);
        }
        if head.is_empty() {
            return Ok(None);
        }
        let raw = self.raw_format(&head)?;
        let chunks = Box::pin(stream::iter([Ok(head.into())]).chain(chunks));
        match raw {
            Some(format) if format.channels == 1 => Ok(Some((format, chunks))),
            _ => self.unpack(admission, raw, chunks).await.map(Some),
        }
    }

    /// Codecs pull their input, so a file is read on a thread of its own, which mostly waits. The
    /// channels on either side hold one piece, so it runs no faster than the session.
    async fn unpack(
        self,
        admission: &Admission,
        raw: Option<AudioFormat>,
        mut chunks: Chunks,
    ) -> Result<(AudioFormat, Chunks), Error> {
        let (input, arriving) = mpsc::channel(1);
        let (output, mut samples) = mpsc::channel(1);
        let (opened, rate_hz) = oneshot::channel();
        let (most_bytes, unheard) = (admission.service.config.max_message_bytes, Arc::default());
        let pipe =
            Pipe { arriving, piece: Bytes::new(), unheard: Arc::clone(&unheard), most_bytes };
        let read = move || match self.open(raw, pipe) {
            Ok(file) => {
                let _ = opened.send(Ok(file.sample_rate_hz()));
                // Otherwise a codec's panic would pass for the end of the audio.
                if catch_unwind(AssertUnwindSafe(|| decode(file, &unheard, &output))).is_err() {
                    let _ = output.blocking_send(Err(failed()));
                }
            }
            Err(error) => drop(opened.send(Err(error))),
        };
        std::thread::Builder::new().name("unpacker".into()).spawn(read).map_err(|_| failed())?;

        // An error ends the file early, and is reported after the audio that came before it.
        let feed = AbortOnDropHandle::new(tokio::spawn(async move {
            while let Some(chunk) = chunks.next().await {
                if input.send(chunk?).await.is_err() {
                    break;
                }
            }
            Ok(())
        }));
        let rate_hz = admission.receive(rate_hz).await?.map_err(|_| failed())??;
        let end = stream::once(feed).filter_map(async |fed| match fed {
            Ok(result) => result.err().map(Err),
            Err(panicked) => Some(Err(Error::from(panicked))),
        });
        let samples = stream::poll_fn(move |context| samples.poll_recv(context)).chain(end);
        Ok((AudioFormat::new(Encoding::Float32, rate_hz), Box::pin(samples)))
    }
}

fn failed() -> Error {
    Error::new(ErrorKind::Internal, "the audio's decoder failed")
}

/// What a header says the audio is, and the encodings that agree.
fn header(head: &[u8]) -> Option<(&'static str, &'static [AudioEncoding])> {
    use AudioEncoding::{Flac, Linear16, Mulaw};
    if head.starts_with(b"fLaC") {
        return Some(("FLAC", &[Flac]));
    }
    let chunks = head.strip_prefix(b"RIFF")?.get(4..)?.strip_prefix(b"WAVE")?;
    Some(match chunks.strip_prefix(b"fmt ").and_then(|format| format.get(4..6)) {
        Some([1, 0]) => ("a PCM WAV file", &[Linear16]),
        Some([7, 0]) => ("a µ-law WAV file", &[Mulaw]),
        _ => ("a WAV file", &[Linear16, Mulaw]),
    })
}

fn decode(mut file: AudioFile, unheard: &AtomicUsize, output: &mpsc::Sender<Result<Bytes, Error>>) {
    while let Some(samples) = file.next_chunk().transpose() {
        unheard.store(0, Ordering::Relaxed);
        let bytes = |samples: &[f32]| samples.iter().flat_map(|it| it.to_le_bytes()).collect();
        let (failed, piece) = (samples.is_err(), samples.map(bytes).map_err(Error::from));
        if output.blocking_send(piece).is_err() || failed {
            return;
        }
    }
}

/// A client's messages as a file that is still being written.
struct Pipe {
    arriving: mpsc::Receiver<Bytes>,
    piece: Bytes,
    /// The bytes read since the last samples came out. A codec may be holding them all.
    unheard: Arc<AtomicUsize>,
    most_bytes: usize,
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.is_empty() {
            let Some(piece) = self.arriving.blocking_recv() else { return Ok(0) };
            self.piece = piece;
        }
        let count = buffer.len().min(self.piece.len());
        if self.unheard.fetch_add(count, Ordering::Relaxed) > self.most_bytes {
            return Err(io::Error::other(format!("{} bytes held no audio", self.most_bytes)));
        }
        self.piece.copy_to_slice(&mut buffer[..count]);
        Ok(count)
    }
}
