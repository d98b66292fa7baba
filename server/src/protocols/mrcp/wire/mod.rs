//! The messages of SIP, SDP and MRCP as bytes. Nothing here uses the rest of the server, so that
//! the fuzz target can take this folder alone.
#![allow(unexpected_cfgs, reason = "cargo-fuzz sets `fuzzing`")]

pub mod body;
pub mod head;
pub mod message;
pub mod nlsml;
pub mod sdp;
pub mod sip;
#[cfg(any(test, fuzzing))]
pub mod trial;
