//! The transports that several protocols use.

pub(crate) mod connection;
pub(crate) mod http;
pub(crate) mod listener;
pub(crate) mod tls;
pub(crate) mod websocket;
