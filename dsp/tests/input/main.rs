//! Files, streams and resampling, on signals made here.

mod files;
mod resampling;
mod signals;
mod streams;
