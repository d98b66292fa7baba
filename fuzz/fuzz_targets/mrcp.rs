//! SIP, SDP and MRCP messages, and the replies to them. The seeds lie beside the parsers.
#![no_main]

#[allow(dead_code, reason = "the server uses the rest")]
#[path = "../../server/src/protocols/mrcp/wire/mod.rs"]
mod wire;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| wire::trial::check(bytes));
