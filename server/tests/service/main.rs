//! The server as its clients see it: over loopback, with the bundled model.

mod audio;
mod drain;
mod harness;
mod limits;
mod recognize;
mod security;
mod speakers;
