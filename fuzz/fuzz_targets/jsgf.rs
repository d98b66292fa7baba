//! JSGF grammars.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hearken_fuzz::check_file("#JSGF V1.0;\n", bytes));
