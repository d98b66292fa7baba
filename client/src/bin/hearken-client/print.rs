//! Events as lines of text or JSON.

use std::io::{ErrorKind, Write, stdout};

use anyhow::Result;
use hearken_client::v1::{Event, Utterance};
use serde::Serialize;

/// Prints one source's events. Finals and keys are always shown, and warnings go to standard error.
pub struct Printer<'a> {
    pub file: &'a str,
    pub json: bool,
    /// Whether to show the other events too.
    pub all: bool,
}

#[derive(Serialize)]
struct Line<'a> {
    file: &'a str,
    #[serde(flatten)]
    event: &'a Event,
}

impl Printer<'_> {
    pub fn print(&self, event: &Event) -> Result<()> {
        let file = self.file;
        match event {
            Event::Warning(warning) if !self.all => {
                eprintln!("warning: {file}: {}", warning.message)
            }
            Event::Final(_) | Event::Key(_) => self.line(event)?,
            _ if self.all => self.line(event)?,
            _ => {}
        }
        Ok(())
    }

    fn line(&self, event: &Event) -> Result<()> {
        if self.json {
            writeln!(stdout(), "{}", serde_json::to_string(&Line { file: self.file, event })?)?;
        } else {
            writeln!(stdout(), "{}: {}", self.file, describe(event))?;
        }
        Ok(())
    }
}

/// An event in a few words.
pub fn describe(event: &Event) -> String {
    match event {
        Event::Final(utterance) => sentence(utterance),
        Event::Key(key) => format!("[key {}]", key.key),
        Event::Started(started) => format!("[stream {}]", started.stream_id),
        Event::SpeechStarted(start) => format!("[speech at {:.2} s]", start.time),
        Event::NoiseAdapted(noise) => format!(
            "[noise at {:.0} dB, SNR {:.0} dB, adapted in {} µs]",
            noise.level_db, noise.snr_db, noise.micros
        ),
        Event::SpeakerAdapted(speaker) => format!(
            "[speaker adapted by {} from {:.1} s of speech]",
            speaker.method, speaker.seconds
        ),
        Event::NetworkAdapted(network) => format!(
            "[network adapted from {:.1} s of speech; fit {:.2} to {:.2}]",
            network.seconds, network.fit_before, network.fit_after
        ),
        Event::Partial(partial) => format!("[so far: {}]", partial.text),
        Event::NoInput(silence) => format!("[no input by {:.2} s]", silence.time),
        Event::TooLong(cut) => format!("[too long at {:.2} s]", cut.time),
        Event::Warning(warning) => format!("[warning: {}]", warning.message),
        Event::GrammarSet(_) => "[grammar set]".into(),
        Event::Flushed(_) => "[flushed]".into(),
        _ => "[unknown event]".into(),
    }
}

fn sentence(utterance: &Utterance) -> String {
    if utterance.rejected {
        let reason = utterance.reason.as_ref().map(|it| format!(": {}", it.replace('_', " ")));
        return format!("[no match{}]", reason.unwrap_or_default());
    }
    let slots = utterance.slots.iter().map(|slot| format!("  {}={:?}", slot.name, slot.value));
    let names = [&utterance.intent, &utterance.grammar].into_iter().flatten();
    let names = names.map(|name| format!("  [{name}]"));
    utterance.text.clone() + &slots.chain(names).collect::<String>()
}

/// Whether the reader of our output has had enough, as `head` does.
pub fn is_closed_output(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<std::io::Error>()
        .is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
}
