//! Gathers key presses into entries, with the timing of VoiceXML 2.0's appendix D.

use std::time::Duration;

use crate::graph::{Interpretation, KeyGrammar};
use crate::limits::MAX_KEYS;

/// When an entry of keys ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyOptions {
    /// How long to wait for the next key while the grammar allows more. 5 s by default.
    pub inter_digit_timeout: Duration,
    /// How long to wait for the terminator once the grammar allows no more. None by default.
    pub terminating_timeout: Duration,
    /// The key that ends an entry and is no part of it, unless the grammar has it at that place.
    /// `#` by default.
    pub terminator: Option<char>,
    /// End an entry at the first key that cannot lead to a match, not when the caller stops.
    pub early_no_match: bool,
}

impl Default for KeyOptions {
    fn default() -> Self {
        Self {
            inter_digit_timeout: Duration::from_secs(5),
            terminating_timeout: Duration::ZERO,
            terminator: Some('#'),
            early_no_match: false,
        }
    }
}

/// Why an entry ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyEnd {
    /// The terminator was pressed.
    Terminator,
    /// No more keys could have been taken.
    Full,
    /// A timeout ran out, or the input ended, when the keys matched or could not have come to.
    Timeout,
    /// The same, when more keys could have made a match.
    Partial,
}

/// The keys that a caller entered.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyEntry {
    /// Without the terminator.
    pub keys: String,
    /// What they mean, if they are in the grammar.
    pub interpretation: Option<Interpretation>,
    /// Why there are no more.
    pub end: KeyEnd,
}

/// Collects one entry after another. It has no clock: times are the caller's, from any origin.
///
/// Call [`poll`](Self::poll) when the [`deadline`](Self::deadline) comes, and before each press.
#[derive(Debug, Clone)]
pub struct KeyCollector {
    grammar: KeyGrammar,
    options: KeyOptions,
    keys: String,
    deadline: Option<Duration>,
}

impl KeyCollector {
    /// A collector with no keys yet.
    pub fn new(grammar: KeyGrammar, options: KeyOptions) -> Self {
        Self { grammar, options, keys: String::new(), deadline: None }
    }

    /// Takes a key, and returns the entry that it ends, if it ends one.
    pub fn press(&mut self, key: char, now: Duration) -> Option<KeyEntry> {
        self.keys.push(key);
        let outlook = self.grammar.outlook(&self.keys);
        let hopeless = !outlook.may_end && !outlook.may_continue;
        if hopeless && self.options.terminator == Some(key) {
            self.keys.pop();
            return Some(self.end(KeyEnd::Terminator));
        }
        let complete = outlook.may_end && !outlook.may_continue;
        let wait = match complete {
            true if self.options.terminator.is_none_or(|terminator| terminator == key) => {
                Duration::ZERO
            }
            true => self.options.terminating_timeout,
            false => self.options.inter_digit_timeout,
        };
        self.deadline = Some(now.saturating_add(wait));
        let full = (complete && wait.is_zero())
            || (hopeless && self.options.early_no_match)
            || self.keys.len() >= MAX_KEYS;
        full.then(|| self.end(KeyEnd::Full))
    }

    /// When the entry ends if no key comes; `None` between entries.
    pub fn deadline(&self) -> Option<Duration> {
        self.deadline
    }

    /// The entry whose deadline has come, if one has.
    pub fn poll(&mut self, now: Duration) -> Option<KeyEntry> {
        self.deadline.filter(|deadline| *deadline <= now).and_then(|_| self.finish())
    }

    /// Ends the entry at once, if one has begun.
    pub fn finish(&mut self) -> Option<KeyEntry> {
        self.deadline?;
        let outlook = self.grammar.outlook(&self.keys);
        Some(self.end(if outlook.may_continue && !outlook.may_end {
            KeyEnd::Partial
        } else {
            KeyEnd::Timeout
        }))
    }

    fn end(&mut self, end: KeyEnd) -> KeyEntry {
        self.deadline = None;
        let keys = std::mem::take(&mut self.keys);
        KeyEntry { interpretation: self.grammar.interpret(&keys), keys, end }
    }
}
