//! The protocols, one folder each. None uses another.
//!
//! A protocol is a function that binds its [`Port`], and a line in [`ALL`]. For each call it takes
//! an [`Admission`](crate::core::admission::Admission), opens a
//! [`Session`](crate::core::session::Session) with it, and translates.

mod grpc;
mod mrcp;
mod vosk;
mod web;
mod wyoming;

use std::net::SocketAddr;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use crate::Error;
use crate::core::service::Service;
use crate::net::tls::Tls;

/// Binds a protocol's port, if the configuration gives it one.
type Bind = fn(&Arc<Service>, Option<&Arc<Tls>>) -> Result<Option<Port>, Error>;

/// Each protocol, by the name of the setting that holds its address.
pub(crate) const ALL: &[(&str, Bind)] = &[
    ("grpc", grpc::bind),
    ("http", web::bind),
    ("vosk", vosk::bind),
    ("wyoming", wyoming::bind),
    ("mrcp", mrcp::bind),
];

/// A protocol that is bound, and has yet to accept anything.
pub(crate) struct Port {
    pub address: SocketAddr,
    /// Whether its clients can present an API key.
    pub takes_keys: bool,
    /// Whether `serving` goes on until the process ends. Otherwise it ends during the drain.
    pub endless: bool,
    pub serving: BoxFuture<'static, Result<(), Error>>,
}

impl Port {
    fn new(
        address: SocketAddr,
        serving: impl Future<Output = Result<(), Error>> + Send + 'static,
    ) -> Self {
        Self { address, takes_keys: true, endless: false, serving: Box::pin(serving) }
    }
}
