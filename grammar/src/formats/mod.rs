//! The grammar formats, and how each is told from the others.

pub(crate) mod arpa;
pub(crate) mod bigram;
mod builtin;
mod jsgf;
mod link;
mod list;
pub(crate) mod ngram;
mod srgs;
mod tags;
mod xml;

pub(crate) use link::link;

use crate::error::{Report, Span, Stop};
use crate::normalize::UNKNOWN;
use crate::rules::Document;
use crate::text::starts_with_ignoring_case;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Format {
    Jsgf,
    Srgs,
    /// SRGS's other form, which is recognised only to be refused by name.
    Abnf,
    Arpa,
    Json,
    /// A file with a phrase a line.
    Lines,
    /// Phrases that came one by one, so that no line is a comment or a grammar's syntax.
    Phrases,
    Bigram,
    Builtin,
}

impl Format {
    /// Errs toward the structured formats: a broken grammar should get its format's errors, and
    /// never be taken for a list of odd phrases.
    pub fn detect(text: &str) -> Self {
        let text = text.trim();
        let opens_with = |mark| starts_with_ignoring_case(text, mark);

        if opens_with("#JSGF") {
            Self::Jsgf
        } else if opens_with("#ABNF") {
            Self::Abnf
        } else if text.split(['\n', ';']).map(str::trim).any(is_jsgf_statement)
            && !text.ends_with("</grammar>")
        {
            Self::Jsgf
        } else if text.starts_with('<') && !opens_with("<builtin:") {
            Self::Srgs
        } else if text
            .lines()
            .map(str::trim)
            .any(|line| line.starts_with("\\data\\") || line.starts_with("\\1-grams:"))
        {
            Self::Arpa
        } else if text.starts_with(['[', '{']) && !opens_with(UNKNOWN) {
            Self::Json
        } else if opens_with("builtin:") && !text.contains('\n') {
            Self::Builtin
        } else {
            Self::Lines
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Jsgf => "JSGF",
            Self::Srgs => "SRGS XML",
            Self::Abnf => "SRGS ABNF",
            Self::Arpa => "ARPA n-gram",
            Self::Json | Self::Lines | Self::Phrases => "phrase list",
            Self::Bigram => "phrase bigram",
            Self::Builtin => "built-in",
        }
    }

    /// Parses a format that has rules. A document with problems holds what could be read.
    fn parse(self, text: &str, start: Span, report: &mut Report) -> Result<Document, Stop> {
        match self {
            Self::Jsgf => jsgf::parse(text, start, report),
            Self::Srgs => srgs::parse(text, start, report),
            Self::Json => list::parse_json(text, start, report),
            Self::Lines => list::parse_lines(text, start, report),
            Self::Phrases => list::parse_phrases(text, start, report),
            Self::Builtin => {
                let mut document = Document::default();
                let body = builtin::refer(text, start.whole(), &mut document, report);
                document.define("builtin", true, body, start);
                Ok(document)
            }
            Self::Abnf => Err(report.unsupported(
                start,
                "SRGS's ABNF form is not supported; write the grammar as SRGS XML or JSGF",
            )),
            Self::Arpa | Self::Bigram => {
                Err(report.unsupported(start, "an n-gram has no rules to refer to"))
            }
        }
    }
}

fn is_jsgf_statement(line: &str) -> bool {
    let rule = line.strip_prefix("public").unwrap_or(line).trim_start();
    let defines = rule.strip_prefix('<').and_then(|rule| rule.split_once('>'));
    starts_with_ignoring_case(line, "#JSGF")
        || defines.is_some_and(|(_, rest)| rest.trim_start().starts_with('='))
}

/// A weight as JSGF and SRGS write it: a finite number that is not negative.
fn parse_weight(text: &str) -> Option<f64> {
    let number = text.trim().trim_end_matches(['f', 'F']).parse::<f64>().ok()?;
    (number.is_finite() && number >= 0.0).then_some(number)
}
