//! Hearken's speech recognition service.
//!
//! Every protocol is a thin adapter over one session layer, which admits a client, decodes its
//! audio on a fixed pool of threads, learns its speaker on a pool of lower priority, and drains it
//! at shutdown. Imports run one way: `startup`, `protocols`, `net`, `core`, `config`, `error`.
//!
//! ```
//! use hearken_server::{Config, Server};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let mut config = Config::default();
//! config.grpc = "127.0.0.1:0".parse()?;
//! let server = Server::bind(config).await?;
//! println!("gRPC is on {}", server.addresses().grpc);
//! // A real program passes `hearken_server::shutdown_signal()?`.
//! server.run(async {}).await?;
//! # Ok(())
//! # }
//! ```

mod config;
mod core;
mod error;
mod net;
mod protocols;
mod startup;

pub use self::config::{Config, LogFormat};
pub use self::core::profiles::Profiles;
pub use self::error::{Error, ErrorKind};
pub use self::startup::logging::init_logging;
pub use self::startup::reload::Reloader;
pub use self::startup::server::{Addresses, Server};
pub use self::startup::signals::shutdown_signal;
