//! The transports that several protocols use.

pub(crate) mod http;
pub(crate) mod listener;
pub(crate) mod websocket;
