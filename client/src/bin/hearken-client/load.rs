//! A load test: many callers, each streaming one call after another at the pace of real time.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{Args, value_parser};
use hearken_client::v1::{Event, RecognitionConfig};
use hearken_client::{Client, Code, Error, Events, Recording, Sender};
use serde::Deserialize;
use tokio::task::LocalSet;
use tokio::time::{Instant, sleep, sleep_until};

use crate::args::{Server, read_text};
use crate::report::Report;
use crate::scene::{self, share};

/// How long a caller waits after a refusal or an error.
const BACK_OFF: Duration = Duration::from_secs(1);

#[derive(Args)]
pub struct Load {
    /// Recordings, which the streams take in turn
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How many streams to hold at once
    #[arg(long, default_value_t = 100, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    streams: u32,
    /// Run for this long; recordings that have begun by then are played to their end
    #[arg(long, default_value_t = 30, value_name = "N")]
    seconds: u32,
    /// Open this many streams in all, however long that takes
    #[arg(long, value_name = "N", conflicts_with = "seconds")]
    total: Option<usize>,
    /// How many recordings each stream plays in a row; they must share a format
    #[arg(long, default_value_t = 1, value_name = "N", value_parser = value_parser!(u32).range(1..=100_000))]
    files_per_stream: u32,
    /// The audio in each message
    #[arg(long, default_value_t = 100, value_name = "MS", value_parser = value_parser!(u32).range(1..))]
    chunk_ms: u32,
    /// Follow each recording with a pause, so that it fills this share of the time
    #[arg(long, default_value_t = 1.0, value_name = "SHARE", value_parser = share, conflicts_with = "expect")]
    speech_share: f32,
    /// Add this noise, at its own level, to the recordings and their pauses
    #[arg(long, value_name = "FILE", conflicts_with = "expect")]
    background: Option<PathBuf>,
    /// Spread the first streams' starts over this long
    #[arg(long, default_value_t = 5000, value_name = "MS")]
    ramp_ms: u32,
    /// How many connections the streams share
    #[arg(long, default_value_t = 32, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    connections: u32,
    /// Send as fast as the server reads; no latency is reported
    #[arg(long)]
    full_speed: bool,
    /// Abandon every Nth stream half-way
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    cut_off_every: Option<u32>,
    /// Compare each stream's finals with this output of `hearken transcribe --json`
    #[arg(long, value_name = "FILE", conflicts_with = "files_per_stream")]
    expect: Option<PathBuf>,
}

impl Load {
    pub async fn run(self, server: &Server, config: RecognitionConfig, json: bool) -> Result<()> {
        let recordings =
            scene::arrange(&self.files, self.speech_share, self.background.as_deref())?;
        let one_format = recordings.iter().all(|other| other.format == recordings[0].format);
        ensure!(
            self.files_per_stream == 1 || one_format,
            "the files differ in rate or sample size"
        );
        let expected =
            self.expect.as_deref().map(|path| expectations(path, &self.files)).transpose()?;
        let mut clients = Vec::new();
        for _ in 0..self.connections.min(self.streams) {
            clients.push(server.connect().await?);
        }

        let (report, opened) = Default::default();
        let test = Rc::new(Test {
            load: self,
            config,
            recordings,
            expected,
            began: Instant::now(),
            opened,
            report,
        });
        let callers = LocalSet::new();
        for (caller, client) in (0..test.load.streams).zip(clients.iter().cycle()) {
            callers.spawn_local(test.clone().call_repeatedly(caller, client.clone()));
        }
        callers.await;
        test.report.take().conclude(test.began.elapsed(), json)
    }
}

struct Test {
    load: Load,
    config: RecognitionConfig,
    recordings: Vec<Recording>,
    /// The finals of each recording.
    expected: Option<Vec<Vec<String>>>,
    began: Instant,
    opened: Cell<usize>,
    report: RefCell<Report>,
}

/// The schedule of one stream.
struct Call<'a> {
    recordings: Vec<&'a Recording>,
    chunk: Duration,
    start: Instant,
}

impl Call<'_> {
    fn seconds(&self) -> f64 {
        self.recordings.iter().map(|recording| recording.seconds()).sum()
    }

    /// The chunks, each with the time into the stream at which it ends, and so is due.
    fn chunks(&self) -> impl Iterator<Item = (bytes::Bytes, f64)> {
        let format = self.recordings[0].format;
        let second_bytes = format.frame_bytes() as f64 * f64::from(format.sample_rate_hz);
        let chunks = self.recordings.iter().flat_map(|recording| recording.chunks(self.chunk));
        chunks.scan(0, move |sent, chunk| {
            *sent += chunk.len();
            Some((chunk, *sent as f64 / second_bytes))
        })
    }

    fn at(&self, seconds: f64) -> Instant {
        self.start + Duration::from_secs_f64(seconds)
    }
}

