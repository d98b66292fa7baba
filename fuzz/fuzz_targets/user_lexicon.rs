//! Users' lexicons, with a grammar of their own words.

#![no_main]

use hearken_grammar::GrammarSource;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let words = text.lines().filter_map(|line| line.split_whitespace().next());
    hearken_fuzz::check(&GrammarSource::phrases(words).with_lexicon(text));
});
