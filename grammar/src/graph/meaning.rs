//! What a sentence means, as callers are told it.

use std::ops::Range;

use serde_json::Value;

/// What a sentence means in its grammar.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interpretation {
    /// The sentence as the grammar wrote it. SRGS's `GARBAGE` leaves no token.
    pub tokens: Vec<Token>,
    /// What its tags and built-ins gave, in the order in which they start.
    pub slots: Vec<Slot>,
    /// The same as one value: that of SRGS's root rule or of a built-in, an object of the slots,
    /// or else the text. It is null after an `error`.
    pub value: Value,
    /// The intent that the sentence stands under, in a format that has intents.
    pub intent: Option<String>,
    /// The member of a [union](crate::GrammarSource::union) that has the sentence.
    pub grammar: Option<String>,
    /// Why a tag's script failed on this sentence, which then has no slots and no value.
    pub error: Option<String>,
}

impl Interpretation {
    /// The tokens, with a space between them.
    pub fn text(&self) -> String {
        join(&self.tokens)
    }
}

/// A word as the grammar wrote it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Token {
    /// With its capitals, accents, numerals and punctuation.
    pub text: String,
    /// The spoken words that it covers. There is at least one.
    pub words: Range<usize>,
}

/// A named value from a tag or a built-in.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slot {
    /// The tag's name or, without a tag, the built-in's.
    pub name: String,
    /// The tag's literal, the built-in's normal form, or else the same as `text`.
    pub value: String,
    /// The tokens that the slot covers.
    pub text: String,
}

pub(super) fn join(tokens: &[Token]) -> String {
    tokens.iter().map(|token| &*token.text).collect::<Vec<_>>().join(" ")
}

/// Where a slot's name comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Name {
    Given,
    /// This and the next give way to the name of a tag around them.
    OfRule,
    OfBuiltin,
}

/// A slot in the making.
#[derive(Clone)]
pub(super) struct Found {
    pub name: String,
    pub named: Name,
    /// The slot's value as text.
    pub written: String,
    pub value: Value,
    pub tokens: Range<usize>,
}

impl Found {
    pub fn new(name: &str, named: Name, value: Value, tokens: Range<usize>) -> Self {
        Self { name: name.to_owned(), named, written: written(&value), value, tokens }
    }
}

/// A string without quotes, and any other value as JSON.
pub(super) fn written(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// The slots by name. A name that comes more than once has an array.
pub(super) fn as_object(slots: &[Found]) -> Value {
    let mut by_name = std::collections::BTreeMap::<_, Vec<_>>::new();
    for found in slots {
        by_name.entry(&found.name).or_default().push(found.value.clone());
    }
    let one_or_all = |values| <[_; 1]>::try_from(values).map_or_else(Value::Array, |[only]| only);
    by_name.into_iter().map(|(name, values)| (name, one_or_all(values))).collect()
}
