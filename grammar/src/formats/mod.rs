//! A reader for each grammar format.

pub(crate) mod arpa;
pub(crate) mod bigram;
mod builtin;
mod cursor;
mod detect;
mod files;
mod fsg;
mod intents;
mod jsgf;
mod link;
mod list;
pub(crate) mod ngram;
mod srgs;
mod tags;
mod xml;

use files::Files;
pub(crate) use files::stays_below;
pub(crate) use link::link;

use crate::error::{Report, Span, Stop, excerpt};
use crate::rules::Document;
use crate::text::starts_with_ignoring_case;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Format {
    Jsgf,
    Srgs,
    Abnf,
    /// Or its JSON; or YAML of no known kind, which that reader refuses.
    HomeAssistant,
    Rhino,
    Rhasspy,
    Fsg,
    Arpa,
    Json,
    /// A file with a phrase a line.
    Lines,
    /// Phrases that came one by one, so that no line is a comment or a grammar's syntax.
    Phrases,
    Bigram,
    Builtin,
    /// One that is recognised only to be refused by name.
    Other(&'static str),
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::Jsgf => "JSGF",
            Self::Srgs => "SRGS XML",
            Self::Abnf => "SRGS ABNF",
            Self::HomeAssistant => "Home Assistant YAML",
            Self::Rhino => "Rhino YAML",
            Self::Rhasspy => "Rhasspy sentences",
            Self::Fsg => "PocketSphinx FSG",
            Self::Arpa => "ARPA n-gram",
            Self::Json | Self::Lines | Self::Phrases => "phrase list",
            Self::Bigram => "phrase bigram",
            Self::Builtin => "built-in",
            Self::Other(name) => name,
        }
    }

    /// Whether it can name other files.
    pub fn may_import(self) -> bool {
        matches!(self, Self::Jsgf | Self::Srgs | Self::Abnf | Self::HomeAssistant | Self::Rhasspy)
    }

    /// Parses a format that has rules. A document with problems holds what could be read.
    fn parse(
        self,
        text: &str,
        start: Span,
        files: &mut Files<'_>,
        report: &mut Report,
    ) -> Result<Document, Stop> {
        match self {
            Self::Jsgf => jsgf::parse(text, start, report),
            Self::Srgs => srgs::xml_form::parse(text, start, files, report),
            Self::Abnf => srgs::abnf::parse(text, start, files, report),
            Self::HomeAssistant => intents::home_assistant::parse(text, start, files, report),
            Self::Rhino => intents::rhino::parse(text, start, report),
            Self::Rhasspy => intents::rhasspy::parse(text, start, files, report),
            Self::Fsg => fsg::parse(text, start, report),
            Self::Json => list::parse_json(text, start, report),
            Self::Lines => list::parse_lines(text, start, report),
            Self::Phrases => list::parse_phrases(text, start, report),
            Self::Builtin => Ok(builtin::parse(text, start, report)),
            Self::Arpa | Self::Bigram => Err(report.unsupported(start, "an n-gram has no rules to refer to")),
            Self::Other(name) => Err(report.unsupported(
                start.whole(),
                format!("this looks like {name}, which is not read as a grammar; write SRGS, JSGF or a phrase a line"),
            )),
        }
    }
}

/// A weight as JSGF and SRGS write it: a finite number that is not negative.
fn parse_weight(text: &str) -> Option<f64> {
    let number = text.trim().trim_end_matches(['f', 'F']).parse::<f64>().ok()?;
    (number.is_finite() && number >= 0.0).then_some(number)
}

/// Warns of a declared language that is not English.
fn check_language(language: &str, at: Span, report: &mut Report) {
    if !language.trim().is_empty() && !starts_with_ignoring_case(language.trim(), "en") {
        let message = format!(
            "the language is {}, but its words will be heard as English",
            excerpt(language)
        );
        report.warn(at, message);
    }
}

/// Letters, digits and underscores, and not a digit first.
fn is_identifier(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_alphanumeric() || c == '_')
}
