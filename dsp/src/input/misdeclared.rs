//! Notices headerless audio whose encoding is not the declared one.
//!
//! Floats read as 16-bit integers, or the reverse, sound like loud noise, and would give no words
//! and no reason. The stream's first 32-bit words tell them apart: the upper half of a float sample
//! is its sign and exponent, and so lies in two narrow ranges that integer audio soon leaves.

use super::sample::LARGEST_FLOAT;
use super::{AudioError, Encoding};

/// How many words other than zero a verdict rests on.
const WINDOW_WORDS: u32 = 256;
/// Float audio is seldom nearer to zero than this, without being zero.
const SMALLEST_FLOAT: f32 = 1e-12;
/// Float audio seldom overshoots full scale by more than this.
const OVERSHOOT: f32 = 1.9;

/// Watches a stream until it has shown which encoding it has.
#[derive(Debug)]
pub(super) struct EncodingCheck {
    declared: Encoding,
    settled: bool,
    word: u32,
    word_bytes: u8,
    counts: Counts,
}

/// What the window's words are when read as floats.
#[derive(Debug, Default)]
struct Counts {
    words: u32,
    positive: u32,
    negative: u32,
    tiny: u32,
    loud: u32,
    wild: u32,
    /// Words whose lower half would pass for a float's upper half too, as in a square wave.
    alike_halves: u32,
}

fn is_sample(value: f32) -> bool {
    (SMALLEST_FLOAT..=OVERSHOOT).contains(&value.abs())
}

impl Counts {
    fn add(&mut self, word: u32) {
        let value = f32::from_bits(word);
        self.words += 1;
        self.alike_halves += u32::from(is_sample(f32::from_bits(word << 16)));
        *match value.abs() {
            _ if is_sample(value) && value > 0.0 => &mut self.positive,
            _ if is_sample(value) => &mut self.negative,
            size if size < SMALLEST_FLOAT => &mut self.tiny,
            size if size <= LARGEST_FLOAT => &mut self.loud,
            _ => &mut self.wild,
        } += 1;
    }

    fn samples(&self) -> u32 {
        self.positive + self.negative
    }
}

impl EncodingCheck {
    pub(super) fn new(declared: Encoding) -> Self {
        let settled = !matches!(declared, Encoding::Pcm16 | Encoding::Float32);
        Self { declared, settled, word: 0, word_bytes: 0, counts: Counts::default() }
    }

    pub(super) fn push(&mut self, bytes: &[u8]) -> Result<(), AudioError> {
        for &byte in bytes {
            if self.settled {
                break;
            }
            self.word = self.word >> 8 | u32::from(byte) << 24;
            self.word_bytes = (self.word_bytes + 1) % 4;
            if self.word_bytes == 0 && self.word << 1 != 0 {
                self.counts.add(self.word);
            }
            if self.counts.words == WINDOW_WORDS {
                self.judge().map_err(|problem| AudioError::Malformed(problem.into()))?;
            }
        }
        Ok(())
    }

    fn judge(&mut self) -> Result<(), &'static str> {
        let counts = std::mem::take(&mut self.counts);
        let mostly_floats = counts.samples() > WINDOW_WORDS * 15 / 16;
        if self.declared == Encoding::Pcm16 {
            // One sign alone may be quiet integers on a large DC offset.
            let both_signs = counts.positive.min(counts.negative) > WINDOW_WORDS / 16;
            if mostly_floats && both_signs && counts.alike_halves < WINDOW_WORDS * 3 / 4 {
                return Err("the samples are 32-bit floats, but were declared as 16-bit integers");
            }
            self.settled = counts.samples() < WINDOW_WORDS / 2;
        } else if counts.tiny.min(counts.wild) > WINDOW_WORDS / 8 {
            return Err("the samples are integers, but were declared as 32-bit floats");
        } else if counts.loud > WINDOW_WORDS * 7 / 8 {
            return Err("float samples must be within ±1, and these are far beyond it");
        } else {
            self.settled = mostly_floats;
        }
        Ok(())
    }
}
