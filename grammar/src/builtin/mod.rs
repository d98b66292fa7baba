//! The built-in grammars: their names and parameters. `rules.gram` has their words.

mod normal_form;

use crate::error::{Report, Span, excerpt};
use crate::rules::{Document, Expr, Scope, Tag, TagValue};

pub(crate) const RULES: &str = include_str!("rules.gram");

/// The names that [`GrammarSource::builtin`](crate::GrammarSource::builtin) takes.
pub const BUILTINS: &[&str] =
    &["digits", "number", "boolean", "alphanumeric", "date", "time", "currency"];

/// The most characters that a length may ask for.
const MAX_LENGTH: u32 = 1000;

/// Google's class tokens, with or without `OOV_CLASS_` before them, and the built-in for each.
const CLASSES: [(&str, &str); 10] = [
    ("DIGIT_SEQUENCE", "digits"),
    ("ALPHANUMERIC_SEQUENCE", "alphanumeric"),
    ("ALPHA_SEQUENCE", "alphanumeric?only=letters"),
    ("FULLPHONENUM", "digits?length=7-15"),
    ("POSTALCODE", "digits?length=5"),
    ("OPERAND", "number"),
    ("ADDRESSNUM", "number"),
    ("MONEY", "currency"),
    ("TIME", "time"),
    ("FULLDATE", "date"),
];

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

    fn name(self) -> &'static str {
        BUILTINS[self as usize]
    }

    fn has_length(self) -> bool {
        matches!(self, Self::Digits | Self::Alphanumeric)
    }
}

pub(crate) fn names() -> String {
    BUILTINS.join(", ")
}

/// A built-in with its parameters, as in `builtin:digits?minlength=3;maxlength=5` or `digits:3-5`.
pub(crate) struct BuiltinUse {
    builtin: Builtin,
    rule: &'static str,
    min: u32,
    max: Option<u32>,
}

impl BuiltinUse {
    /// Whether `text` means a built-in, even if its parameters are wrong.
    pub fn is_named_by(text: &str) -> bool {
        text.starts_with("builtin:") || Builtin::from_name(split(text).0).is_some()
    }

    /// The expansion for a built-in. A wrong name or parameter is reported, and never matches.
    pub fn refer(text: &str, at: Span, document: &mut Document, report: &mut Report) -> Expr {
        let Ok(Self { builtin, rule, min, max }) =
            Self::parse(text).map_err(|why| report.malformed(at, why))
        else {
            return Expr::VOID;
        };
        let rule = document.refer(Scope::Builtin, Some(rule), at);
        let said = if builtin.has_length() { rule.repeat(min, max) } else { rule };
        said.tagged(Tag::assigning("", &builtin.name().into(), TagValue::NormalForm(builtin)))
    }

    /// The expansion for one of Google's class tokens, given without its `$`.
    pub fn refer_to_class(
        class: &str,
        at: Span,
        document: &mut Document,
        report: &mut Report,
    ) -> Expr {
        let short = class.trim_start_matches("OOV_CLASS_");
        if let Some((_, builtin)) = CLASSES.iter().find(|(name, _)| *name == short) {
            return Self::refer(builtin, at, document, report);
        }
        let known = CLASSES.map(|(name, _)| name).join(", $");
        report.unsupported(
            at,
            format!("the class ${} is not supported; these are: ${known}", excerpt(class)),
        );
        Expr::VOID
    }

    fn parse(text: &str) -> Result<Self, String> {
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
        if crate::formats::starts_with_ignoring_case(text, prefix) {
            &text[prefix.len()..]
        } else {
            text
        }
    });
    text.split_once(['?', ':']).unwrap_or((text, ""))
}
