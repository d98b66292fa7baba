//! A server for one test, and audio for it.

use std::path::Path;
use std::time::Duration;

use hearken_client::v1::{Event, RecognitionConfig, Utterance, WarningCode};
use hearken_client::{Client, Error, Events, Recording, Sender, Target};
use hearken_server::{Addresses, Config, Reloader, Server};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

pub const RATE_HZ: u32 = 16_000;
/// A sample, and its words.
pub const DIGITS: (&str, &str) = ("digits-2.flac", "seven zero three eight");
const PATIENCE: Duration = Duration::from_secs(120);

pub struct TestServer {
    pub addresses: Addresses,
    pub reloader: Reloader,
    pub shutdown: CancellationToken,
    pub stopped: JoinHandle<Result<(), hearken_server::Error>>,
    _folder: TempDir,
}

impl TestServer {
    pub async fn start(configure: impl FnOnce(&mut Config)) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut config = loopback();
        config.store = Some(folder.path().join("profiles.redb").display().to_string());
        configure(&mut config);
        let server = Server::bind(config).await.unwrap();
        let shutdown = CancellationToken::new();
        Self {
            addresses: server.addresses(),
            reloader: server.reloader(),
            stopped: tokio::spawn(server.run(shutdown.clone().cancelled_owned())),
            shutdown,
            _folder: folder,
        }
    }

    pub async fn client(&self) -> Client {
        self.client_with_key(None).await
    }

    pub async fn client_with_key(&self, key: Option<&str>) -> Client {
        let mut target = Target::new(self.addresses.grpc.to_string());
        target.api_key = key.map(Into::into);
        Client::connect(&target).await.unwrap()
    }

    /// A page's status and body. `headers` are whole lines.
    pub async fn get(&self, path: &str, headers: &str) -> (u16, String) {
        let mut socket = TcpStream::connect(self.addresses.http.unwrap()).await.unwrap();
        socket.write_all(format!("GET {path} HTTP/1.0\r\n{headers}\r\n").as_bytes()).await.unwrap();
        let mut reply = String::new();
        socket.read_to_string(&mut reply).await.unwrap();
        (reply[9..12].parse().unwrap(), reply.split_once("\r\n\r\n").unwrap().1.to_owned())
    }

    /// The sum of the series that contain `pattern`.
    pub async fn metric(&self, pattern: &str) -> f64 {
        let (_, page) = self.get("/metrics", "").await;
        let rows = page.lines().filter(|line| !line.starts_with('#') && line.contains(pattern));
        rows.map(|line| line.rsplit_once(' ').unwrap().1.parse::<f64>().unwrap()).sum()
    }

    pub async fn wait_for_metric(&self, pattern: &str, value: f64) {
        eventually(pattern, async || self.metric(pattern).await == value).await;
    }
}

pub fn loopback() -> Config {
    let mut config = Config::default();
    config.grpc.set_port(0);
    config.http = Some(config.grpc);
    config.decode_threads = Some(2);
    config.max_lag_ms = 0;
    config.stall_timeout_ms = PATIENCE.as_millis() as u32;
    config
}

pub async fn eventually(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let poll = async {
        while !condition().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(PATIENCE, poll).await.unwrap_or_else(|_| panic!("gave up on {what}"));
}

pub fn sample_file(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("../cli/samples").join(name)).unwrap()
}

pub fn samples(name: &str) -> Vec<f32> {
    hearken_dsp::AudioFile::from_bytes(sample_file(name), None)
        .unwrap()
        .into_samples(RATE_HZ)
        .unwrap()
}

/// These samples in a row as 16-bit audio, each with enough silence after it to end it.
pub fn speech(names: &[&str]) -> Recording {
    let silence = vec![0.0; 2 * RATE_HZ as usize];
    let all: Vec<_> =
        names.iter().flat_map(|name| [samples(name), silence.clone()].concat()).collect();
    Recording::from_samples(&all, RATE_HZ)
}

/// For 16-bit audio at [`RATE_HZ`].
pub fn config() -> RecognitionConfig {
    let format = Recording::from_samples(&[], RATE_HZ).format;
    RecognitionConfig { format: Some(format), ..Default::default() }
}

/// Every event of a stream that sends `audio` in chunks of an odd size.
pub async fn events(
    client: &Client,
    config: RecognitionConfig,
    audio: &[u8],
) -> Result<Vec<Event>, Error> {
    let (sender, mut events) = client.stream(config).await?;
    let audio = audio.to_vec();
    tokio::spawn(async move { send(&sender, &audio).await });
    let mut all = Vec::new();
    while let Some(event) = events.next().await? {
        all.push(event);
    }
    Ok(all)
}

pub async fn send(sender: &Sender, audio: &[u8]) -> Result<(), Error> {
    for chunk in audio.chunks(3201) {
        sender.audio(chunk.to_vec()).await?;
    }
    Ok(())
}

pub fn finals(events: Vec<Event>) -> Vec<Utterance> {
    events.into_iter().filter_map(as_final).collect()
}

pub fn as_final(event: Event) -> Option<Utterance> {
    if let Event::Final(utterance) = event { Some(utterance) } else { None }
}

pub fn as_warning(event: Event) -> Option<WarningCode> {
    if let Event::Warning(warning) = event { Some(warning.code()) } else { None }
}

pub fn texts(finals: &[Utterance]) -> Vec<&str> {
    finals.iter().map(|utterance| utterance.text.as_str()).collect()
}

/// Reads until `pick` takes an event.
pub async fn until<T>(events: &mut Events, pick: impl Fn(Event) -> Option<T>) -> T {
    loop {
        if let Some(picked) = pick(events.next().await.unwrap().expect("the stream ended early")) {
            return picked;
        }
    }
}

/// Checks that a new stream gets its words.
pub async fn assert_serves(client: &Client) {
    let events = events(client, config(), &speech(&[DIGITS.0]).audio).await.unwrap();
    assert_eq!(texts(&finals(events)), [DIGITS.1]);
}

/// Sends a sample up to its last word, and returns the rest once the utterance is open.
pub async fn speak_most(sender: &Sender, events: &mut Events) -> Vec<u8> {
    let audio = speech(&[DIGITS.0]).audio;
    let (most, rest) = audio.split_at((samples(DIGITS.0).len() - RATE_HZ as usize / 4) * 2);
    sender.audio(most.to_vec()).await.unwrap();
    until(events, |event| matches!(event, Event::SpeechStarted(_)).then_some(())).await;
    rest.to_vec()
}
