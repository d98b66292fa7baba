//! Audio files, told apart by their content and read a piece at a time.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read, Seek};
use std::path::Path;

use symphonia::core::io::{MediaSource, ReadOnlySource};

use super::compressed::Compressed;
use super::wav::{self, Piece, WavFormat, WavSplitter};
use super::{AudioError, AudioFormat, Encoding, PcmDecoder, Resampler, au, kinds};

const READ_BYTES: usize = 16 * 1024;
/// The most that is held in memory: a WAV file's header, or an MP4 or CAF file that cannot be sought.
const MAX_HELD_BYTES: usize = 256 << 20;
/// The rate reported for a file with no audio.
const EMPTY_RATE_HZ: u32 = 16_000;

/// A file's audio as mono samples with full scale at ±1, in constant memory.
///
/// It reads WAV, AIFF, AU, CAF, FLAC, MP3, Ogg, WebM and MP4, whatever the file's name. An empty
/// file has no samples, and one that is cut short has those that are there. Each constructor takes the
/// `channel` to keep, counted from 1, or `None` to mix all. Each fails with an [`AudioError`] when
/// the source cannot be read, is not such audio, or has no such channel.
pub struct AudioFile {
    source: Source,
    rate_hz: u32,
    samples: Vec<f32>,
    /// Whether `samples` were decoded while opening, and have yet to be handed out.
    primed: bool,
}

enum Source {
    Pcm { reader: Box<dyn Read + Send>, decoder: Box<PcmDecoder>, bytes: Vec<u8> },
    Compressed(Compressed),
}

impl AudioFile {
    /// Opens a file, or a named pipe. One with no header is read if it has one of Asterisk's
    /// extensions: `.ulaw`, `.alaw`, `.gsm`, `.g722`, `.sln`, `.sln16` and their like.
    pub fn open(path: impl AsRef<Path>, channel: Option<u16>) -> Result<Self, AudioError> {
        Self::from_source(Box::new(File::open(&path)?), Some(path.as_ref()), channel)
    }

    /// Reads a file as it arrives, such as from standard input. Only MP4 and CAF are first
    /// read whole.
    pub fn from_reader(
        reader: impl Read + Send + Sync + 'static,
        channel: Option<u16>,
    ) -> Result<Self, AudioError> {
        Self::from_source(Box::new(ReadOnlySource::new(reader)), None, channel)
    }

    /// Reads a file that is in memory.
    pub fn from_bytes(
        bytes: impl AsRef<[u8]> + Send + Sync + 'static,
        channel: Option<u16>,
    ) -> Result<Self, AudioError> {
        Self::from_source(Box::new(Cursor::new(bytes)), None, channel)
    }

    /// Reads headerless samples, as a [`PcmDecoder`] does.
    pub fn from_raw(
        reader: impl Read + Send + 'static,
        format: AudioFormat,
        channel: Option<u16>,
    ) -> Result<Self, AudioError> {
        let decoder = PcmDecoder::for_channel(format, channel)?;
        Ok(Self::from_samples(reader, decoder, format.sample_rate_hz))
    }

    fn from_samples(reader: impl Read + Send + 'static, decoder: PcmDecoder, rate_hz: u32) -> Self {
        let (reader, decoder) = (Box::new(reader), Box::new(decoder));
        let source = Source::Pcm { reader, decoder, bytes: vec![0; READ_BYTES] };
        Self { source, rate_hz, samples: Vec::new(), primed: false }
    }

    fn from_source(
        mut source: Box<dyn MediaSource>,
        path: Option<&Path>,
        channel: Option<u16>,
    ) -> Result<Self, AudioError> {
        let mut head = Vec::with_capacity(kinds::HEAD_BYTES);
        source.by_ref().take(kinds::HEAD_BYTES as u64).read_to_end(&mut head)?;
        if head.is_empty() {
            let format = AudioFormat::new(Encoding::Pcm16, EMPTY_RATE_HZ);
            return Self::from_raw(io::empty(), format, None);
        }
        kinds::check_signature(&head)?;
        let mut wav_tag = None;
        if wav::is_wav(&head) {
            let header = read_wav_header(&mut source, &mut head)?;
            if header.coding.is_some() {
                // The decoder reads the header again, and takes the encoding from it.
                let mut format = AudioFormat::new(Encoding::Pcm16, header.rate_hz);
                format.channels = header.channels as u16;
                return Self::from_raw(Cursor::new(head).chain(source), format, channel);
            }
            wav_tag = Some(header.tag);
        } else if head.starts_with(au::SIGNATURE) {
            let mut reader = Cursor::new(head).chain(source);
            let format = au::read_header(&mut reader)?;
            let decoder = PcmDecoder::for_au(&format, channel)?;
            return Ok(Self::from_samples(reader, decoder, format.rate_hz));
        } else if let Some(path) = path.filter(|_| kinds::container(&head).is_none())
            && let Some(format) = kinds::by_extension(path)?
        {
            return Self::from_raw(Cursor::new(head).chain(source), format, channel);
        }
        let signature = head[..head.len().min(kinds::HEAD_BYTES)].to_vec();
        let opened = Compressed::open(rewind(source, head)?, signature, channel);
        let mut compressed = opened.map_err(|error| match (wav_tag, error) {
            (Some(tag), AudioError::Unsupported(_)) => kinds::not_read(&kinds::wav_codec(tag)),
            (_, error) => error,
        })?;
        let mut samples = Vec::new();
        compressed.read(&mut samples)?;
        let rate_hz = compressed.rate_hz().unwrap_or(EMPTY_RATE_HZ);
        Ok(Self { source: Source::Compressed(compressed), rate_hz, samples, primed: true })
    }

