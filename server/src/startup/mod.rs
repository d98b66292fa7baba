//! Joins the core and the protocols into a process.

pub(crate) mod logging;
pub(crate) mod reload;
pub(crate) mod server;
pub(crate) mod signals;
