//! Other people's servers, started on loopback for one test and killed after it.
#![allow(dead_code, reason = "each test binary uses a part")]

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

pub struct Daemon(pub Child);

impl Daemon {
    /// `None`, with a note that the test is skipped, if the program is not installed. With
    /// `REQUIRE_TEST_SERVERS` set, as in CI, that is a failure instead.
    pub fn start(command: &mut Command) -> Option<Self> {
        let program = command.get_program().display().to_string();
        match command.stdin(Stdio::null()).stdout(Stdio::null()).spawn() {
            Ok(child) => Some(Self(child)),
            Err(error)
                if error.kind() == ErrorKind::NotFound
                    && std::env::var_os("REQUIRE_TEST_SERVERS").is_none() =>
            {
                // Not `eprintln!`, which the test harness hides.
                let test = std::thread::current().name().unwrap_or("a test").to_owned();
                let _ = writeln!(std::io::stderr(), "SKIPPED {test}: {program} is not installed");
                None
            }
            Err(error) => panic!("cannot start {program}: {error}"),
        }
    }

    /// As `kill -9` does.
    pub fn kill(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.kill();
    }
}

pub fn free_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A Redis that syncs every write, as the deployment's does.
pub struct Redis {
    daemon: Daemon,
    pub address: SocketAddr,
    folder: TempDir,
}

impl Redis {
    pub fn start() -> Option<Self> {
        let (address, folder) = (free_address(), tempfile::tempdir().unwrap());
        Some(Self { daemon: Self::launch(address, &folder)?, address, folder })
    }

    fn launch(address: SocketAddr, folder: &TempDir) -> Option<Daemon> {
        let mut command = Command::new("redis-server");
        command.args(["--bind", "127.0.0.1", "--port", &address.port().to_string()]);
        command
            .args(["--appendonly", "yes", "--appendfsync", "always", "--dir"])
            .arg(folder.path());
        let daemon = Daemon::start(&mut command)?;
        let ping = || -> std::io::Result<bool> {
            let (mut socket, mut reply) = (TcpStream::connect(address)?, [0; 5]);
            socket.write_all(b"PING\r\n")?;
            socket.read_exact(&mut reply)?;
            Ok(&reply == b"+PONG")
        };
        wait_until("Redis answers", || ping().unwrap_or(false));
        Some(daemon)
    }

    /// Sends commands, one a line, each of which must answer OK.
    pub fn command(&self, lines: &str) {
        let mut socket = TcpStream::connect(self.address).unwrap();
        socket.write_all(format!("{lines}\r\nQUIT\r\n").as_bytes()).unwrap();
        let replies = std::io::read_to_string(socket).unwrap();
        assert!(replies.lines().all(|reply| reply == "+OK"), "{replies}");
    }

    pub fn url(&self) -> String {
        format!("redis://{}", self.address)
    }

    pub fn kill(&mut self) {
        self.daemon.kill();
    }

    pub fn revive(&mut self) {
        self.daemon = Self::launch(self.address, &self.folder).unwrap();
    }
}
