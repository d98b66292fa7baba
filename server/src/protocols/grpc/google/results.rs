//! Events as Google's results and responses.

use hearken_proto::google::streaming_recognize_response::SpeechEventType;
use hearken_proto::google::{
    RecognitionConfig, SpeechRecognitionAlternative, SpeechRecognitionResult,
    StreamingRecognitionConfig, StreamingRecognitionResult, StreamingRecognizeResponse, WordInfo,
};
use hearken_recognizer::{Event, Utterance, Word};
use prost_types::Duration;

use crate::core::language::LANGUAGE;
use crate::core::session::Update;

/// Writes one request's results. Clients concatenate them, so later ones start with a space.
pub(super) struct Transcript {
    word_times: bool,
    word_confidence: bool,
    separator: &'static str,
    channel_tag: i32,
}

impl Transcript {
    pub fn new(config: &RecognitionConfig, channel_tag: i32) -> Self {
        Self {
            word_times: config.enable_word_time_offsets,
            word_confidence: config.enable_word_confidence,
            separator: "",
            channel_tag,
        }
    }

    /// `None` for a rejection.
    pub fn result(&mut self, utterance: Utterance) -> Option<SpeechRecognitionResult> {
        if utterance.text.is_empty() {
            return None;
        }
        let mut best = self.alternative(&utterance.text, utterance.confidence);
        if self.word_times || self.word_confidence {
            best.words = utterance.words.into_iter().map(|word| self.word(word)).collect();
        }
        let others =
            utterance.alternatives.iter().map(|it| self.alternative(&it.text, it.confidence));
        let alternatives = std::iter::once(best).chain(others).collect();
        self.separator = " ";
        Some(SpeechRecognitionResult {
            alternatives,
            channel_tag: self.channel_tag,
            result_end_time: duration(utterance.end),
            language_code: LANGUAGE.to_ascii_lowercase(),
        })
    }

    fn alternative(&self, text: &str, confidence: f32) -> SpeechRecognitionAlternative {
        let transcript = [self.separator, text].concat();
        SpeechRecognitionAlternative { transcript, confidence, words: Vec::new() }
    }

    fn word(&self, Word { word, start, end, confidence, .. }: Word) -> WordInfo {
        WordInfo {
            word,
            start_time: duration(start).filter(|_| self.word_times),
            end_time: duration(end).filter(|_| self.word_times),
            confidence: if self.word_confidence { confidence } else { 0.0 },
        }
    }
}

/// Writes a stream's responses, and knows when its configuration ends it.
pub(super) struct Responses {
    transcript: Transcript,
    single_utterance: bool,
    activity_events: bool,
    end_timeout_seconds: Option<f64>,
    /// The time in the audio by which speech must begin.
    deadline: Option<f64>,
    interim_shown: bool,
    pub over: bool,
    pub ready: Vec<StreamingRecognizeResponse>,
}

impl Responses {
    pub fn new(
        streaming: &StreamingRecognitionConfig,
        config: &RecognitionConfig,
        channel_tag: i32,
    ) -> Self {
        let timeouts = streaming.voice_activity_timeout.unwrap_or_default();
        Self {
            transcript: Transcript::new(config, channel_tag),
            single_utterance: streaming.single_utterance,
            activity_events: streaming.enable_voice_activity_events,
            end_timeout_seconds: seconds(timeouts.speech_end_timeout),
            deadline: seconds(timeouts.speech_start_timeout),
            interim_shown: false,
            over: false,
            ready: Vec::new(),
        }
    }

    /// Takes the updates that bring the stream to `seconds` of audio.
    pub fn note(&mut self, updates: Vec<Update>, seconds: f64) {
        for update in updates {
            if let Update::Event(Event::SpeechStarted { time }) = update {
                self.reach(time);
            }
            match update {
                Update::Event(event) if !self.over => self.note_event(event),
                _ => {}
            }
        }
        self.reach(seconds);
    }

    fn reach(&mut self, time: f64) {
        if let Some(deadline) = self.deadline.take_if(|deadline| *deadline < time) {
            self.event(SpeechEventType::SpeechActivityTimeout, deadline);
            self.over = true;
        }
    }

    fn note_event(&mut self, event: Event) {
        match event {
            Event::SpeechStarted { time } => {
                self.deadline = None;
                if self.activity_events {
                    self.event(SpeechEventType::SpeechActivityBegin, time);
                }
            }
            Event::Partial { text, time } if !text.is_empty() => {
                self.interim_shown = true;
                self.result(vec![self.transcript.alternative(&text, 0.0)], false, time);
            }
            Event::Final(utterance) => self.note_final(utterance),
            _ => {}
        }
    }

    fn note_final(&mut self, utterance: Utterance) {
        let end = utterance.end;
        if self.activity_events {
            self.event(SpeechEventType::SpeechActivityEnd, end);
        }
        if self.single_utterance {
            self.event(SpeechEventType::EndOfSingleUtterance, end);
            self.over = true;
        } else {
            self.deadline = self.end_timeout_seconds.map(|timeout| end + timeout);
        }
        match (self.transcript.result(utterance), std::mem::take(&mut self.interim_shown)) {
            (Some(result), _) => self.result(result.alternatives, true, end),
            // An empty final takes back the interim words.
            (None, true) => self.result(vec![SpeechRecognitionAlternative::default()], true, end),
            (None, false) => {}
        }
    }

    fn result(
        &mut self,
        alternatives: Vec<SpeechRecognitionAlternative>,
        is_final: bool,
        end: f64,
    ) {
        let results = vec![StreamingRecognitionResult {
            alternatives,
            is_final,
            channel_tag: self.transcript.channel_tag,
            result_end_time: duration(end),
            language_code: LANGUAGE.to_ascii_lowercase(),
        }];
        self.ready.push(StreamingRecognizeResponse { results, ..Default::default() });
    }

    fn event(&mut self, kind: SpeechEventType, time: f64) {
        self.ready.push(StreamingRecognizeResponse {
            speech_event_type: kind.into(),
            speech_event_time: duration(time),
            ..Default::default()
        });
    }
}

fn duration(seconds: f64) -> Option<Duration> {
    let millis = (seconds * 1000.0).round() as i64;
    Some(Duration { seconds: millis / 1000, nanos: (millis % 1000) as i32 * 1_000_000 })
}

/// `None` for a timeout that is not set, or not positive.
fn seconds(timeout: Option<Duration>) -> Option<f64> {
    timeout.map(|it| it.seconds as f64 + f64::from(it.nanos) / 1e9).filter(|&seconds| seconds > 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rejection_is_reported_only_to_take_back_an_interim() {
        let mut responses = Responses::new(&Default::default(), &Default::default(), 0);
        let rejection = || Update::Event(Event::Final(Utterance::default()));
        let partial = Update::Event(Event::Partial { text: "nine".into(), time: 1.0 });
        responses.note(vec![rejection(), partial, rejection(), rejection()], 2.0);
        let results = responses.ready.iter().flat_map(|response| &response.results);
        let seen: Vec<_> =
            results.map(|it| (it.is_final, &*it.alternatives[0].transcript)).collect();
        assert_eq!(seen, [(false, "nine"), (true, "")]);
    }
}
