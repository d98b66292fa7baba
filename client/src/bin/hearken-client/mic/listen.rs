//! A microphone's stream, from its first sample to Ctrl-C.

use std::cell::RefCell;
use std::time::Duration;

use anyhow::{Context, Result};
use bytes::Bytes;
use hearken_client::v1::{AudioFormat, Encoding, RecognitionConfig};
use hearken_client::{Client, Events};
use tokio::signal::ctrl_c;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{MissedTickBehavior, interval};

use super::capture::{Capture, Microphone};
use super::status::Status;
use crate::print::Printer;

const TICK: Duration = Duration::from_millis(50);
const CHUNK_SAMPLES: usize = 16 << 10;

/// The first Ctrl-C ends the audio and waits for the last final. A second does not wait.
pub async fn listen(
    client: &Client,
    mut config: RecognitionConfig,
    microphone: &Microphone,
    printer: &Printer<'_>,
) -> Result<()> {
    config.format = Some(AudioFormat::mono(Encoding::Float32, microphone.rate_hz()));
    config.options.get_or_insert_default().partials.get_or_insert(true);
    let (audio, events) = client.resuming_stream(config).await?;
    let capture = microphone.start()?;
    eprintln!("Listening to {}. Ctrl-C stops.", microphone.describe());

    let status = RefCell::new(Status::new());
    let (stop, stopped) = oneshot::channel();
    let interrupts = async {
        ctrl_c().await?;
        let _ = stop.send(());
        ctrl_c().await
    };
    // A microphone that fails is reported after the final of what it had heard.
    let send = async { Ok(send(capture, audio, stopped, &status).await) };
    tokio::select! {
        both = async { tokio::try_join!(send, show(events, &status, printer)) } => both?.0,
        interrupted = interrupts => Ok(interrupted?),
    }
}

async fn send(
    capture: Capture,
    audio: mpsc::Sender<Bytes>,
    mut stopped: oneshot::Receiver<()>,
    status: &RefCell<Status>,
) -> Result<()> {
    let mut ticks = interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        ticks.tick().await;
        let (is_last, heard) = (stopped.try_recv().is_ok(), capture.take());
        if heard.overran {
            status.borrow_mut().above(|| eprintln!("warning: some audio was lost"));
        }
        status.borrow_mut().hear(&heard.samples);
        for chunk in heard.samples.chunks(CHUNK_SAMPLES) {
            let bytes = chunk.iter().flat_map(|sample| sample.to_le_bytes()).collect();
            if audio.send(bytes).await.is_err() {
                return Ok(());
            }
        }
        if is_last || heard.failure.is_some() {
            return heard.failure.map_or(Ok(()), Err).context("the microphone failed");
        }
    }
}

async fn show(mut events: Events, status: &RefCell<Status>, printer: &Printer<'_>) -> Result<()> {
    while let Some(event) = events.next().await? {
        let mut status = status.borrow_mut();
        status.note(&event);
        status.above(|| printer.print(&event))?;
    }
    Ok(())
}
