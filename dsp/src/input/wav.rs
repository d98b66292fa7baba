//! Separates audio from the WAV structure around it, a few bytes at a time.
//!
//! Symphonia pulls from a source and trusts the lengths that it reads. A stream pushes, and a
//! header written to a pipe cannot know its lengths. So a `data` chunk's length is taken only as
//! the place to look for another chunk or another header: if neither is there, the audio goes on.

use super::AudioError;
use super::kinds::{self, CONTAINERS, begins_with, may_become};
use super::sample::{Coding, SampleType};
use super::telephone::Codec;

const CHUNK_HEADER_BYTES: usize = 8;
/// All that is needed of a chunk is within the length of an extensible `fmt `.
const KEPT_BODY_BYTES: u64 = 40;
/// Programs that write to pipes put this, or more, for a length that they do not know.
const UNKNOWN_LENGTH: u64 = 0x7fff_0000;
const EXTENSIBLE_TAG: u16 = 0xfffe;

const SIGNATURES: [&[u8]; 3] = [b"RIFF????WAVE", b"RF64????WAVE", b"BW64????WAVE"];
/// Tags that programs append without correcting the RIFF length.
const APPENDED_TAGS: [&[u8]; 6] = [b"ID3\x03", b"ID3\x04", b"TAG", b"APETAGEX", b"LIST", b"id3 "];

pub(super) fn is_wav(bytes: &[u8]) -> bool {
    SIGNATURES.iter().any(|signature| begins_with(bytes, signature))
}

/// The little-endian number in `bytes`.
fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// What a `fmt ` chunk declares.
#[derive(Clone, Copy, Debug)]
pub(super) struct WavFormat {
    /// The codec's number in the WAVE registry.
    pub tag: u16,
    /// Nothing when the codec is not one that a stream takes.
    pub coding: Option<Coding>,
    pub rate_hz: u32,
    pub channels: usize,
}

impl WavFormat {
    fn parse(body: &[u8]) -> Result<Self, AudioError> {
        let field = |start: usize, bytes: usize| {
            let short = || AudioError::Malformed("the WAV header's fmt chunk is too short".into());
            body.get(start..start + bytes).map(number).ok_or_else(short)
        };
        let tag = match field(0, 2)? as u16 {
            EXTENSIBLE_TAG => field(24, 2)? as u16,
            tag => tag,
        };
        let sample_type = match (tag, field(14, 2)?.div_ceil(8)) {
            (1, 1) => Some(SampleType::U8),
            (1, 2) => Some(SampleType::I16),
            (1, 3) if field(12, 2)? == 4 * field(2, 2)? => Some(SampleType::I24In32),
            (1, 3) => Some(SampleType::I24),
            (1, 4) => Some(SampleType::I32),
            (3, 4) => Some(SampleType::F32),
            (3, 8) => Some(SampleType::F64),
            (6, 1) => Some(SampleType::ALaw),
            (7, 1) => Some(SampleType::MuLaw),
            _ => None,
        };
        let coding = match tag {
            0x0031 => Some(Coding::Telephone(Codec::Wav49)),
            0x0065 | 0x028f => Some(Coding::Telephone(Codec::G722)),
            _ => sample_type.map(Coding::Samples),
        };
        Ok(Self { tag, coding, rate_hz: field(4, 4)? as u32, channels: field(2, 2)? as usize })
    }
}

/// What the bytes turned out to be.
pub(super) enum Piece<'a> {
    /// A header ended: the audio that follows has this format.
    Format(WavFormat),
    Audio(&'a [u8]),
}

#[derive(Clone, Copy, Debug, Default)]
enum State {
    /// Not yet known to have a header or to have none.
    #[default]
    Start,
    ChunkHeader,
    ChunkBody {
        id: [u8; 4],
        left: u64,
    },
    Audio {
        left: u64,
        padded: bool,
    },
    /// After the declared audio, or after a chunk that followed it.
    Boundary {
        padded: bool,
    },
    /// In a chunk or a tag that follows the audio.
    Trailer {
        left: u64,
        padded: bool,
    },
}

const ENDLESS_AUDIO: State = State::Audio { left: u64::MAX, padded: false };

/// Finds the audio in a stream that may be a WAV file, several of them, or bare samples.
#[derive(Debug, Default)]
pub(super) struct WavSplitter {
    state: State,
    /// The bytes of a structure that has not all arrived.
    held: Vec<u8>,
    position: u64,
    /// Where the RIFF length says that the file ends; 0 when it does not say.
    riff_end: u64,
    /// The audio's length from an RF64 file's `ds64` chunk.
    long_data_bytes: Option<u64>,
    format: Option<WavFormat>,
}

impl WavSplitter {
    /// One that takes every byte for audio.
    pub(super) fn past_header() -> Self {
        Self { state: ENDLESS_AUDIO, ..Self::default() }
    }

