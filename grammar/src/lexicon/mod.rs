//! Pronunciations: a dictionary, and a letter-to-sound model for the words that it lacks.
//!
//! A compiled lexicon is, with numbers in little-endian order:
//!
//! | Bytes | Content |
//! |---|---|
//! | 4 | `HKLX` |
//! | 4 | The format's version |
//! | 4 | The CRC-32 of all that follows |
//! | 4 × 5 | The length of each section |
//! | | An `fst` map from each word to the place of its phones |
//! | | The phones, a byte each, with a flag on the last of a pronunciation and of a word |
//! | | The letter-to-sound model's units, states and arcs |

mod entries;
mod guess;
mod ipa;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

pub(crate) use entries::{Entries, parse_entries};
pub(crate) use ipa::from_ipa;

use crate::error::{GrammarError, Report};
use crate::limits::MAX_WORD_LENGTH;
use crate::normalize::{Reader, fold, tokens_in_context};
use crate::phone::Phone;
use crate::text::tidy;

const MAGIC: &[u8; 4] = b"HKLX";
const VERSION: u32 = 1;
const SECTIONS: usize = 5;
/// Where the bytes that the checksum covers start.
const CHECKED: usize = 12;
const LAST_PHONE: u8 = 0x40;
const LAST_PRONUNCIATION: u8 = 0x80;

/// Why a lexicon cannot be compiled or opened.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LexiconError {
    /// Some lines of the dictionary are wrong.
    #[error(transparent)]
    Malformed(GrammarError),
    /// The bytes are not what [`Lexicon::compile`] wrote.
    #[error("the compiled lexicon is damaged")]
    Damaged,
    /// The bytes are in another release's format.
    #[error("the compiled lexicon has format {0}, and this release reads format {VERSION}")]
    Version(u32),
}

#[derive(Clone)]
struct Section(Arc<dyn AsRef<[u8]> + Send + Sync>, Range<usize>);

impl AsRef<[u8]> for Section {
    fn as_ref(&self) -> &[u8] {
        &(*self.0).as_ref()[self.1.clone()]
    }
}

/// A pronunciation dictionary with its letter-to-sound model. Cloning it is cheap.
#[derive(Clone)]
pub struct Lexicon {
    words: fst::Map<Section>,
    phones: Section,
    model: [Section; 3],
}

impl fmt::Debug for Lexicon {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Lexicon").field("words", &self.words.len()).finish()
    }
}

impl Lexicon {
    /// Compiles a dictionary in CMUdict's format, and trains a letter-to-sound model on it.
    ///
    /// Stress is dropped, and pronunciations that then agree are merged. The same text always gives
    /// the same bytes.
    pub fn compile(dictionary: &str) -> Result<Vec<u8>, LexiconError> {
        let (text, mut report) = (Arc::from(tidy(dictionary)), Report::default());
        let start = report.add_file(None, &text);
        let entries = parse_entries(&text, start, &mut report);
        if report.check().is_err() {
            return Err(LexiconError::Malformed(report.into_error()));
        }
        let [words, phones] = pack(&entries);
        let [units, states, arcs] = guess::train(&entries);
        let sections: [_; SECTIONS] = [words, phones, units, states, arcs];
        let lengths = sections.iter().flat_map(|section| (section.len() as u32).to_le_bytes());
        let body: Vec<u8> = lengths.chain(sections.concat()).collect();
        Ok([&MAGIC[..], &VERSION.to_le_bytes(), &crc32fast::hash(&body).to_le_bytes(), &body]
            .concat())
    }

    /// Opens what [`compile`](Self::compile) wrote, without copying it.
    pub fn open(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self, LexiconError> {
        let shared: Arc<dyn AsRef<[u8]> + Send + Sync> = Arc::new(bytes);
        let bytes = (*shared).as_ref();
        let header = bytes.get(..CHECKED + 4 * SECTIONS).filter(|header| header.starts_with(MAGIC));
        let fields = header.ok_or(LexiconError::Damaged)?.as_chunks().0;
        let field = |index: usize| u32::from_le_bytes(fields[index]);
        if field(1) != VERSION {
            return Err(LexiconError::Version(field(1)));
        }
        let mut end = 4 * fields.len();
        let [words, phones, model @ ..] = std::array::from_fn::<_, SECTIONS, _>(|index| {
            let start = end;
            end = end.saturating_add(field(CHECKED / 4 + index) as usize);
            Section(shared.clone(), start..end)
        });
        if end != bytes.len() || field(2) != crc32fast::hash(&bytes[CHECKED..]) {
            return Err(LexiconError::Damaged);
        }
        Ok(Self { words: fst::Map::new(words).map_err(|_| LexiconError::Damaged)?, phones, model })
    }

    pub(crate) fn contains(&self, key: &str) -> bool {
        self.words.contains_key(key)
    }

    /// The dictionary's pronunciations of a word, the usual one first; none if it lacks the word.
    /// Case and accents do not matter.
    pub fn lookup(&self, word: &str) -> Vec<Vec<Phone>> {
        let (mut variants, mut variant) = (Vec::new(), Vec::new());
        let Some(start) = self.words.get(fold(word).to_ascii_lowercase()) else { return variants };
        for &byte in self.phones.as_ref().iter().skip(start as usize) {
            variant.extend(Phone::from_byte(byte & !(LAST_PHONE | LAST_PRONUNCIATION)));
            if byte & LAST_PHONE != 0 && !variant.is_empty() {
                variants.push(std::mem::take(&mut variant));
            }
            if byte & LAST_PRONUNCIATION != 0 {
                break;
            }
        }
        variants
    }

    /// The letter-to-sound model's best pronunciation of a word, and its second if that is nearly
    /// as likely; none if the word has no letter that the model can say.
    pub fn guess(&self, word: &str) -> Vec<Vec<Phone>> {
        let mut letters = fold(word).to_ascii_lowercase().into_bytes();
        letters.truncate(4 * MAX_WORD_LENGTH);
        guess::Model::new(self.model.each_ref().map(Section::as_ref)).guess(&letters)
    }

    /// The dictionary's pronunciations of a word or, if it has none, the guessed ones.
    pub fn pronounce(&self, word: &str) -> Vec<Vec<Phone>> {
        Some(self.lookup(word))
            .filter(|found| !found.is_empty())
            .unwrap_or_else(|| self.guess(word))
    }

    /// The words in which a written text is usually said, ready for [`pronounce`](Self::pronounce):
    /// `Set it to 21.5%!` gives `set it to twenty one point five percent`.
    pub fn spoken_words(&self, text: &str) -> Vec<String> {
        let reader = Reader {
            is_custom: &|_| false,
            is_listed: &|word| self.contains(word),
            mixed_case: text.contains(char::is_lowercase),
        };
        let parts = tokens_in_context(text)
            .into_iter()
            .flat_map(|(token, context)| reader.read(token, context));
        parts.filter_map(|readings| readings.into_iter().next()).flatten().collect()
    }
}

/// The sections for the words and for their phones.
fn pack(entries: &Entries) -> [Vec<u8>; 2] {
    let mut phones = Vec::new();
    let words = fst::Map::from_iter(entries.iter().map(|(word, variants)| {
        let start = phones.len() as u64;
        for (index, variant) in variants.iter().enumerate() {
            phones.extend(variant.iter().map(|phone| phone.to_byte()));
            if let Some(last) = phones.last_mut() {
                *last |=
                    LAST_PHONE | if index + 1 == variants.len() { LAST_PRONUNCIATION } else { 0 };
            }
        }
        (word, start)
    }));
    [words.expect("a sorted map has no word twice").into_fst().into_inner(), phones]
}
