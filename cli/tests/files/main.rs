//! The subcommands that work on files, run as a user runs them, and a stream, on the samples.

mod audio;
mod eval;
mod grammar;
mod stream;
mod support;
mod transcribe;
