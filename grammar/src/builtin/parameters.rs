//! A built-in's name and parameters, as a user writes them.

use super::{Builtin, Form, Kind, Length, names};
use crate::error::excerpt;
use crate::text::starts_with_ignoring_case;

/// The most characters that a length may ask for.
const MAX_LENGTH: u32 = 1000;
/// From a local number to the longest that E.164 allows.
const PHONE_LENGTH: Length = Length { least: 7, most: Some(15) };

impl Builtin {
    /// The greatest number that can be said, and the negative of the least.
    pub(crate) const MAX_NUMBER: i64 = 999_999_999_999;

    /// Whether `text` means a built-in, even if its parameters are wrong.
    pub(crate) fn is_named_by(text: &str) -> bool {
        text.starts_with("builtin:") || Kind::from_name(split(text).1).is_some()
    }

    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let (form, name, parameters) = split(text);
        let kind = Kind::from_name(name).ok_or_else(|| {
            format!("there is no built-in \"{}\"; there are {}", excerpt(name), names())
        })?;
        let parameters: Vec<_> =
            parameters.split([';', '&', ',']).filter(|text| !text.trim().is_empty()).collect();
        let usual = kind == Kind::Phone && parameters.is_empty();
        let length = if usual { PHONE_LENGTH } else { Length::ANY };
        // VoiceXML has no way to write a day that is told from today.
        let only = (kind == Kind::Date && form != Form::Plain).then_some("calendar");
        let mut parsed = Self { kind, length, range: None, only, form, answers: ['1', '2'] };
        for parameter in parameters {
            parsed.set(parameter).ok_or_else(|| parsed.advice(&excerpt(parameter)))?;
        }
        match (parsed.length, parsed.range) {
            (Length { least, most: Some(most) }, _) if most < least => {
                Err("the least length is above the greatest".to_owned())
            }
            (_, Some((least, most))) if most < least => {
                Err("the least number is above the greatest".to_owned())
            }
            _ => Ok(parsed),
        }
    }

    fn advice(&self, wrong: &str) -> String {
        let name = self.name();
        let expected = match self.kind {
            _ if self.length().is_some() => format!(
                "length, minlength or maxlength from 1 to {MAX_LENGTH}, as in {name}?length=4"
            ),
            Kind::Number => "whole numbers of up to 12 digits, as in number?min=1;max=50".into(),
            Kind::Date if self.form == Form::Plain => "only=calendar or only=relative".into(),
            Kind::Boolean => "a digit each for y and n, as in boolean?y=7;n=9".into(),
            _ => return format!("the built-in {name} takes no parameters"),
        };
        format!("expected {expected}, not \"{wrong}\"")
    }

    fn set(&mut self, parameter: &str) -> Option<()> {
        let (key, value) = parameter.split_once('=').unwrap_or(("", parameter));
        let (key, value) = (key.trim().to_ascii_lowercase(), value.trim());
        match (self.kind, &*key, value) {
            (Kind::Alphanumeric, "only", "letters") => self.only = Some("letters"),
            (Kind::Digits, "only", "single") => self.only = Some("single"),
            (Kind::Date, "only", "calendar") => self.only = Some("calendar"),
            (Kind::Boolean, "y" | "n", _) => {
                self.answers[usize::from(key == "n")] =
                    value.parse().ok().filter(char::is_ascii_digit)?;
            }
            (_, "language" | "lang", _) if starts_with_ignoring_case(value, "en") => {}
            (Kind::Date, "only", "relative") if self.form == Form::Plain => {
                self.only = Some("relative")
            }
            (Kind::Number, ..) => self.set_range(&key, value)?,
            _ => self.length().and_then(|_| self.set_length(&key, value))?,
        }
        Some(())
    }

    fn set_length(&mut self, key: &str, value: &str) -> Option<()> {
        let count = |text: &str| text.trim().parse().ok().filter(|n| (1..=MAX_LENGTH).contains(n));
        match key {
            "minlength" | "min" => self.length.least = count(value)?,
            "maxlength" | "max" => self.length.most = Some(count(value)?),
            "length" | "" => {
                let (least, most) = value.split_once('-').unwrap_or((value, value));
                self.length = Length { least: count(least)?, most: Some(count(most)?) };
            }
            _ => return None,
        }
        Some(())
    }

    fn set_range(&mut self, key: &str, value: &str) -> Option<()> {
        let sayable = -Self::MAX_NUMBER..=Self::MAX_NUMBER;
        let number = |text: &str| text.trim().parse().ok().filter(|n| sayable.contains(n));
        let range = self.range.get_or_insert((0, Self::MAX_NUMBER));
        match key {
            "min" | "minallowed" => range.0 = number(value)?,
            "max" | "maxallowed" => range.1 = number(value)?,
            "range" | "" => {
                // The first character may be a minus sign.
                let dash = value.get(1..)?.find('-')? + 1;
                *range = (number(&value[..dash])?, number(&value[dash + 1..])?);
            }
            _ => return None,
        }
        Some(())
    }
}

/// The form that VoiceXML's prefixes ask for, the name and the parameters.
fn split(text: &str) -> (Form, &str, &str) {
    let prefixes = [
        ("builtin:", Form::Plain),
        ("grammar/", Form::VoiceXml),
        ("speech/", Form::VoiceXml),
        ("dtmf/", Form::Keys),
    ];
    let (form, text) =
        prefixes.into_iter().fold((Form::Plain, text.trim()), |kept, (prefix, form)| {
            if starts_with_ignoring_case(kept.1, prefix) {
                (form, &kept.1[prefix.len()..])
            } else {
                kept
            }
        });
    let (name, parameters) = text.split_once(['?', ':']).unwrap_or((text, ""));
    (form, name, parameters)
}
