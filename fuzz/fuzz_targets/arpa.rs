//! ARPA n-grams.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hearken_fuzz::check_file("\\data\\\n", bytes));
