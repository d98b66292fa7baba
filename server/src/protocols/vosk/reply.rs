//! Events as Vosk's replies, of which each frame gets exactly one.

use hearken_recognizer::{Event, Utterance, Word};
use serde_json::{Value, json};

use super::request::Settings;
use crate::core::session::{MAX_RUNNERS_UP, Update};

/// Vosk's word for speech that is not in the grammar.
const UNKNOWN: &str = "[unk]";
const NO_INPUT: &str = "[noinput]";

/// How a client is told that there is no answer.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    /// By an empty text.
    Vosk,
    /// By a marker. Asterisk ignores an empty text, and takes the last partial for its answer.
    Markers,
}

pub(super) struct Replies {
    style: Style,
    /// Whether the grammar has `[unk]`, so that its client expects that for a rejection.
    pub has_garbage: bool,
    /// Whether the no-input timeout has run out, with no speech since, and is still to be reported.
    timed_out: bool,
    words: bool,
    max_alternatives: u32,
    partial: String,
    /// Not yet reported. A long frame may end several utterances, which then share a reply.
    finals: Vec<Utterance>,
}

impl Replies {
    pub fn new(settings: &Settings, style: Style) -> Self {
        Self {
            style,
            has_garbage: false,
            timed_out: false,
            words: settings.words.unwrap_or(true),
            max_alternatives: settings.max_alternatives.unwrap_or(0),
            partial: String::new(),
            finals: Vec::new(),
        }
    }

    /// Vosk counts the best sentence among the alternatives.
    pub fn runners_up(&self) -> u32 {
        self.max_alternatives.saturating_sub(1).min(MAX_RUNNERS_UP)
    }

    pub fn note(&mut self, updates: Vec<Update>) {
        for update in updates {
            match update {
                Update::Event(Event::SpeechStarted { .. }) => self.timed_out = false,
                Update::Event(Event::NoInput { .. }) => self.timed_out = true,
                Update::Event(Event::Partial { text, .. }) => {
                    let hidden = self.style == Style::Markers && !text.is_empty();
                    self.partial = if hidden { UNKNOWN.into() } else { text };
                }
                Update::Event(Event::Final(utterance)) => {
                    self.partial.clear();
                    self.finals.push(utterance);
                }
                _ => {}
            }
        }
    }

    pub fn has_final(&self) -> bool {
        self.timed_out || !self.finals.is_empty()
    }

    /// The reply to a frame of audio.
    pub fn latest(&mut self) -> String {
        if self.has_final() {
            self.take_final()
        } else {
            json!({"partial": self.partial}).to_string()
        }
    }

    /// A final, which is empty if nothing was recognized.
    pub fn take_final(&mut self) -> String {
        let mut finals = std::mem::take(&mut self.finals);
        let timed_out = std::mem::take(&mut self.timed_out) && finals.is_empty();
        // A rejection beside an answer would only spoil it, unless the grammar asks for `[unk]`.
        let unanswered = finals.iter().all(|utterance| utterance.text.is_empty());
        if self.has_garbage || self.style == Style::Markers && unanswered {
            finals.iter_mut().filter(|utterance| utterance.text.is_empty()).for_each(mark_unknown);
        }
        finals.retain(|utterance| !utterance.text.is_empty());
        let texts: Vec<_> = finals.iter().map(|utterance| utterance.text.as_str()).collect();
        let mut reply = json!({"text": texts.join(" ")});
        if timed_out && self.style == Style::Markers {
            reply["text"] = NO_INPUT.into();
        }
        if self.words && !finals.is_empty() {
            reply["result"] =
                finals.iter().flat_map(|utterance| &utterance.words).map(word).collect();
        }
        if self.max_alternatives > 0 {
            let confidence = finals.iter().map(|utterance| utterance.confidence).product::<f32>();
            reply["confidence"] = rounded(confidence);
            let runners_up = match &finals[..] {
                [only] => &only.alternatives[..],
                _ => &[],
            };
            let runners_up = runners_up
                .iter()
                .map(|other| json!({"text": other.text, "confidence": rounded(other.confidence)}));
            reply = json!({"alternatives": std::iter::once(reply).chain(runners_up).collect::<Value>()});
        }
        if timed_out {
            reply["no_input"] = true.into();
        }
        // FreeSWITCH takes any reply that contains `"partial"` for an interim one.
        reply.to_string().replace(r#":"partial""#, r#":"\u0070artial""#)
    }
}

fn mark_unknown(utterance: &mut Utterance) {
    let mut word = Word::default();
    (word.word, word.start, word.end) = (UNKNOWN.into(), utterance.start, utterance.end);
    word.confidence = 1.0 - utterance.in_grammar;
    (utterance.text, utterance.confidence) = (UNKNOWN.into(), word.confidence);
    utterance.words = vec![word];
}

fn word(Word { word, start, end, confidence, .. }: &Word) -> Value {
    json!({"word": word, "start": rounded(*start), "end": rounded(*end), "conf": rounded(*confidence)})
}

/// To six places, as in Vosk.
fn rounded(number: impl Into<f64>) -> Value {
    ((number.into() * 1e6).round() / 1e6).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reply(settings: &Settings, texts: &[&str]) -> String {
        let update = |&text: &&str| {
            let (mut utterance, mut word) = (Utterance::default(), Word::default());
            word.word = text.into();
            (utterance.text, utterance.words) = (text.into(), vec![word]);
            Update::Event(Event::Final(utterance))
        };
        let mut replies = Replies::new(settings, Style::Vosk);
        replies.note(texts.iter().map(update).collect());
        replies.latest()
    }

    #[test]
    fn a_rejection_is_an_empty_final_in_either_shape() {
        assert_eq!(reply(&Settings::default(), &[""]), r#"{"text":""}"#);
        let settings = Settings { max_alternatives: Some(3), ..Settings::default() };
        let reply: Value = reply(&settings, &[""]).parse().unwrap();
        assert_eq!(reply, json!({"alternatives": [{"text": "", "confidence": 1.0}]}));
    }

    #[test]
    fn freeswitch_takes_a_final_for_one_whatever_its_words() {
        let reply = reply(&Settings::default(), &["partial", "", "refund"]);
        assert!(!reply.contains(r#""partial""#) && !reply.contains(r#""""#), "{reply}");
        let reply: Value = reply.parse().unwrap();
        assert_eq!(reply["text"], "partial refund");
        assert_eq!(reply["result"][0]["word"], "partial");
    }
}
