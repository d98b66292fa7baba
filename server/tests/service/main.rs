//! The server as its clients see it: over loopback, with the bundled model.

mod audio;
mod drain;
mod fairness;
mod harness;
mod large;
mod layout;
mod limits;
mod meanings;
mod metrics;
mod recognize;
mod reload;
mod security;
mod speakers;
