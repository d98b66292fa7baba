//! PocketSphinx's finite-state grammars.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hearken_fuzz::check_file("FSG_BEGIN\n", bytes));
