//! The `hearken-client` command: streams files or a microphone to a server, loads it, or checks its health.

mod args;
mod files;
mod load;
mod mic;
mod print;
mod report;
mod scene;

use std::io::{Write, stdout};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use clap::{Parser, Subcommand};

use crate::args::{Recognition, Server};

/// Streams audio to a Hearken server, and prints what it hears
#[derive(Parser)]
#[command(name = "hearken-client", version, arg_required_else_help = true)]
#[command(subcommand_negates_reqs = true, subcommand_precedence_over_arg = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    files: files::Files,
    /// Print JSON: a line for each utterance, or a load test's report
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    mic: mic::Mic,
    #[command(flatten)]
    server: Server,
    #[command(flatten)]
    recognition: Recognition,
}

#[derive(Subcommand)]
enum Command {
    /// Hold many streams at the pace of real time, and report latency, refusals and errors
    Load(load::Load),
    /// Exit with 0 if the server takes streams
    Health {
        /// Fail if there is no answer within this time
        #[arg(long, value_name = "MS", default_value_t = 4000)]
        timeout_ms: u64,
    },
}

// One thread, so that a load test leaves the other cores to the server.
#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let Err(error) = run(Cli::parse()).await else { return ExitCode::SUCCESS };
    if print::is_closed_output(&error) {
        return ExitCode::SUCCESS;
    }
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}

async fn run(cli: Cli) -> Result<()> {
    match cli.command {
        None if cli.mic.is_wanted() => {
            let printer = print::Printer { file: "mic", json: cli.json, all: cli.files.events };
            cli.mic.run(&cli.server, cli.recognition.config()?, cli.files.channel, &printer).await
        }
        None => cli.files.run(&cli.server, cli.recognition.config()?, cli.json).await,
        Some(Command::Load(load)) => {
            load.run(&cli.server, cli.recognition.config()?, cli.json).await
        }
        Some(Command::Health { timeout_ms }) => {
            let check = async { anyhow::Ok(cli.server.connect().await?.is_serving().await?) };
            let answer = tokio::time::timeout(Duration::from_millis(timeout_ms), check).await;
            let late = |_| anyhow!("the server did not answer within {timeout_ms} ms");
            ensure!(answer.map_err(late)??, "the server is draining");
            Ok(writeln!(stdout(), "serving")?)
        }
    }
}
