//! `hearken serve`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::parser::ValueSource;
use clap::{ArgMatches, Command, FromArgMatches};
use hearken_encoder::Folder;
use hearken_recognizer::Scorer;
use hearken_server::{Config, Server};

use crate::flags::OptionFlags;

/// Run the server
///
/// A flag overrides its environment variable, which overrides the configuration file. SIGHUP reloads
/// the certificate, the keys and the grammars.
#[derive(clap::Args)]
pub struct Args {
    /// A TOML file of these settings
    #[arg(long, env = "HEARKEN_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    given: Given,
    /// Set any stream option's default by its name in the API, such as noise_window_ms=300
    #[arg(long = "option", env = "HEARKEN_OPTIONS", value_name = "NAME=VALUE")]
    #[arg(value_delimiter = ',', help_heading = "Recognition")]
    // Under the name `options`, it would pass for the whole of the file's table.
    settings: Vec<String>,
    #[command(flatten)]
    flags: OptionFlags,
}

/// The server's flags as they were given, since only those that were may override the file.
struct Given(ArgMatches);

impl clap::Args for Given {
    fn augment_args(command: Command) -> Command {
        Config::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Config::augment_args_for_update(command)
    }
}

impl FromArgMatches for Given {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(matches.clone()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0 = matches.clone();
        Ok(())
    }
}

impl Args {
    fn config(&self) -> Result<Config> {
        let Given(matches) = &self.given;
        let file = self.config.as_deref().map(Config::from_file).transpose()?;
        let mut config = file.unwrap_or_default().with_flags(matches)?;
        for setting in &self.settings {
            config.set_option(setting).with_context(|| format!("--option {setting}"))?;
        }
        let flags = serde_json::to_value(self.flags.options()?)?;
        for (name, value) in flags.as_object().into_iter().flatten() {
            let flag = name.trim_end_matches("_ms").trim_end_matches("_db");
            if matches.ids().any(|id| id == flag)
                && matches.value_source(flag) == Some(ValueSource::CommandLine)
            {
                config.set_option(&format!("{name}={value}"))?;
            }
        }
        Ok(config)
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let config = args.config()?;
    hearken_server::init_logging(&config)?;
    if config.options.scorer == Scorer::Large && config.encoder.is_none() {
        crate::encoder::fetch(&Folder::cache()?)
            .context("the encoder is not here yet (with no network, name a copy with --encoder)")?;
    }
    // These threads only move bytes. More of them than that needs would spend their time waking
    // each other, on the decoders' cores.
    let threads = std::thread::available_parallelism().map_or(1, usize::from).div_ceil(3);
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runtime = builder.worker_threads(threads).thread_name("network").enable_all().build()?;
    let result = runtime.block_on(async {
        let shutdown = hearken_server::shutdown_signal()?;
        #[cfg(unix)]
        let mut hangups = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup())?;
        let server = Server::bind(config).await?;
        let reloader = server.reloader();
        let reload = async {
            #[cfg(unix)]
            while hangups.recv().await.is_some() {
                reloader.reload_from(args.config().map_err(|error| format!("{error:#}"))).await;
            }
            std::future::pending().await
        };
        tokio::select! { ended = server.run(shutdown) => ended?, () = reload => {} }
        Ok(ExitCode::SUCCESS)
    });
    // The drain has waited for all that is worth waiting for.
    runtime.shutdown_background();
    result
}

#[cfg(test)]
mod tests {
    use hearken_recognizer::NoiseMethod;

    use super::*;

    #[test]
    fn only_the_option_flags_that_are_given_override_the_file() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let text = "[options]\nnoise = 'novo'\nnoise_window_ms = 200\nalternatives = 2";
        std::fs::write(&file, text).unwrap();
        let path = file.path().to_str().unwrap();
        let flags = ["", "--config", path, "--noise-window", "500", "--option", "alternatives=4"];
        let matches = <Args as clap::Args>::augment_args(Command::new("")).get_matches_from(flags);
        let options = Args::from_arg_matches(&matches).unwrap().config().unwrap().options;
        assert_eq!(options.noise, NoiseMethod::Novo);
        assert_eq!((options.noise_window_ms, options.alternatives), (500, 4));
    }
}
