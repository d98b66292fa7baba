//! The protocols, one folder each.

pub(crate) mod grpc;
pub(crate) mod vosk;
pub(crate) mod web;
pub(crate) mod wyoming;
