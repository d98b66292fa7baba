//! The flags of every command that calls a server.

use std::path::PathBuf;

use crate::Target;

// A doc comment here would replace a subcommand's own.
#[allow(missing_docs)]
#[derive(clap::Args)]
pub struct AccessFlags {
    /// The server's API key
    #[arg(long, global = true, env = "HEARKEN_API_KEY", value_name = "KEY")]
    #[arg(hide_env_values = true)]
    api_key: Option<String>,
    /// An authority's or the server's own certificate, in PEM, to trust instead of the system's
    #[arg(long, global = true, env = "HEARKEN_CA", value_name = "FILE")]
    ca: Option<PathBuf>,
}

impl AccessFlags {
    /// `server`, with these flags.
    pub fn target(&self, server: &str) -> Target {
        Target { server: server.into(), api_key: self.api_key.clone(), ca: self.ca.clone() }
    }
}
