//! SRGS's ABNF form, and the scripts in its tags.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hearken_fuzz::check_file("#ABNF 1.0;\n", bytes));
