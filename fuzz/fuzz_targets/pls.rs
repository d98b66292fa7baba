//! The lexicons that SRGS grammars name.

#![no_main]

use hearken_grammar::GrammarSource;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let grammar = "#ABNF 1.0;\nlexicon <words.pls>; $a = zorp | \"W3C\" cat;";
    hearken_fuzz::check(&GrammarSource::from_text(grammar).with_imports(|_| Some(text.to_owned())));
});
