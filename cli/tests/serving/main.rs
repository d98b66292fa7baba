//! The commands that serve, or that call a server, as real processes on loopback.
#![cfg(all(unix, feature = "server"))]

mod cluster;
mod commands;
#[path = "../../../server/tests/common/daemon.rs"]
mod daemon;
mod replica;