    /// The samples' rate.
    pub fn sample_rate_hz(&self) -> u32 {
        self.rate_hz
    }

    /// The next samples, or `None` at the end.
    ///
    /// # Errors
    /// When the rest cannot be read or is damaged. The samples before it stand.
    pub fn next_chunk(&mut self) -> Result<Option<&[f32]>, AudioError> {
        if !std::mem::take(&mut self.primed) {
            self.samples.clear();
            match &mut self.source {
                Source::Compressed(compressed) => compressed.read(&mut self.samples)?,
                Source::Pcm { reader, decoder, bytes } => {
                    while self.samples.is_empty() {
                        match read_some(reader, bytes)? {
                            [] => break,
                            bytes => decoder.push(bytes, &mut self.samples)?,
                        }
                    }
                }
            }
        }
        Ok((!self.samples.is_empty()).then_some(&self.samples))
    }

    /// All the remaining samples, resampled to `rate_hz`.
    ///
    /// # Errors
    /// As [`next_chunk`](Self::next_chunk) and [`Resampler::new`].
    pub fn into_samples(mut self, rate_hz: u32) -> Result<Vec<f32>, AudioError> {
        let mut resampler = Resampler::new(self.rate_hz, rate_hz)?;
        let mut samples = Vec::new();
        while let Some(chunk) = self.next_chunk()? {
            resampler.push(chunk, &mut samples);
        }
        resampler.finish(&mut samples);
        Ok(samples)
    }
}

impl std::fmt::Debug for AudioFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AudioFile").field("rate_hz", &self.rate_hz).finish_non_exhaustive()
    }
}

/// Reads a whole file as mono samples at `rate_hz`.
///
/// # Errors
/// When the file cannot be read, or is not audio that [`AudioFile`] reads.
pub fn read_audio(path: &Path, rate_hz: u32) -> Result<Vec<f32>, AudioError> {
    AudioFile::open(path, None)?.into_samples(rate_hz)
}

/// Reads what is there without waiting for more, so that a live pipe is heard at once.
fn read_some<'a>(reader: &mut impl Read, buffer: &'a mut [u8]) -> io::Result<&'a [u8]> {
    loop {
        match reader.read(buffer) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => return result.map(|count| &buffer[..count]),
        }
    }
}

/// Extends `head` until it holds a whole WAV header.
fn read_wav_header(source: &mut impl Read, head: &mut Vec<u8>) -> Result<WavFormat, AudioError> {
    let mut splitter = WavSplitter::default();
    let (mut header, mut parsed, mut buffer) = (None, 0, [0; 512]);
    loop {
        splitter.push(&head[parsed..], |piece| {
            if let Piece::Format(format) = piece {
                header.get_or_insert(format);
            }
            Ok(())
        })?;
        if let Some(header) = header {
            return Ok(header);
        }
        parsed = head.len();
        match read_some(source, &mut buffer)? {
            [] => return Err(AudioError::Malformed("the file ends inside its WAV header".into())),
            bytes => head.extend_from_slice(bytes),
        }
        check_held(head, "a WAV header")?;
    }
}

/// The source from its start again, when `head` has been read from it.
fn rewind(
    mut source: Box<dyn MediaSource>,
    mut head: Vec<u8>,
) -> Result<Box<dyn MediaSource>, AudioError> {
    if source.is_seekable() {
        source.rewind()?;
        return Ok(source);
    }
    // These files' indexes usually come after their audio.
    if let Some(name @ ("MP4" | "CAF")) = kinds::container(&head) {
        source.take(MAX_HELD_BYTES as u64).read_to_end(&mut head)?;
        check_held(&head, &format!("{name} from a pipe"))?;
        return Ok(Box::new(Cursor::new(head)));
    }
    Ok(Box::new(ReadOnlySource::new(Cursor::new(head).chain(source))))
}

fn check_held(bytes: &[u8], what: &str) -> Result<(), AudioError> {
    if bytes.len() <= MAX_HELD_BYTES {
        return Ok(());
    }
    Err(AudioError::OverLimit(format!("{what} may have at most {} MiB", MAX_HELD_BYTES >> 20)))
}
