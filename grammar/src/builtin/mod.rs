//! The built-in grammars: their names and parameters. `formats::builtin` has their words.

mod normal_form;

use crate::error::excerpt;
use crate::text::starts_with_ignoring_case;

/// The names that [`GrammarSource::builtin`](crate::GrammarSource::builtin) takes.
pub const BUILTINS: &[&str] =
    &["digits", "number", "boolean", "alphanumeric", "date", "time", "currency"];

/// The most characters that a length may ask for.
const MAX_LENGTH: u32 = 1000;

/// In the order of [`BUILTINS`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Builtin {
    Digits,
    Number,
    Boolean,
    Alphanumeric,
    Date,
    Time,
    Currency,
}

impl Builtin {
    fn from_name(name: &str) -> Option<Self> {
        use Builtin::*;
        let all = [Digits, Number, Boolean, Alphanumeric, Date, Time, Currency];
        all.into_iter().find(|builtin| builtin.name().eq_ignore_ascii_case(name))
    }

    pub fn name(self) -> &'static str {
        BUILTINS[self as usize]
    }

    pub fn has_length(self) -> bool {
        matches!(self, Self::Digits | Self::Alphanumeric)
    }
}

pub(crate) fn names() -> String {
    BUILTINS.join(", ")
}

/// A built-in with its parameters, as in `builtin:digits?minlength=3;maxlength=5` or `digits:3-5`.
pub(crate) struct BuiltinUse {
    pub builtin: Builtin,
    pub rule: &'static str,
    pub min: u32,
    pub max: Option<u32>,
}

impl BuiltinUse {
    /// Whether `text` means a built-in, even if its parameters are wrong.
    pub fn is_named_by(text: &str) -> bool {
        text.starts_with("builtin:") || Builtin::from_name(split(text).0).is_some()
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let (name, parameters) = split(text);
        let builtin = Builtin::from_name(name).ok_or_else(|| {
            format!("there is no built-in \"{}\"; there are {}", excerpt(name), names())
        })?;
        let mut parsed = Self { builtin, rule: builtin.name(), min: 1, max: None };
        for parameter in parameters.split([';', '&', ',']).filter(|text| !text.trim().is_empty()) {
            if !builtin.has_length() {
                return Err(format!("the built-in {} takes no parameters", builtin.name()));
            }
            parsed.set(parameter).ok_or_else(|| {
                format!(
                    "expected length, minlength or maxlength from 1 to {MAX_LENGTH}, as in \
                     {name}?length=4, not \"{}\"",
                    excerpt(parameter)
                )
            })?;
        }
        match parsed.max {
            Some(max) if max < parsed.min => {
                Err("the least length is above the greatest".to_owned())
            }
            _ => Ok(parsed),
        }
    }

    fn set(&mut self, parameter: &str) -> Option<()> {
        let count = |text: &str| text.trim().parse().ok().filter(|n| (1..=MAX_LENGTH).contains(n));
        let (key, value) = parameter.split_once('=').unwrap_or(("length", parameter));
        match key.trim().to_ascii_lowercase().as_str() {
            "minlength" | "min" => self.min = count(value)?,
            "maxlength" | "max" => self.max = Some(count(value)?),
            "only" if value == "letters" && self.builtin == Builtin::Alphanumeric => {
                self.rule = "letters"
            }
            "length" => {
                let (min, max) = value.split_once('-').unwrap_or((value, value));
                (self.min, self.max) = (count(min)?, Some(count(max)?));
            }
            _ => return None,
        }
        Some(())
    }
}

/// The name and the parameters, without VoiceXML's prefixes.
fn split(text: &str) -> (&str, &str) {
    let text = ["builtin:", "grammar/"].iter().fold(text.trim(), |text, prefix| {
        if starts_with_ignoring_case(text, prefix) { &text[prefix.len()..] } else { text }
    });
    text.split_once(['?', ':']).unwrap_or((text, ""))
}
