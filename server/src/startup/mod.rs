//! Joins the core and the protocols into a process.

pub(crate) mod logging;
pub(crate) mod server;
