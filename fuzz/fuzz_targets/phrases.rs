//! Phrase lists in every form, and the reading of numerals and abbreviations.

#![no_main]

use hearken_fuzz::{LEXICON, check};
use hearken_grammar::GrammarSource;

libfuzzer_sys::fuzz_target!(|text: &str| {
    check(&GrammarSource::from_text(text));
    check(&GrammarSource::phrases(text.lines()));
    check(&GrammarSource::phrase_bigram(text.lines()));
    assert!(LEXICON.spoken_words(text).iter().all(|word| !word.is_empty()));
});
