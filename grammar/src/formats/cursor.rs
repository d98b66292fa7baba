//! A place in a text, for the readers that go through one sign by sign.

use crate::error::{Report, Span, Stop, excerpt};

pub(super) struct Cursor<'a> {
    rest: &'a str,
    at: Span,
    /// The closing marks that the rest is known to lack, which are not looked for again.
    missing: Vec<String>,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, start: Span) -> Self {
        Self { rest: text, at: start, missing: Vec::new() }
    }

    pub fn at(&self) -> Span {
        self.at
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }

    pub fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    pub fn take(&mut self, bytes: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(bytes);
        self.at = self.at.plus(bytes);
        taken
    }

    pub fn take_while(&mut self, mut wanted: impl FnMut(char) -> bool) -> &'a str {
        self.take(self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len()))
    }

    pub fn eat(&mut self, mark: &str) -> bool {
        let found = self.rest.starts_with(mark);
        self.take(if found { mark.len() } else { 0 });
        found
    }

    /// Takes `open`, `close` and what is between them, if the text goes on so.
    pub fn between(&mut self, open: &str, close: &str) -> Option<&'a str> {
        let after = self
            .rest
            .strip_prefix(open)
            .filter(|_| self.missing.iter().all(|mark| mark != close))?;
        let Some((inside, _)) = after.split_once(close) else {
            self.missing.push(close.to_owned());
            return None;
        };
        self.take(open.len() + inside.len() + close.len());
        Some(inside)
    }

    pub fn expected(&self, wanted: &str, report: &mut Report) -> Stop {
        let next: String = self.rest.chars().take_while(|c| !c.is_whitespace()).take(20).collect();
        let found = if self.rest.is_empty() {
            "the end".to_owned()
        } else {
            format!("\"{}\"", excerpt(&next))
        };
        report.malformed(self.at, format!("expected {wanted}, found {found}"))
    }
}
