//! Hearken as a C library. `include/hearken.h` is generated from these functions, and
//! `examples/transcribe.c` uses them.
//!
//! Handles are boxes and references, which have the layout of C's pointers and may be null as
//! `Option`s. So only texts and arrays are read through raw pointers, all in [`boundary`].

#![allow(unsafe_code)]

mod audio;
mod boundary;
mod event;
mod profile;
mod recognizer;
mod stream;
#[cfg(test)]
mod tests;
