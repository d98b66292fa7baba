//! The compiled pronunciation dictionary.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::Phone;

/// Marks a pronunciation's last phone.
const LAST_PHONE: u8 = 0x40;
/// Marks a word's last phone.
const LAST_PRONUNCIATION: u8 = 0x80;

/// Why a lexicon cannot be compiled or opened.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LexiconError {
    /// A line of the dictionary is wrong.
    #[error("{0}")]
    Malformed(String),
    /// The bytes are not what [`Lexicon::compile`] wrote.
    #[error("the compiled lexicon is damaged")]
    Damaged,
}

#[derive(Clone)]
struct Section(Arc<dyn AsRef<[u8]> + Send + Sync>, Range<usize>);

impl AsRef<[u8]> for Section {
    fn as_ref(&self) -> &[u8] {
        &(*self.0).as_ref()[self.1.clone()]
    }
}

/// A pronunciation dictionary.
#[derive(Clone)]
pub struct Lexicon {
    words: fst::Map<Section>,
    phones: Section,
}

impl fmt::Debug for Lexicon {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Lexicon").field("words", &self.words.len()).finish()
    }
}

impl Lexicon {
    /// Compiles a dictionary in CMUdict's format.
    pub fn compile(dictionary: &str) -> Result<Vec<u8>, LexiconError> {
        let mut entries = BTreeMap::<String, Vec<Vec<Phone>>>::new();
        for line in dictionary.lines() {
            let mut fields = line.split(" #").next().unwrap_or("").split_whitespace();
            let Some(word) = fields.next() else { continue };
            let phones = fields.map(Phone::from_name).collect::<Option<Vec<_>>>();
            let phones = phones.filter(|phones| !phones.is_empty());
            let phones = phones.ok_or_else(|| LexiconError::Malformed(line.to_owned()))?;
            let word = word.split('(').next().unwrap_or(word).to_lowercase();
            let variants = entries.entry(word).or_default();
            if !variants.contains(&phones) {
                variants.push(phones);
            }
        }
        let mut words = fst::MapBuilder::memory();
        let mut phones = Vec::new();
        for (word, variants) in &entries {
            words.insert(word, phones.len() as u64).expect("the words are sorted");
            for variant in variants {
                phones.extend(variant.iter().map(|phone| phone.to_byte()));
                *phones.last_mut().expect("not empty") |= LAST_PHONE;
            }
            *phones.last_mut().expect("not empty") |= LAST_PRONUNCIATION;
        }
        let words = words.into_inner().expect("memory does not fail");
        Ok([&(words.len() as u32).to_le_bytes()[..], &words, &phones].concat())
    }

    /// Opens what [`compile`](Self::compile) wrote, without copying it.
    pub fn open(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self, LexiconError> {
        let length = bytes.as_ref().len();
        let size = bytes.as_ref().first_chunk().ok_or(LexiconError::Damaged)?;
        let end = 4 + u32::from_le_bytes(*size) as usize;
        if end > length {
            return Err(LexiconError::Damaged);
        }
        let bytes = Arc::new(bytes);
        let words =
            fst::Map::new(Section(bytes.clone(), 4..end)).map_err(|_| LexiconError::Damaged)?;
        Ok(Self { words, phones: Section(bytes, end..length) })
    }

    /// The dictionary's pronunciations of a word in any case, the usual one first.
    pub fn lookup(&self, word: &str) -> Vec<Vec<Phone>> {
        let (mut variants, mut variant) = (Vec::new(), Vec::new());
        let Some(start) = self.words.get(word.to_lowercase()) else { return variants };
        for &byte in self.phones.as_ref().iter().skip(start as usize) {
            variant.extend(Phone::from_byte(byte & !(LAST_PHONE | LAST_PRONUNCIATION)));
            if byte & LAST_PHONE != 0 {
                variants.push(std::mem::take(&mut variant));
            }
            if byte & LAST_PRONUNCIATION != 0 {
                break;
            }
        }
        variants
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn variants_are_kept_and_stress_is_merged() {
        let bytes = Lexicon::compile("a AH0\na(2) EY1\na(3) AH1\nbe B IY1 # verb\n").unwrap();
        let lexicon = Lexicon::open(bytes).unwrap();
        assert_eq!(format!("{:?}", lexicon.lookup("A")), "[[AH], [EY]]");
        assert_eq!(format!("{:?}", lexicon.lookup("be")), "[[B, IY]]");
    }
}
