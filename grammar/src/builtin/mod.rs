//! The built-in grammars: their names, parameters and values. `formats::builtin` has their words.

mod amounts;
mod calendar;
mod normal_form;
mod parameters;
pub(crate) mod symbols;
mod voicexml;

pub(crate) use normal_form::Parts;

/// The names that [`GrammarSource::builtin`](crate::GrammarSource::builtin) takes.
pub const BUILTINS: &[&str] = &[
    "digits",
    "number",
    "boolean",
    "alphanumeric",
    "date",
    "time",
    "currency",
    "phone",
    "ordinal",
    "duration",
];

/// In the order of [`BUILTINS`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Digits,
    Number,
    Boolean,
    Alphanumeric,
    Date,
    Time,
    Currency,
    Phone,
    Ordinal,
    Duration,
}

impl Kind {
    fn from_name(name: &str) -> Option<Self> {
        use Kind::*;
        let all =
            [Digits, Number, Boolean, Alphanumeric, Date, Time, Currency, Phone, Ordinal, Duration];
        all.into_iter().find(|kind| BUILTINS[*kind as usize].eq_ignore_ascii_case(name))
    }
}

pub(crate) fn names() -> String {
    BUILTINS.join(", ")
}

/// How many digits or letters a built-in's value may have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Length {
    /// The fewest, at least 1.
    pub least: u32,
    /// The most, if there is a limit.
    pub most: Option<u32>,
}

impl Length {
    pub(crate) const ANY: Self = Self { least: 1, most: None };

    /// Whether a value may have so many.
    pub fn allows(self, count: usize) -> bool {
        count >= self.least as usize && self.most.is_none_or(|most| count <= most as usize)
    }
}

/// A built-in with its parameters, as in `builtin:digits?minlength=3;maxlength=5` or `digits:3-5`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Builtin {
    pub(crate) kind: Kind,
    pub(crate) length: Length,
    /// The least and the greatest whole number, if `number` was given either.
    pub(crate) range: Option<(i64, i64)>,
    /// The rule for the part that `only=` asks for.
    pub(crate) only: Option<&'static str>,
    pub(crate) form: Form,
    /// The keys for yes and for no.
    pub(crate) answers: [char; 2],
}

/// How a built-in is entered, and how its value is written.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Form {
    Plain,
    /// Spoken, with VoiceXML's value.
    VoiceXml,
    /// Keyed, with VoiceXML's value.
    Keys,
}

impl Builtin {
    /// One of [`BUILTINS`].
    pub fn name(&self) -> &'static str {
        BUILTINS[self.kind as usize]
    }

    /// For `digits`, `alphanumeric` and `phone`, how many symbols the value may have.
    pub fn length(&self) -> Option<Length> {
        matches!(self.kind, Kind::Digits | Kind::Alphanumeric | Kind::Phone).then_some(self.length)
    }

    /// How many of the symbols that [`length`](Self::length) counts these spoken words make: two
    /// for `double five` or `forty seven`, and one for `b as in boy`. The words need not be a
    /// sentence of the grammar; those that it lacks, and a phone's extension, make none.
    pub fn count_symbols<'a>(&self, words: impl IntoIterator<Item = &'a str>) -> usize {
        let words = words.into_iter().take_while(|word| *word != "extension");
        symbols::read(words, self.kind == Kind::Alphanumeric, true).len()
    }

    /// The name of the same built-in with any length, for
    /// [`GrammarSource::builtin`](crate::GrammarSource::builtin).
    pub fn without_length(&self) -> String {
        match (self.kind, self.only) {
            (Kind::Phone, _) => "phone?minlength=1".to_owned(),
            (_, Some(only)) => format!("{}?only={only}", self.name()),
            _ => self.name().to_owned(),
        }
    }
}
