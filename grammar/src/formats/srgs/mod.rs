//! The W3C's Speech Recognition Grammar Specification, version 1.0: what its two forms share.

pub(super) mod abnf;
mod pls;
mod scripts;
pub(super) mod xml_form;

use std::collections::HashSet;
use std::sync::Arc;

use scripts::Tags;

use super::files::{Files, resolve};
use super::{builtin, check_language, parse_weight};
use crate::error::{Report, Span, Stop, excerpt};
use crate::limits::MAX_SIZE;
use crate::rules::{Document, Expr, Reference, Repeat, Scope, Tag, TagValue};
use crate::script::{Script, Semantics};
use crate::text::starts_with_ignoring_case;

/// One thing in a sequence.
enum Piece {
    Said(Expr),
    Tag(Script),
}

/// A document in either form, as it is read.
struct Grammar<'a, 'b> {
    document: Document,
    tags: Tags<'a>,
    globals: Vec<String>,
    base: String,
    lexicons: HashSet<String>,
    files: &'a mut Files<'b>,
    report: &'a mut Report,
}

impl<'a, 'b> Grammar<'a, 'b> {
    fn new(text: &'a str, files: &'a mut Files<'b>, report: &'a mut Report) -> Self {
        let (document, globals, base, lexicons) = Default::default();
        Self { document, tags: Tags::new(text), globals, base, lexicons, files, report }
    }

    fn set_mode(&mut self, mode: &str, at: Span) {
        self.document.keys = mode.eq_ignore_ascii_case("dtmf");
        if !self.document.keys && !mode.eq_ignore_ascii_case("voice") {
            self.report
                .malformed(at, format!("the mode is voice or dtmf, not \"{}\"", excerpt(mode)));
        }
    }

    fn set_root(&mut self, rule: &str, at: Span) {
        self.document.root =
            Some(Reference { scope: Scope::Local, rule: Some(rule.to_owned()), at });
    }

    /// Call this once the mode is known.
    fn check_language(&mut self, language: Option<&str>, at: Span) {
        match language {
            _ if self.document.keys => {}
            Some(language) => check_language(language, at, self.report),
            None => self
                .report
                .warn(at, "SRGS requires a language, and none is declared; English is assumed"),
        }
    }

    fn add_global(&mut self, text: &str, at: Span) -> Result<(), Stop> {
        if let Some(Script::Code(_)) = self.tags.read(text, at, self.report)? {
            self.globals.push(text.to_owned());
        }
        Ok(())
    }

    /// A lexicon only corrects pronunciations, so the grammar stands without one that is missing.
    fn add_lexicon(&mut self, address: &str, at: Span) -> Result<(), Stop> {
        let address = resolve(&self.base, address.split('?').next().unwrap_or_default());
        if !self.lexicons.insert(address.clone()) {
            return Ok(());
        }
        match self.files.open_beside(&address, self.report) {
            Ok((text, start)) => pls::read(&text, start, &mut self.document, self.report)?,
            Err((_, why)) => self.report.warn(at, format!("the lexicon is not used: {why}")),
        }
        Ok(())
    }

    fn special(name: &str) -> Option<Expr> {
        match name {
            "NULL" => Some(Expr::NULL),
            "VOID" => Some(Expr::VOID),
            "GARBAGE" => Some(Expr::Garbage.optional()),
            _ => None,
        }
    }

    fn define(&mut self, name: &str, public: bool, body: Expr, at: Span) -> Result<(), Stop> {
        self.report.check_length(name, at)?;
        if Self::special(name).is_some() {
            self.report.malformed(at, format!("a rule cannot be named {name}"));
        }
        self.document.define(name, public, body, at);
        Ok(())
    }

    fn refer(&mut self, uri: &str, media_type: Option<&str>, at: Span) -> Expr {
        let uri = uri.trim();
        if starts_with_ignoring_case(uri, "builtin:") {
            return builtin::refer(uri, at, &mut self.document, self.report);
        }
        let (file, rule) =
            uri.split_once('#').map_or((uri, None), |(file, rule)| (file, Some(rule)));
        let is_abnf = media_type
            .filter(|name| name.starts_with("application/srgs"))
            .map(|name| !name.contains("+xml"));
        let scope = if file.is_empty() {
            Scope::Local
        } else {
            Scope::File(resolve(&self.base, file), is_abnf)
        };
        self.document.refer(scope, rule, at)
    }

    fn finish(mut self) -> Document {
        if let ([only], None) = (&mut self.document.rules[..], &self.document.root) {
            only.public = true;
        }
        let semantics = Semantics { standard: self.tags.is_standard(), globals: self.globals };
        Document { semantics: Some(Arc::new(semantics)), ..self.document }
    }
}

/// Hangs each run of tags on the words that it stands by. Those at either end cover the whole, so
/// that a rule may still end with itself.
fn sequence(pieces: Vec<Piece>) -> Expr {
    let with = |said: Expr, scripts: Vec<Script>, leading| match scripts.is_empty() {
        true => said,
        false => {
            said.tagged(Tag::named("", TagValue::Scripts { scripts: scripts.into(), leading }))
        }
    };
    let (mut leading, mut scripts, mut items, mut untagged) =
        (Vec::new(), Vec::new(), Vec::new(), 0);
    for piece in pieces {
        match piece {
            Piece::Tag(script) => scripts.push(script),
            Piece::Said(said) => {
                if items.is_empty() {
                    leading = std::mem::take(&mut scripts);
                } else if !scripts.is_empty() {
                    let before = Expr::sequence(items.split_off(untagged));
                    items.push(with(before, std::mem::take(&mut scripts), false));
                    untagged = items.len();
                }
                items.push(said);
            }
        }
    }
    with(with(Expr::sequence(items), scripts, false), leading, true)
}

fn single_spaced(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Reads `repeat` ("3", "0-1" or "2-") and `repeat-prob`, the chance of each further round.
fn repeat(times: &str, probability: Option<&str>) -> Result<Repeat, String> {
    // Any count past the size limit is refused alike, when the rule is expanded.
    let count =
        |text: &str| text.trim().parse::<u64>().ok().map(|n| n.min(2 * MAX_SIZE as u64) as u32);
    let range = match times.split_once('-') {
        None => count(times).map(|times| (times, Some(times))),
        Some((min, max)) if max.trim().is_empty() => count(min).map(|min| (min, None)),
        Some((min, max)) => count(min)
            .zip(count(max))
            .filter(|(min, max)| min <= max)
            .map(|(min, max)| (min, Some(max))),
    };
    let (min, max) = range.ok_or_else(|| {
        format!("repeat is a count such as 3, 0-1 or 2-, not \"{}\"", excerpt(times))
    })?;
    let again = probability.map_or(Some(0.5), parse_weight).filter(|&chance| chance <= 1.0);
    let again = again.ok_or("repeat-prob is a number from 0 to 1")?.clamp(1e-6, 1.0 - 1e-6);
    let weight = |chance: f64| (chance / again.max(1.0 - again)).ln() as f32;
    Ok(Repeat { min, max, again: weight(again), stop: weight(1.0 - again) })
}
