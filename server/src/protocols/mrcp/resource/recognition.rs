//! One RECOGNIZE, from its first timer to its result (RFC 6787, section 9.9).

use std::sync::Arc;
use std::time::Duration;

use hearken_grammar::{Interpretation, KeyCollector, KeyEnd, KeyEntry};
use hearken_recognizer::{Event, Options, Reason, Utterance};
use serde_json::Value;
use tokio::time::Instant;

use super::params::Params;
use crate::Error;
use crate::core::admission::Admission;
use crate::core::grammars::Compiled;
use crate::error::clipped;
use crate::protocols::mrcp::wire::message::{Cause, Reply};
use crate::protocols::mrcp::wire::nlsml::{self, Mode, Reading};

const REASON_BYTES: usize = 1000;

/// How a recognition or an interpretation ended, before the client's threshold is applied.
#[derive(Clone, Debug)]
pub(super) struct Outcome {
    cause: Cause,
    reason: Option<String>,
    /// Absent where there was no input.
    mode: Option<Mode>,
    /// Best first.
    readings: Vec<Reading>,
}

impl Outcome {
    pub fn bare(cause: Cause) -> Self {
        Self { cause, reason: None, mode: None, readings: Vec::new() }
    }

    pub fn failure(cause: Cause, reason: impl ToString) -> Self {
        Self { reason: Some(reason.to_string()), ..Self::bare(cause) }
    }

    /// For text or keys, which are certain if they match at all.
    pub fn of_text(mode: Mode, found: Option<Interpretation>) -> Self {
        let Some(found) = found else {
            return Self { mode: Some(mode), ..Self::bare(Cause::NoMatch) };
        };
        let (text, grammar) = (found.text(), found.grammar.unwrap_or_default());
        Self::of_match(
            mode,
            vec![Reading { grammar, text, value: found.value, confidence: 1.0 }],
            found.error,
        )
    }

    fn of_speech(utterance: &Utterance) -> Self {
        if utterance.rejected {
            let is_partial = utterance.reason == Some(Reason::TooFew);
            let cause = if is_partial { Cause::PartialMatch } else { Cause::NoMatch };
            let reason = utterance.reason.map(|reason| reason.to_string());
            return Self { cause, reason, mode: Some(Mode::Speech), readings: Vec::new() };
        }
        let reading = |grammar: &Option<String>, text: &String, value: &Value, confidence| {
            let grammar = grammar.clone().unwrap_or_default();
            Reading { grammar, text: text.clone(), value: value.clone(), confidence }
        };
        let Utterance { grammar, text, interpretation, confidence, alternatives, error, .. } =
            utterance;
        let others = alternatives
            .iter()
            .map(|it| reading(&it.grammar, &it.text, &it.interpretation, it.confidence));
        let readings =
            [reading(grammar, text, interpretation, *confidence)].into_iter().chain(others);
        Self::of_match(Mode::Speech, readings.collect(), error.clone())
    }

    fn of_match(mode: Mode, readings: Vec<Reading>, error: Option<String>) -> Self {
        let cause = if error.is_some() { Cause::SemanticsFailure } else { Cause::Success };
        Self { cause, reason: error, mode: Some(mode), readings }
    }

    fn matches(&self, params: &Params) -> bool {
        self.readings.first().is_some_and(|best| best.confidence >= params.threshold())
    }

    /// Adds the cause and the result to a message, and says whether that is a success.
    pub fn describe(&self, reply: Reply, params: &Params) -> (Reply, bool) {
        let cause = match self.cause {
            cause if self.readings.is_empty() || self.matches(params) => cause,
            Cause::SuccessMaxtime => Cause::NoMatchMaxtime,
            _ => Cause::NoMatch,
        };
        let reason = self.reason.as_deref().map(|reason| clipped(reason, REASON_BYTES));
        let mut reply = reply.because(cause, reason.as_deref());
        if self.mode.is_some() || cause == Cause::NoInput {
            let sure = self.readings.iter().take_while(|it| it.confidence >= params.threshold());
            let readings = Vec::from_iter(sure.take(params.list_length()).cloned());
            reply = reply.with_result(nlsml::write(self.mode, &readings));
        }
        (reply, matches!(cause, Cause::Success | Cause::SuccessMaxtime))
    }
}

pub(super) enum Progress {
    Began(Mode),
    /// The speech must be ended now, and its final heard.
    Overtime,
    Ended(Outcome),
}

pub(super) struct Recognition {
    pub id: u32,
    pub params: Params,
    pub grammar: Arc<Compiled>,
    pub options: Options,
    /// When it left the queue.
    started: Option<Instant>,
    takes_speech: bool,
    /// How often input has been passed over, in hotword mode.
    round: u32,
    no_input_at: Option<Instant>,
    /// The input that is under way, and when its time is up.
    input: Option<(Mode, Instant)>,
    is_overtime: bool,
    collector: Option<KeyCollector>,
}

impl Recognition {
    pub fn new(
        id: u32,
        params: Params,
        grammar: Arc<Compiled>,
        options: Options,
        hears: bool,
    ) -> Self {
        let words = grammar.grammar.words();
        Self {
            collector: words
                .keys()
                .map(|keys| KeyCollector::new(keys.clone(), params.key_options())),
            takes_speech: hears && words.has_voice(),
            started: None,
            round: 0,
            no_input_at: None,
            input: None,
            is_overtime: false,
            id,
            params,
            grammar,
            options,
        }
    }

    /// `None` if it has started already. Otherwise the age of the oldest keys that it takes from those
    /// typed ahead, if it takes any.
    pub fn start(&mut self, now: Instant) -> Option<Option<Duration>> {
        if self.has_started() {
            return None;
        }
        self.started = Some(now);
        if self.params.flag("Start-Input-Timers") {
            self.start_timers(now);
        }
        let takes_keys = self.collector.is_some() && !self.params.flag("Clear-DTMF-Buffer");
        Some(takes_keys.then(|| self.params.time("DTMF-Buffer-Time")))
    }

