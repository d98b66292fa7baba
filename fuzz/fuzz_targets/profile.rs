//! Speaker profiles: any bytes, and a good profile with the input as a list of changes to it.

#![no_main]

use std::sync::LazyLock;

use hearken_fuzz::acoustic::{damage, listen, options, profile_body, profile_file, small_model};
use hearken_recognizer::Recognizer;

static RECOGNIZER: LazyLock<Recognizer> =
    LazyLock::new(|| Recognizer::from_bytes(&small_model().to_bytes()).unwrap());

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let _ = RECOGNIZER.open_profile(input);

    let Some((&settings, changes)) = input.split_first_chunk() else { return };
    let file = profile_file(&damage(&profile_body(RECOGNIZER.model()), changes));
    match RECOGNIZER.open_profile(&file) {
        Ok(mut profile) => {
            // A store adds to what it has read, and must be able to read the sum.
            profile.merge(&profile.clone());
            RECOGNIZER.open_profile(&profile.to_bytes()).unwrap();
            listen(&RECOGNIZER, options(settings), profile);
        }
        Err(error) => assert!(!changes.is_empty(), "{error}"),
    }
});
