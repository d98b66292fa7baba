//! The process's log.

use std::io::{IsTerminal, stderr};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::{Config, Error, LogFormat};

/// Writes the log to standard error, as `config` asks. A program with its own `tracing` subscriber
/// does not call this.
///
/// # Errors
/// If the level is not one, or the process has a subscriber already.
pub fn init_logging(config: &Config) -> Result<(), Error> {
    let level: LevelFilter =
        config.log_level.parse().map_err(|error| Error::invalid(error).context("log_level"))?;
    // Below warnings, the HTTP libraries may print headers, and so keys.
    let filter =
        Targets::new().with_target("hearken", level).with_default(level.min(LevelFilter::WARN));
    let lines = tracing_subscriber::fmt::layer().with_writer(stderr).with_target(false);
    let lines = match config.log_format {
        LogFormat::Text => lines.with_ansi(stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    tracing_subscriber::registry().with(lines).with(filter).try_init().map_err(Error::invalid)?;
    std::panic::set_hook(Box::new(|panic| tracing::error!(%panic, "a thread panicked")));
    Ok(())
}
