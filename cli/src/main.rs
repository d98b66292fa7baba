//! The `hearken` command: arguments and printing only, with one module a subcommand.

mod completions;
#[cfg(feature = "server")]
mod demo;
mod encoder;
#[cfg(feature = "server")]
mod enroll;
mod eval;
mod flags;
mod grammar;
mod load;
#[cfg(feature = "server")]
mod profile;
#[cfg(feature = "server")]
mod serve;
mod train;
mod transcribe;

use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  hearken demo
  hearken transcribe --grammar digits call.wav
  hearken transcribe --json --grammar menu.gram *.flac
  hearken grammar check menu.gram
  hearken eval --grammar digits --noises noise/ --plot errors.svg calls.tsv
  hearken serve --grpc 127.0.0.1:50051 --grammar digits

`hearken COMMAND --help` explains each command.";

/// A streaming, noise-adaptive speech recognizer for grammars.
#[derive(Parser)]
#[command(name = "hearken", version, after_help = EXAMPLES, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Transcribe(transcribe::Args),
    Eval(eval::Args),
    Grammar(grammar::Args),
    Train(train::Args),
    Encoder(encoder::Args),
    Completions(completions::Args),
    #[cfg(feature = "server")]
    Serve(serve::Args),
    #[cfg(feature = "server")]
    Enroll(enroll::Args),
    #[cfg(feature = "server")]
    Profile(profile::Args),
    #[cfg(feature = "server")]
    Demo(demo::Args),
}

impl Command {
    fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Transcribe(args) => transcribe::run(&args),
            Self::Eval(args) => eval::run(&args),
            Self::Grammar(args) => grammar::run(&args),
            Self::Train(args) => train::run(&args),
            Self::Encoder(args) => encoder::run(&args),
            Self::Completions(args) => completions::run(&args),
            #[cfg(feature = "server")]
            Self::Serve(args) => serve::run(&args),
            #[cfg(feature = "server")]
            Self::Enroll(args) => enroll::run(&args),
            #[cfg(feature = "server")]
            Self::Profile(args) => profile::run(&args),
            #[cfg(feature = "server")]
            Self::Demo(args) => demo::run(&args),
        }
    }
}

fn main() -> ExitCode {
    match Cli::parse().command.run() {
        Ok(code) => code,
        // Whoever read the output, such as `head`, has all that they wanted.
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            report(&error);
            ExitCode::FAILURE
        }
    }
}

/// Prints an error with its causes. Unlike `eprintln!`, it does not panic on a closed pipe.
fn report(error: &anyhow::Error) {
    let _ = writeln!(io::stderr(), "error: {error:#}");
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
}
