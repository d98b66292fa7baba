//! Compiled lexicons: any bytes, and a good lexicon with the input as a list of changes to it.

#![no_main]

use hearken_fuzz::COMPILED;
use hearken_grammar::Lexicon;

const CHECKSUM: std::ops::Range<usize> = 8..12;
const HEADER_BYTES: usize = 32;

fn exercise(bytes: Vec<u8>) {
    if let Ok(lexicon) = Lexicon::open(bytes) {
        for word in ["a", "tomato", "yes", "quixotic"] {
            assert!(lexicon.pronounce(word).iter().all(|phones| !phones.is_empty()));
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    exercise(input.to_vec());

    // The checksum is made right again, so that the changes reach the code that reads the tables.
    // The word index is left alone: the fst crate relies on the checksum for that.
    let mut bytes = COMPILED.clone();
    let index_bytes = u32::from_le_bytes(*bytes[CHECKSUM.end..].first_chunk().unwrap());
    let tables = &mut bytes[HEADER_BYTES + index_bytes as usize..];
    for &[low, high, value] in input.as_chunks().0 {
        tables[usize::from(u16::from_le_bytes([low, high])) % tables.len()] = value;
    }
    let checksum = crc32fast::hash(&bytes[CHECKSUM.end..]);
    bytes[CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
    exercise(bytes);
});
