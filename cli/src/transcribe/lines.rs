//! Events as lines of output.

use std::borrow::Cow;
use std::path::Path;

use hearken_recognizer::{Event, Utterance};
use serde::Serialize;

#[derive(Clone, Copy)]
pub enum Style {
    Plain { with_names: bool },
    Json { all_events: bool },
}

#[derive(Serialize)]
struct Line<'a, T> {
    file: Cow<'a, str>,
    /// The exact name, when it is not Unicode.
    #[serde(skip_serializing_if = "Option::is_none")]
    file_bytes: Option<&'a [u8]>,
    #[serde(flatten)]
    body: T,
}

/// An event that is not an utterance, for those who read `text` and `words` from every line.
#[derive(Serialize)]
struct Wordless<T> {
    #[serde(flatten)]
    event: T,
    text: &'static str,
    words: [(); 0],
}

impl<T> Wordless<T> {
    fn new(event: T) -> Self {
        Self { event, text: "", words: [] }
    }
}

/// The lines that are not a stream's events as they stand.
#[derive(Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[allow(clippy::large_enum_variant, reason = "one is made, and written at once")]
enum Special<'a> {
    Partial { partial: &'a str, time: f64 },
    NoSpeech(Utterance),
}

impl Style {
    /// The event's line with its newline, if this style shows it.
    pub fn event(self, path: &Path, event: &Event) -> serde_json::Result<Option<String>> {
        let all_events = match self {
            Self::Plain { with_names } => {
                return Ok(describe(event).map(|text| plain(path, with_names, &text)));
            }
            Self::Json { all_events } => all_events,
        };
        let line = match event {
            Event::Final(_) => json(path, event),
            Event::Partial { text, time } => {
                json(path, Wordless::new(Special::Partial { partial: text, time: *time }))
            }
            _ if all_events || describe(event).is_some() => json(path, Wordless::new(event)),
            _ => return Ok(None),
        };
        line.map(Some)
    }

    /// The line for a file in which nobody spoke or pressed a key.
    pub fn no_speech(self, path: &Path) -> serde_json::Result<String> {
        match self {
            Self::Plain { with_names } => Ok(plain(path, with_names, "")),
            Self::Json { .. } => json(path, Special::NoSpeech(Utterance::default())),
        }
    }
}

fn describe(event: &Event) -> Option<String> {
    Some(match event {
        Event::Final(utterance) if utterance.rejected => "[rejected]".into(),
        Event::Final(utterance) => utterance.text.clone(),
        Event::Partial { text, .. } => format!("[partial: {text}]"),
        Event::Key { key, .. } => format!("[key {key}]"),
        Event::NoInput { .. } => "[no input]".into(),
        Event::TooLong { .. } => "[too long]".into(),
        _ => return None,
    })
}

fn plain(path: &Path, with_name: bool, text: &str) -> String {
    if !with_name {
        return format!("{text}\n");
    }
    // A tab or a newline in a name must not pass for the end of a field or a line.
    let name = path.to_string_lossy().replace(char::is_control, "\u{fffd}");
    format!("{name}\t{text}\n")
}

fn json(path: &Path, body: impl Serialize) -> serde_json::Result<String> {
    let file_bytes = path.to_str().is_none().then_some(path.as_os_str().as_encoded_bytes());
    Ok(serde_json::to_string(&Line { file: path.to_string_lossy(), file_bytes, body })? + "\n")
}
