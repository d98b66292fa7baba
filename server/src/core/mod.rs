//! What every protocol shares. Nothing here knows a protocol or a socket.
//!
//! Each module uses only those above it in this list:
//!
//! 1. `memory`, `metrics`, `pool`, `language` and `store`;
//! 2. `workers`, `keys` and `profiles`;
//! 3. `grammars`;
//! 4. `service`, which owns all of those;
//! 5. `record` and `admission`: one call, from its key to its line in the log;
//! 6. `session` and `enrolment`: what an admitted call may do.

pub(crate) mod admission;
pub(crate) mod enrolment;
pub(crate) mod grammars;
pub(crate) mod keys;
pub(crate) mod language;
pub(crate) mod memory;
pub(crate) mod metrics;
pub(crate) mod pool;
pub(crate) mod profiles;
pub(crate) mod record;
pub(crate) mod service;
pub(crate) mod session;
pub(crate) mod store;
pub(crate) mod workers;
