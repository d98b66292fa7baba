//! A `hearken serve` process, and the other commands.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::daemon::{Daemon, wait_until};

pub const WORDS: &str = "seven zero three eight";

/// A path from the repository's root.
pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// A recording of [`WORDS`].
pub fn sample() -> PathBuf {
    in_repository("cli/samples/digits-2.flac")
}

/// The program, with none of the user's settings, and with `home` for its default store.
pub fn hearken(home: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hearken"));
    command.env_clear().env("HOME", home).current_dir(home).args(arguments);
    command
}

/// The output of a command that must succeed.
pub fn succeeds(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

/// The errors of a command that must fail.
pub fn fails(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8(output.stderr).unwrap()
}

pub struct Replica {
    pub daemon: Daemon,
    pub grpc: SocketAddr,
    pub http: SocketAddr,
    log: NamedTempFile,
}

impl Replica {
    /// Runs `hearken serve` until it listens. Its ports are the system's choice, unless flags say.
    pub fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        command.envs([
            ("HEARKEN_GRPC", "0"),
            ("HEARKEN_HTTP", "0"),
            ("HEARKEN_LOG_FORMAT", "json"),
        ]);
        let mut daemon = Daemon::start(command.stderr(File::create(&log).unwrap())).unwrap();
        wait_until("the server listens", || {
            let exited = daemon.0.try_wait().unwrap();
            assert!(exited.is_none(), "{}", fs::read_to_string(&log).unwrap());
            !lines(log.path(), "listening").is_empty()
        });
        let line = lines(log.path(), "listening").remove(0);
        let [grpc, http] =
            ["grpc", "http"].map(|name| line[name].as_str().unwrap().parse().unwrap());
        Self { daemon, grpc, http, log }
    }

    /// The log's lines that have this message.
    pub fn logged(&self, message: &str) -> Vec<Value> {
        lines(self.log.path(), message)
    }

    /// Sends SIGTERM, and waits for a clean exit.
    pub fn terminate(&mut self) {
        kill_process(Pid::from_child(&self.daemon.0), Signal::TERM).unwrap();
        assert!(self.daemon.0.wait().unwrap().success());
    }
}

fn lines(log: &Path, message: &str) -> Vec<Value> {
    let text = fs::read_to_string(log).unwrap();
    let lines = text.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    lines.filter(|line| line["message"] == message).collect()
}
