//! Events, with their texts as C has them.

use std::ffi::{CString, c_char};
use std::ptr::null;

use hearken_recognizer::{Event, Utterance};

use crate::boundary::{Outcome, to_c};

/// What an event reports.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HearkenKind {
    /// Something that only its JSON describes, such as an adaptation.
    Other,
    /// Someone began to speak: the moment to stop a prompt.
    SpeechStarted,
    /// The best words so far. They may change.
    Partial,
    /// A sentence of the grammar was said or keyed.
    Result,
    /// Something else was. It has no text.
    Rejected,
    /// A telephone key was pressed, which is the text.
    Key,
    /// Nobody spoke within `no_input_timeout_ms`.
    NoInput,
}

/// Something that happened in a stream. Its texts last as long as it does.
pub struct HearkenEvent {
    kind: HearkenKind,
    text: CString,
    json: CString,
    intent: Option<CString>,
    reason: Option<CString>,
    confidence: f32,
    slots: Vec<[CString; 2]>,
}

impl HearkenEvent {
    pub(crate) fn new(event: Event) -> Outcome<Self> {
        use HearkenKind as Kind;
        let json = to_c(&serde_json::to_string(&event)?);
        let mut result = Utterance::default();
        let (kind, text) = match event {
            Event::Final(utterance) => {
                result = utterance;
                (if result.rejected { Kind::Rejected } else { Kind::Result }, result.text.clone())
            }
            Event::SpeechStarted { .. } => (Kind::SpeechStarted, String::new()),
            Event::Partial { text, .. } => (Kind::Partial, text),
            Event::Key { key, .. } => (Kind::Key, key.into()),
            Event::NoInput { .. } => (Kind::NoInput, String::new()),
            _ => (Kind::Other, String::new()),
        };
        Ok(Self {
            kind,
            text: to_c(&text),
            json,
            intent: result.intent.as_deref().map(to_c),
            reason: result.reason.map(|reason| to_c(reason.into())),
            confidence: result.confidence,
            slots: result.slots.iter().map(|slot| [to_c(&slot.name), to_c(&slot.value)]).collect(),
        })
    }
}

/// What the event reports.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_event_kind(event: Option<&HearkenEvent>) -> HearkenKind {
    event.map_or(HearkenKind::Other, |event| event.kind)
}

/// The words or the key; otherwise empty.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_event_text(event: Option<&HearkenEvent>) -> *const c_char {
    event.map_or(c"", |event| &event.text).as_ptr()
}

/// The whole event as a JSON object, with its times, words, alternatives and interpretation.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_event_json(event: Option<&HearkenEvent>) -> *const c_char {
    event.map_or(c"{}", |event| &event.json).as_ptr()
}

/// The probability that a result's text is right.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_event_confidence(event: Option<&HearkenEvent>) -> f32 {
    event.map_or(0.0, |event| event.confidence)
}

/// A result's intent, or NULL if its grammar has none.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_event_intent(event: Option<&HearkenEvent>) -> *const c_char {
    event.and_then(|event| event.intent.as_ref()).map_or(null(), |intent| intent.as_ptr())
}

/// Why speech was rejected: "too_many", "too_few", "not_in_grammar", "negation" or "noise"; else NULL.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_event_reason(event: Option<&HearkenEvent>) -> *const c_char {
    event.and_then(|event| event.reason.as_ref()).map_or(null(), |reason| reason.as_ptr())
}

/// How many slots a result has.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_event_slot_count(event: Option<&HearkenEvent>) -> usize {
    event.map_or(0, |event| event.slots.len())
}

/// A slot's name, counted from 0; NULL past the last.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_event_slot_name(
    event: Option<&HearkenEvent>,
    index: usize,
) -> *const c_char {
    event.and_then(|event| event.slots.get(index)).map_or(null(), |[name, _]| name.as_ptr())
}

/// A slot's value, counted from 0; NULL past the last.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_event_slot_value(
    event: Option<&HearkenEvent>,
    index: usize,
) -> *const c_char {
    event.and_then(|event| event.slots.get(index)).map_or(null(), |[_, value]| value.as_ptr())
}

/// Gives an event back.
#[unsafe(no_mangle)]
pub extern "C" fn hearken_event_free(event: Option<Box<HearkenEvent>>) {
    drop(event);
}
