//! `hearken demo`.

mod speaker;

use std::io::{Write, stdout};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use hearken_client::v1::{Event, Grammar, NoiseAdapted, Options, RecognitionConfig, Utterance};
use hearken_client::{Client, Recording, Target};
use hearken_dsp::AudioFile;
use hearken_server::{Config, Server};
use hearken_train::eval::{Mixing, engine_noise};

const RATE_HZ: u32 = 16_000;
const CHUNK: Duration = Duration::from_millis(100);
const PICKING: &str = include_str!("../../samples/picking.gram");

/// Each sample's words, its grammar (digits if none), and its audio.
const SAMPLES: [(&str, Option<&str>, &[u8]); 4] = [
    ("four one five nine two six", None, include_bytes!("../../samples/digits-1.flac")),
    ("seven zero three eight", None, include_bytes!("../../samples/digits-2.flac")),
    (
        "pick twelve cases from aisle seven",
        Some(PICKING),
        include_bytes!("../../samples/picking-1.flac"),
    ),
    (
        "move three pallets to dock five",
        Some(PICKING),
        include_bytes!("../../samples/picking-2.flac"),
    ),
];

/// Each system's label, scorer and noise method. The first two differ only in adaptation.
const SYSTEMS: [(&str, &str, &str); 3] = [
    ("GMM, not adapted", "gmm", "none"),
    ("GMM, adapted", "gmm", "auto"),
    ("default, adapted", "hybrid", "auto"),
];

/// Start a server, and stream it speech in noise, with and without adaptation
#[derive(clap::Args)]
pub struct Args {
    /// The speech's level over the noise's, in dB
    #[arg(long, value_name = "DB", default_value_t = 5, allow_negative_numbers = true)]
    #[arg(value_parser = clap::value_parser!(i8).range(-20..=60))]
    snr: i8,
}

#[tokio::main]
pub async fn run(args: &Args) -> Result<ExitCode> {
    let mut config = Config::default();
    config.grpc.set_port(0);
    let server = Server::bind(config).await?;
    let url = format!("http://{}", server.addresses().grpc);
    let mut shown = Ok(());
    server.run(async { shown = show(&url, args.snr).await }).await?;
    shown.map(|()| ExitCode::SUCCESS)
}

async fn show(url: &str, snr_db: i8) -> Result<()> {
    let client = Client::connect(&Target::new(url)).await?;
    let mut out = stdout();
    writeln!(out, "Streaming over gRPC to a Hearken server at {url}.")?;
    writeln!(out, "The speech and the engine noise are synthetic; the SNR is {snr_db} dB.")?;

    let mut right = [0; SYSTEMS.len()];
    for (seed, (said, grammar, file)) in (0..).zip(SAMPLES) {
        let speech = AudioFile::from_bytes(file, None)?.into_samples(RATE_HZ)?;
        let noise = engine_noise(RATE_HZ, speech.len() + 2 * RATE_HZ as usize, seed);
        let noisy = Mixing::default().mix(&speech, &noise, RATE_HZ, snr_db.into());
        let recording = Recording::from_samples(&noisy, RATE_HZ);

        writeln!(out, "\n{:>18}    {said}", "said")?;
        let mut details = String::new();
        for ((label, scorer, noise), right) in SYSTEMS.into_iter().zip(&mut right) {
            let options = Options {
                scorer: Some(scorer.into()),
                noise: Some(noise.into()),
                // Rejection would hide the wrong words.
                rejection_threshold: Some(0.0),
                ..Default::default()
            };
            let config = RecognitionConfig {
                format: Some(recording.format),
                grammar: grammar.map(Grammar::text),
                options: Some(options),
                ..Default::default()
            };
            let heard = listen(&client, config, &recording).await.context(label)?;
            let text = heard.text();
            *right += usize::from(text == said);
            writeln!(out, "{label:>18}  {} {text}", if text == said { '✓' } else { '✗' })?;
            details = heard.details();
        }
        write!(out, "{details}")?;
    }

    writeln!(out)?;
    for ((label, ..), right) in SYSTEMS.into_iter().zip(right) {
        writeln!(out, "{label:>18}    {right} of {} right", SAMPLES.len())?;
    }
    speaker::show(&mut out)?;
    writeln!(out, "\nNext: hearken transcribe --grammar digits YOUR_FILE, or hearken serve.")?;
    Ok(())
}

#[derive(Default)]
struct Heard {
    finals: Vec<Utterance>,
    noise: Option<NoiseAdapted>,
}

async fn listen(
    client: &Client,
    config: RecognitionConfig,
    recording: &Recording,
) -> Result<Heard> {
    let (sender, mut events) = client.stream(config).await?;
    let chunks = recording.chunks(CHUNK);
    tokio::spawn(async move {
        for chunk in chunks {
            sender.audio(chunk).await?;
        }
        anyhow::Ok(())
    });
    let mut heard = Heard::default();
    while let Some(event) = events.next().await? {
        match event {
            Event::Final(utterance) => heard.finals.push(utterance),
            Event::NoiseAdapted(noise) => heard.noise = Some(noise),
            _ => {}
        }
    }
    Ok(heard)
}

impl Heard {
    fn text(&self) -> String {
        let texts = self.finals.iter().map(|utterance| utterance.text.as_str());
        let text = texts.filter(|text| !text.is_empty()).collect::<Vec<_>>().join(" ");
        if text.is_empty() { "(nothing)".into() } else { text }
    }

    /// Whole lines, about the slots and the noise.
    fn details(&self) -> String {
        let slots = self.finals.iter().flat_map(|utterance| &utterance.slots);
        let slots: Vec<_> = slots.map(|slot| format!("{}={}", slot.name, slot.value)).collect();
        let mut lines = String::new();
        if !slots.is_empty() {
            lines += &format!("{:>18}    {}\n", "slots", slots.join(" "));
        }
        if let Some(NoiseAdapted { level_db, micros, .. }) = self.noise {
            lines += &format!("{:>18}    {level_db:.0} dB, adapted to in {micros} µs\n", "noise");
        }
        lines
    }
}
