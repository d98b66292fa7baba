//! Gathers telephone keys into finals, while the grammar has keys.

use std::time::Duration;

use hearken_grammar::{KeyCollector, KeyEntry, KeyOptions};

use super::result;
use crate::{Grammar, Options, Reason, Utterance, Word};

#[derive(Default)]
pub(super) struct Keypad {
    collector: Option<KeyCollector>,
    /// When each key of the open entry was pressed.
    times: Vec<f64>,
    /// The entries that have ended, and are still to be reported.
    pub finals: Vec<Utterance>,
}

impl Keypad {
    /// An open entry ends under the old grammar.
    pub fn set_grammar(&mut self, grammar: &Grammar, options: &Options, now: f64) {
        self.finish(now);
        let mut timing = KeyOptions::default();
        timing.inter_digit_timeout = Duration::from_millis(options.key_timeout_ms.into());
        timing.terminating_timeout = Duration::from_millis(options.key_end_timeout_ms.into());
        timing.terminator = options.key_terminator.chars().next();
        self.collector = grammar.words().keys().map(|keys| KeyCollector::new(keys.clone(), timing));
    }

    /// Whether an entry is open or unreported. Speech gives way to it.
    pub fn is_busy(&self) -> bool {
        !self.times.is_empty() || !self.finals.is_empty()
    }

    /// Takes a key that began at `time`, and was noticed `now`.
    pub fn press(&mut self, key: char, time: f64, now: f64) {
        self.poll(now);
        let Some(collector) = &mut self.collector else { return };
        self.times.push(time);
        let entry = collector.press(key, Duration::from_secs_f64(now));
        self.end(entry, now);
    }

    pub fn poll(&mut self, now: f64) {
        let entry = self.collector.as_mut().and_then(|it| it.poll(Duration::from_secs_f64(now)));
        self.end(entry, now);
    }

    pub fn finish(&mut self, now: f64) {
        let entry = self.collector.as_mut().and_then(KeyCollector::finish);
        self.end(entry, now);
    }

    fn end(&mut self, entry: Option<KeyEntry>, now: f64) {
        let Some(KeyEntry { keys, interpretation, .. }) = entry else { return };
        let times = std::mem::take(&mut self.times);
        let time = |index: usize| times.get(index).copied().unwrap_or(now);
        let mut utterance = Utterance {
            keys: Some(keys),
            rejected: true,
            reason: interpretation.is_none().then_some(Reason::NotInGrammar),
            start: time(0),
            end: time(times.len().saturating_sub(1)),
            endpoint: now,
            ..Utterance::default()
        };
        if let Some(reading) = interpretation {
            let words = reading.tokens.iter().map(|token| Word {
                word: token.text.clone(),
                start: time(token.words.start),
                end: time(token.words.end - 1),
                confidence: 1.0,
            });
            utterance.words = words.collect();
            (utterance.text, utterance.rejected) = (reading.text(), false);
            (utterance.confidence, utterance.in_grammar) = (1.0, 1.0);
            result::give_meaning(&mut utterance, reading);
        }
        self.finals.push(utterance);
    }
}