    pub fn start_timers(&mut self, now: Instant) {
        self.no_input_at.get_or_insert(now + self.params.time("No-Input-Timeout"));
    }

    pub fn has_started(&self) -> bool {
        self.started.is_some()
    }

    pub fn has_input(&self) -> bool {
        self.input.is_some()
    }

    /// Speech gives way to keys.
    pub fn wants_speech(&self) -> bool {
        self.takes_speech && self.has_started() && !matches!(self.input, Some((Mode::Keys, _)))
    }

    pub fn round(&self) -> (u32, u32) {
        (self.id, self.round)
    }

    /// Makes the time of any input run out now.
    pub fn cut_short(&mut self, now: Instant) {
        self.input.iter_mut().for_each(|(_, until)| *until = now);
    }

    fn begin(&mut self, mode: Mode, now: Instant) -> Option<Progress> {
        let before = self.input;
        // The default limit must not cut a long number short, or end the wait for its terminator.
        let is_renewed = mode == Mode::Keys && !self.params.is_given("Recognition-Timeout");
        if is_renewed || before.is_none_or(|(other, _)| other != mode) {
            self.input = Some((mode, now + self.params.time("Recognition-Timeout")));
        }
        (before.is_none() && !self.params.is_hotword()).then_some(Progress::Began(mode))
    }

    pub fn hear(&mut self, event: &Event, now: Instant) -> Option<Progress> {
        match event {
            Event::SpeechStarted { .. } => return self.begin(Mode::Speech, now),
            Event::TooLong { .. } => self.is_overtime = true,
            // The stream gathers tones too, but by the audio's clock, and without the keys of RTP.
            Event::Final(utterance) if utterance.keys.is_none() => {
                let length = Duration::from_secs_f64((utterance.end - utterance.start).max(0.0));
                let lengths = self.params.time("Hotword-Min-Duration")
                    ..=self.params.time("Hotword-Max-Duration");
                return self.end(match self.params.is_hotword() && !lengths.contains(&length) {
                    true => Outcome::of_text(Mode::Speech, None),
                    false => Outcome::of_speech(utterance),
                });
            }
            _ => {}
        }
        None
    }

    /// The start of the input if this is it, and its end if this is that.
    pub async fn press(
        &mut self,
        admission: &Admission,
        key: char,
        now: Instant,
    ) -> Result<(Option<Progress>, Option<Progress>), Error> {
        let began = self.begin(Mode::Keys, now);
        if self.collector.is_none() {
            let outcome = Outcome::failure(Cause::NoMatch, "no active grammar takes keys");
            return Ok((began, self.end(Outcome { mode: Some(Mode::Keys), ..outcome })));
        }
        let time = self.clock(now);
        Ok((began, self.collect(admission, move |keys| keys.press(key, time)).await?))
    }

    pub async fn run_timers(
        &mut self,
        admission: &Admission,
        now: Instant,
    ) -> Result<Option<Progress>, Error> {
        let Some((mode, until)) = self.input else {
            let is_over = self.no_input_at.is_some_and(|at| at <= now);
            return Ok(is_over.then(|| Progress::Ended(Outcome::bare(Cause::NoInput))));
        };
        let next_key = self.collector.as_ref().and_then(KeyCollector::deadline);
        let is_paused = next_key.is_some_and(|deadline| deadline <= self.clock(now));
        if now < until && !is_paused {
            return Ok(None);
        }
        let was_overtime = std::mem::replace(&mut self.is_overtime, !is_paused);
        match mode {
            Mode::Keys => self.collect(admission, KeyCollector::finish).await,
            // The stream had lost this utterance, as when a new offer changed the rate.
            Mode::Speech if was_overtime => Ok(self.end(Outcome::of_text(mode, None))),
            Mode::Speech => Ok(Some(Progress::Overtime)),
        }
    }

    fn clock(&self, now: Instant) -> Duration {
        now - self.started.unwrap_or(now)
    }

    /// An entry's meaning may come from a client's script, which must not run on a network thread.
    async fn collect(
        &mut self,
        admission: &Admission,
        step: impl FnOnce(&mut KeyCollector) -> Option<KeyEntry> + Send + 'static,
    ) -> Result<Option<Progress>, Error> {
        let Some(mut collector) = self.collector.take() else { return Ok(None) };
        let (entry, collector) =
            admission.compute(move || (step(&mut collector), collector)).await?;
        self.collector = Some(collector);
        Ok(entry.and_then(|KeyEntry { interpretation, end, .. }| {
            let mut outcome = Outcome::of_text(Mode::Keys, interpretation);
            if end == KeyEnd::Partial {
                outcome.cause = Cause::PartialMatch;
            }
            self.end(outcome)
        }))
    }

    fn end(&mut self, mut outcome: Outcome) -> Option<Progress> {
        let is_passed_over = self.params.is_hotword() && !outcome.matches(&self.params);
        if is_passed_over && !self.is_overtime {
            self.round += u32::from(matches!(self.input.take(), Some((Mode::Keys, _))));
            return None;
        }
        outcome.cause = match outcome.cause {
            cause if !self.is_overtime => cause,
            _ if is_passed_over => {
                return Some(Progress::Ended(Outcome::bare(Cause::HotwordMaxtime)));
            }
            Cause::Success => Cause::SuccessMaxtime,
            Cause::PartialMatch => Cause::PartialMatchMaxtime,
            Cause::NoMatch => Cause::NoMatchMaxtime,
            cause => cause,
        };
        Some(Progress::Ended(outcome))
    }
}
