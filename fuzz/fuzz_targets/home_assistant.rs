//! Home Assistant's sentence files.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hearken_fuzz::check_file("intents:\n", bytes));
