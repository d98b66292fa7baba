//! Model files: any bytes, and a small good model with the input as a list of changes to it.

#![no_main]

use std::sync::LazyLock;

use hearken_fuzz::acoustic::{damage, listen, options, profile_body, profile_file, small_model};
use hearken_models::Sections;
use hearken_recognizer::Recognizer;

static FILE: LazyLock<Vec<u8>> = LazyLock::new(|| small_model().to_bytes());

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let _ = Recognizer::from_bytes(input);

    // One section is changed and the file is written afresh, so that its checksum is right.
    let [section, first, second, changes @ ..] = input else { return };
    let mut sections = Sections::read(&FILE).unwrap();
    let index = usize::from(*section) % sections.0.len();
    let bytes = sections.0.values_mut().nth(index).unwrap();
    let damaged = damage(bytes, changes);
    *bytes = &damaged;
    match Recognizer::from_bytes(&sections.write()) {
        Ok(recognizer) => {
            let profile = recognizer.open_profile(&profile_file(&profile_body(recognizer.model())));
            listen(&recognizer, options([*first, *second]), profile.unwrap());
        }
        Err(error) => assert!(!changes.is_empty(), "{error}"),
    }
});
