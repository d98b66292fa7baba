//! A built-in's value, from the words said and the parts that its rules tag.

use serde_json::Value;

use super::{Builtin, Form, Kind, Length, amounts, calendar, symbols};
use crate::normalize::number_named;

impl Builtin {
    /// The normal form, and the value for an interpretation.
    pub(crate) fn values(&self, text: &str, parts: Parts) -> (String, Value) {
        let keyed = self.form == Form::Keys;
        let normal =
            if keyed { self.keyed_form(text, &parts) } else { self.normal_form(text, &parts) };
        let value = match (self.kind, self.form) {
            (Kind::Boolean, _) => (normal == "true").into(),
            (_, Form::Plain) => normal.as_str().into(),
            _ => self.voicexml_form(&normal, text, &parts),
        };
        (normal, value)
    }

    fn normal_form(&self, text: &str, parts: &Parts) -> String {
        match self.kind {
            Kind::Digits => digits(text),
            Kind::Alphanumeric => symbols::read(text.split(' '), true, self.length == Length::ANY),
            Kind::Phone => {
                let plus = if parts.has("plus") { "+" } else { "" };
                let extension = parts.get("extension").map(|words| format!("x{}", digits(words)));
                let number = digits(parts.get("number").unwrap_or_default());
                format!("{plus}{number}{}", extension.unwrap_or_default())
            }
            Kind::Boolean => parts.get("value").unwrap_or_default().to_owned(),
            Kind::Number => amounts::number(parts),
            Kind::Ordinal => parts.number("whole").to_string(),
            Kind::Currency => amounts::currency(parts),
            Kind::Duration => amounts::duration(parts),
            Kind::Date => calendar::date(parts),
            Kind::Time => calendar::time(parts),
        }
    }
}

/// The names and values of the tags inside a built-in.
pub(crate) struct Parts(pub Vec<(String, String)>);

impl Parts {
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|part| part.0 == name).map(|part| &*part.1)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// Zero for a part that was not said.
    pub(super) fn number(&self, name: &str) -> u64 {
        self.get(name).map_or(0, cardinal)
    }
}

pub(super) fn digits(words: &str) -> String {
    symbols::read(words.split(' '), false, true)
}

/// A quantity in words, a tag's numeral, or a pair of digits such as `one two`.
pub(super) fn cardinal(words: &str) -> u64 {
    let numbers = words.split(' ').filter_map(|word| word.parse().ok().or(number_named(word)));
    let (mut total, mut group) = (0, None);
    for number in numbers {
        group = match (group, number) {
            (_, 100) => Some(group.unwrap_or(1) * 100),
            (_, 1000..) => {
                total += group.unwrap_or(1) * number;
                None
            }
            (Some(tens @ ..10), ..10) => Some(tens * 10 + number),
            _ => Some(group.unwrap_or(0) + number),
        }
    }
    total + group.unwrap_or(0)
}
