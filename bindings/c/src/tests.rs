//! The header, and panics. `tests/misuse.c` calls the rest from C.

use std::ffi::CStr;
use std::path::Path;
use std::ptr::null;

use crate::boundary::hearken_last_error;
use crate::recognizer::{hearken_grammar_open, hearken_recognizer_new};
use crate::stream::{HEARKEN_PCM16, act, hearken_stream_flush, hearken_stream_new};

#[test]
fn the_header_is_the_one_that_the_source_gives() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config).with_src(folder.join("src/lib.rs"));
    let (mut header, path) = (Vec::new(), folder.join("include/hearken.h"));
    builder.generate().unwrap().write(&mut header);
    if std::env::var_os("UPDATE_HEADER").is_some() {
        std::fs::write(&path, &header).unwrap();
    }
    assert!(std::fs::read(path).unwrap() == header, "run this again with UPDATE_HEADER=1");
}

#[test]
fn a_panic_becomes_an_error_and_ends_its_stream() {
    // SAFETY: every text is a literal or null, and the last error is read at once.
    unsafe {
        let last_error = || CStr::from_ptr(hearken_last_error()).to_str().unwrap().to_owned();
        let recognizer = hearken_recognizer_new(null());
        let recognizer = recognizer.as_deref();
        let grammar = hearken_grammar_open(recognizer, c"boolean".as_ptr(), null());
        let mut stream =
            hearken_stream_new(recognizer, grammar.as_deref(), HEARKEN_PCM16, 8_000, 1, null());
        assert!(hearken_stream_flush(stream.as_deref_mut()));
        assert!(!act(stream.as_deref_mut(), |_, _| panic!("on purpose")));
        assert_eq!(last_error(), "a fault in Hearken: on purpose");
        assert!(!hearken_stream_flush(stream.as_deref_mut()));
        assert!(last_error().contains("earlier fault"));
    }
}
