//! What every protocol shares. Nothing here knows a protocol or a socket.

pub(crate) mod grammars;
pub(crate) mod keys;
pub(crate) mod language;
pub(crate) mod learners;
pub(crate) mod metrics;
pub(crate) mod pool;
pub(crate) mod profiles;
pub(crate) mod service;
pub(crate) mod session;
pub(crate) mod store;