impl Test {
    async fn call_repeatedly(self: Rc<Self>, caller: u32, client: Client) {
        let Load { ramp_ms, streams, seconds, total, .. } = self.load;
        sleep(Duration::from_millis(ramp_ms.into()) * caller / streams).await;
        let in_time = || self.began.elapsed().as_secs() < seconds.into();
        while total.map_or_else(in_time, |total| self.opened.get() < total) {
            let number = self.opened.replace(self.opened.get() + 1);
            let asked = Instant::now();
            let Err(error) = self.call(&client, number).await else { continue };
            match error.code() {
                Code::ResourceExhausted => self.report.borrow_mut().refused(asked.elapsed()),
                _ => self.report.borrow_mut().failed(&error),
            }
            sleep(BACK_OFF).await;
        }
    }

    async fn call(&self, client: &Client, number: usize) -> Result<(), Error> {
        let count = self.load.files_per_stream as usize;
        let first = number * count % self.recordings.len();
        let is_timed = self.load.total.is_none() && !self.load.full_speed;
        let mut start = self.began.elapsed().as_secs_f64();
        let mut recordings = Vec::new();
        for recording in self.recordings.iter().cycle().skip(first).take(count) {
            recordings.push(recording);
            start += recording.seconds();
            if is_timed && start >= self.load.seconds.into() {
                break;
            }
        }
        let config =
            RecognitionConfig { format: Some(recordings[0].format), ..self.config.clone() };
        let (sender, events) = client.stream(config).await?;
        let chunk = Duration::from_millis(self.load.chunk_ms.into());
        let call = Call { recordings, chunk, start: Instant::now() };

        self.report.borrow_mut().opened();
        let cut_off = self
            .load
            .cut_off_every
            .is_some_and(|every| (number + 1).is_multiple_of(every as usize));
        let until = if cut_off { call.seconds() / 2.0 } else { f64::INFINITY };
        let speak = async {
            self.speak(&call, sender, until).await;
            if !cut_off {
                std::future::pending().await
            }
        };
        let finals = tokio::select! {
            finals = self.listen(&call, events) => Some(finals),
            () = speak => None,
        };

        let mut report = self.report.borrow_mut();
        report.closed();
        let Some(finals) = finals.transpose()? else {
            report.cut_off += 1;
            return Ok(());
        };
        report.completed += 1;
        report.audio_seconds += call.seconds();
        if let Some(expected) = &self.expected {
            report.compare(&self.load.files[first], &expected[first], &finals);
        }
        Ok(())
    }

    async fn speak(&self, call: &Call<'_>, sender: Sender, until: f64) {
        for (chunk, end) in call.chunks().take_while(|&(_, end)| end <= until) {
            if !self.load.full_speed {
                sleep_until(call.at(end)).await;
                self.report.borrow_mut().sent(call.at(end).elapsed());
            }
            if sender.audio(chunk).await.is_err() {
                return;
            }
        }
    }

    /// Latency runs from when a chunk was due, not sent, so that a server which holds the client
    /// back is charged for it.
    async fn listen(&self, call: &Call<'_>, mut events: Events) -> Result<Vec<String>, Error> {
        let length = call.seconds();
        let mut ends = call.chunks().map(|(_, end)| end).peekable();
        let mut finals = Vec::new();
        while let Some(event) = events.next().await? {
            match event {
                Event::Final(utterance) => {
                    let endpoint = utterance.endpoint - 1e-6;
                    while ends.next_if(|&end| end < endpoint).is_some() {}
                    let due = ends.peek().copied().unwrap_or(length);
                    let latency = (!self.load.full_speed).then(|| call.at(due).elapsed());
                    self.report.borrow_mut().heard(
                        &utterance,
                        latency,
                        ends.peek().is_none() || due >= length - 1e-6,
                    );
                    finals.push(utterance.text);
                }
                Event::SpeakerAdapted(_) => self.report.borrow_mut().speaker_adaptations += 1,
                Event::Warning(_) => self.report.borrow_mut().warnings += 1,
                _ => {}
            }
        }
        Ok(finals)
    }
}

/// The finals of each of `files`, from lines of JSON.
fn expectations(path: &Path, files: &[PathBuf]) -> Result<Vec<Vec<String>>> {
    #[derive(Deserialize)]
    struct Line {
        file: PathBuf,
        event: Option<String>,
        text: Option<String>,
    }
    let mut finals: HashMap<_, Vec<_>> = HashMap::new();
    for line in serde_json::Deserializer::from_str(&read_text(path)?).into_iter::<Line>() {
        let line = line.with_context(|| path.display().to_string())?;
        let is_final = line.event.is_none_or(|event| event == "final");
        finals.entry(line.file).or_default().extend(line.text.filter(|_| is_final));
    }
    let knows_any = files.iter().any(|file| finals.contains_key(file));
    ensure!(knows_any, "{} names none of these files; give the same paths to both", path.display());
    Ok(files.iter().map(|file| finals.get(file).cloned().unwrap_or_default()).collect())
}