    pub(super) fn push(
        &mut self,
        mut bytes: &[u8],
        mut emit: impl FnMut(Piece) -> Result<(), AudioError>,
    ) -> Result<(), AudioError> {
        while !bytes.is_empty() {
            let wanted = match self.state {
                State::Audio { left, .. }
                | State::ChunkBody { left, .. }
                | State::Trailer { left, .. } => usize::try_from(left).unwrap_or(usize::MAX),
                State::Start | State::ChunkHeader | State::Boundary { .. } => 1,
            };
            let (taken, rest) = bytes.split_at(wanted.min(bytes.len()));
            bytes = rest;
            self.position += taken.len() as u64;
            if let Some(next) = self.advance(taken, &mut emit)? {
                self.state = next;
                self.held.clear();
            }
        }
        Ok(())
    }

    /// Takes bytes that all belong to the present state, and gives the next state if it has ended.
    fn advance(
        &mut self,
        taken: &[u8],
        emit: &mut impl FnMut(Piece) -> Result<(), AudioError>,
    ) -> Result<Option<State>, AudioError> {
        let room = KEPT_BODY_BYTES as usize - self.held.len();
        self.held.extend_from_slice(&taken[..room.min(taken.len())]);
        let next = match &mut self.state {
            State::Start => self.after_start()?,
            State::ChunkHeader if self.held.len() < CHUNK_HEADER_BYTES => None,
            State::ChunkHeader => return self.after_chunk_header(emit).map(Some),
            State::ChunkBody { id, left } => {
                *left -= taken.len() as u64;
                match (*left, &*id) {
                    (1.., _) => return Ok(None),
                    (0, b"fmt ") => self.format = Some(WavFormat::parse(&self.held)?),
                    (0, b"ds64") => self.read_long_lengths(),
                    (0, _) => {}
                }
                Some(State::ChunkHeader)
            }
            State::Audio { left, padded } => {
                *left -= taken.len() as u64;
                emit(Piece::Audio(taken))?;
                return Ok((*left == 0).then_some(State::Boundary { padded: *padded }));
            }
            State::Trailer { left, padded } => {
                *left -= taken.len() as u64;
                (*left == 0).then_some(State::Boundary { padded: *padded })
            }
            &mut State::Boundary { padded } => self.after_boundary(padded),
        };
        if let Some(State::Audio { .. }) = next {
            emit(Piece::Audio(&self.held))?;
        }
        Ok(next)
    }

    fn after_start(&mut self) -> Result<Option<State>, AudioError> {
        if is_wav(&self.held) {
            return Ok(Some(self.begin_file()));
        }
        if let Some(name) = kinds::container(&self.held) {
            let problem = format!("these bytes are {name}, and a stream takes bare samples or WAV");
            return Err(AudioError::Unsupported(problem));
        }
        let mut patterns = SIGNATURES.into_iter().chain(CONTAINERS.map(|(bytes, _)| bytes));
        Ok((!patterns.any(|pattern| may_become(&self.held, pattern))).then_some(ENDLESS_AUDIO))
    }

    /// Starts on the file whose signature ends the held bytes.
    fn begin_file(&mut self) -> State {
        let length = number(&self.held[self.held.len() - 8..][..4]);
        self.riff_end = if length < UNKNOWN_LENGTH { self.position - 4 + length } else { 0 };
        self.long_data_bytes = None;
        State::ChunkHeader
    }

    fn read_long_lengths(&mut self) {
        if let Some(lengths) = self.held.get(..16) {
            self.riff_end = number(&lengths[..8]).checked_add(8).unwrap_or(0);
            self.long_data_bytes = Some(number(&lengths[8..]));
        }
    }

    fn after_chunk_header(
        &mut self,
        emit: &mut impl FnMut(Piece) -> Result<(), AudioError>,
    ) -> Result<State, AudioError> {
        let id = [self.held[0], self.held[1], self.held[2], self.held[3]];
        let length = number(&self.held[4..]);
        if !is_chunk_id(&id) {
            let offset = self.position - CHUNK_HEADER_BYTES as u64;
            return Err(AudioError::Malformed(format!(
                "the WAV header breaks off at byte {offset}"
            )));
        }
        if &id != b"data" {
            return Ok(State::ChunkBody { id, left: length + length % 2 });
        }
        let missing = || AudioError::Malformed("the WAV header has no fmt chunk".into());
        emit(Piece::Format(self.format.ok_or_else(missing)?))?;
        let left = self.long_data_bytes.filter(|_| length >= UNKNOWN_LENGTH).unwrap_or(length);
        Ok(State::Audio { left, padded: left % 2 == 1 })
    }

    fn after_boundary(&mut self, padded: bool) -> Option<State> {
        // Not every writer pads a chunk of odd length, and no chunk's name begins with a zero.
        let padding = usize::from(padded && self.held[0] == 0);
        let next = &self.held[padding..];
        if is_wav(next) {
            return Some(self.begin_file());
        }
        if next.len() < CHUNK_HEADER_BYTES || SIGNATURES.iter().any(|s| may_become(next, s)) {
            return None;
        }
        let length = number(&next[4..8]);
        Some(if is_chunk_id(&next[..4]) && self.position + length <= self.riff_end {
            State::Trailer { left: length, padded: length % 2 == 1 }
        } else if APPENDED_TAGS.iter().any(|tag| next.starts_with(tag)) {
            State::Trailer { left: u64::MAX, padded: false }
        } else {
            ENDLESS_AUDIO
        })
    }
}

fn is_chunk_id(id: &[u8]) -> bool {
    id.iter().all(|byte| (b' '..=b'~').contains(byte))
}
