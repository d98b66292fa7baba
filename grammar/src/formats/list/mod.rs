//! Lists of phrases: a phrase a line, or a JSON array.

mod columns;
mod lines;

use serde_json::value::RawValue;

use super::builtin;
use crate::error::{Report, Span, Stop, excerpt};
use crate::normalize::{UNKNOWN, is_said};
use crate::rules::{Document, Expr, Tag, TagValue};
use crate::text::starts_with_ignoring_case;

/// In a file, these betray a grammar that was meant to be parsed, not read aloud.
const SYNTAX: [char; 7] = ['|', '<', '>', '[', ']', '{', '}'];

pub(super) fn parse_lines(text: &str, start: Span, report: &mut Report) -> Result<Document, Stop> {
    let mut list = List::default();
    let (mut phrases, slots) = columns::split(&lines::without_comments(text), start, report);
    lines::undress(&mut phrases, start, report);
    for (index, line) in phrases.into_iter().enumerate().filter(|(_, line)| !line.is_empty()) {
        let (at, before) = (start.of(text, line), list.phrases.len());
        let mut plain =
            line.split_whitespace().filter(|word| !is_unknown(word) && !is_builtin(word));
        match plain.find(|word| word.contains(SYNTAX)) {
            Some(word) => {
                let message = format!(
                    "\"{}\" looks like grammar syntax, but a phrase list has none; \
                     write a phrase a line, or start a JSGF grammar with #JSGF V1.0;",
                    excerpt(word)
                );
                report.malformed(at.of(line, word), message);
            }
            None if line.contains("\"\"") => list.add(&line.replace("\"\"", "\""), at, report)?,
            None => list.add(line, at, report)?,
        }
        if let (Some((_, said)), Some(slots)) = (list.phrases.get_mut(before), slots.get(index)) {
            report.check_nesting(slots.len(), at)?;
            for (name, value) in slots.iter().rev() {
                report.count_item(at)?;
                let tag = Tag::named(name, TagValue::Literal(value.replace("\"\"", "\"")));
                *said = std::mem::replace(said, Expr::NULL).tagged(tag);
            }
        }
    }
    Ok(list.finish(start))
}

pub(super) fn parse_phrases(
    text: &str,
    start: Span,
    report: &mut Report,
) -> Result<Document, Stop> {
    let mut list = List::default();
    for line in text.lines() {
        list.add(line, start.of(text, line), report)?;
    }
    Ok(list.finish(start))
}

pub(super) fn parse_json(text: &str, start: Span, report: &mut Report) -> Result<Document, Stop> {
    let items: Vec<&RawValue> = serde_json::from_str(text).map_err(|error| {
        let cause = error.to_string();
        let cause = cause.split(" at line ").next().unwrap_or_default();
        let message =
            format!("expected a JSON array of phrases such as [\"yes\", \"no\"]: {cause}");
        report.malformed(start.at_line(text, error.line(), error.column()), message)
    })?;
    let mut list = List::default();
    for item in items {
        let at = start.of(text, item.get());
        match serde_json::from_str::<String>(item.get()) {
            Ok(phrase) => list.add(&phrase, at.plus(1), report)?,
            Err(_) => _ = report.malformed(at, "a phrase must be a string in double quotes"),
        }
    }
    Ok(list.finish(start))
}

fn is_unknown(word: &str) -> bool {
    word.eq_ignore_ascii_case(UNKNOWN)
}

fn is_builtin(word: &str) -> bool {
    starts_with_ignoring_case(word, "<builtin:") && bare(word).ends_with('>')
}

/// A word without the punctuation that may follow it in a sentence.
fn bare(word: &str) -> &str {
    word.trim_end_matches(['.', ',', '?', '!'])
}

#[derive(Default)]
struct List {
    phrases: Vec<(f32, Expr)>,
    document: Document,
}

impl List {
    fn add(&mut self, phrase: &str, start: Span, report: &mut Report) -> Result<(), Stop> {
        let mut items = Vec::new();
        for word in phrase.split_whitespace() {
            let (at, bare) = (start.of(phrase, word), bare(word));
            report.count_item(at)?;
            items.push(if is_builtin(word) {
                builtin::refer(&bare[1..bare.len() - 1], at, &mut self.document, report)
            } else if let Some(class) = bare.strip_prefix('$').filter(|name| is_class(name)) {
                builtin::refer_to_class(class, at, &mut self.document, report)
            } else {
                Expr::Token(word.into(), at)
            });
        }
        if phrase.contains(|c: char| c.is_alphanumeric() || is_said(c)) {
            self.phrases.push((0.0, Expr::sequence(items)));
        }
        Ok(())
    }

    fn finish(mut self, start: Span) -> Document {
        self.document.define("phrases", true, Expr::Choice(self.phrases), start);
        self.document
    }
}

/// One of Google's classes, or a custom one such as `${my-class}`.
fn is_class(name: &str) -> bool {
    name.starts_with('{')
        || (name.len() > 2 && name.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'_'))
}
