//! Reads the tokens and the slots off a path.

use std::ops::Range;

use super::tagged::{Edge, Mark, TaggedAutomaton};
use crate::builtin::Parts;
use crate::rules::{Tag, TagValue};

/// What a sentence means in its grammar.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interpretation {
    /// The sentence as the grammar wrote it. SRGS's `GARBAGE` leaves no token.
    pub tokens: Vec<Token>,
    /// What its tags and built-ins gave, in the order in which they start.
    pub slots: Vec<Slot>,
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

fn join(tokens: &[Token]) -> String {
    tokens.iter().map(|token| &*token.text).collect::<Vec<_>>().join(" ")
}

enum Scope<'a> {
    Tag { tag: &'a Tag, first_token: usize, first_slot: usize },
    Rule(u32),
}

/// A slot, and whether an enclosing tag may still rename it.
struct Found {
    slot: Slot,
    default_name: bool,
}

#[derive(Default)]
struct Reading<'a> {
    tokens: Vec<Token>,
    slots: Vec<Found>,
    open: Vec<Scope<'a>>,
}

pub(super) fn read(automaton: &TaggedAutomaton, path: &[&Edge]) -> Interpretation {
    let mut reading = Reading::default();
    let mut words = 0..0;
    for edge in path {
        words.end += usize::from(edge.word.is_some());
        match edge.mark {
            Mark::None => {}
            Mark::Token(token) => {
                reading.token(&automaton.tokens[token as usize], words.clone());
                words.start = words.end;
            }
            Mark::Discard => words.start = words.end,
            Mark::Open(tag) => reading.open.push(Scope::Tag {
                tag: &automaton.tags[tag as usize],
                first_token: reading.tokens.len(),
                first_slot: reading.slots.len(),
            }),
            Mark::Close => _ = reading.close(),
            Mark::Enter(rule) => reading.open.push(Scope::Rule(rule)),
            Mark::Leave(rule) => while !reading.open.is_empty() && reading.close() != Some(rule) {},
        }
    }
    let slots = reading.slots.into_iter().map(|found| found.slot).collect();
    Interpretation { tokens: reading.tokens, slots }
}

impl Reading<'_> {
    /// Punctuation that stands alone is not said, and so joins the token before it.
    fn token(&mut self, text: &str, words: Range<usize>) {
        if !words.is_empty() {
            self.tokens.push(Token { text: text.to_owned(), words });
        } else if let Some(last) = self.tokens.last_mut().filter(|_| !text.is_empty()) {
            last.text.extend([" ", text]);
        }
    }

    /// Ends the latest scope, and returns its number if it was a rule.
    fn close(&mut self) -> Option<u32> {
        match self.open.pop()? {
            Scope::Rule(rule) => return Some(rule),
            Scope::Tag { tag, first_token, first_slot } => self.fill(tag, first_token, first_slot),
        }
        None
    }

    fn fill(&mut self, tag: &Tag, first_token: usize, first_slot: usize) {
        let text = join(&self.tokens[first_token..]);
        let value = match &tag.value {
            TagValue::Literal(literal) => literal.clone(),
            TagValue::NormalForm(builtin) => {
                let parts: Vec<_> = self
                    .slots
                    .drain(first_slot..)
                    .map(|Found { slot, .. }| (slot.name, slot.value))
                    .collect();
                builtin.normal_form(&text, &Parts(parts))
            }
            TagValue::Covered => {
                let inside = self.slots[first_slot..].iter_mut();
                let mut unnamed: Vec<_> = inside.filter(|found| found.default_name).collect();
                for found in &mut unnamed {
                    found.slot.name = tag.name.to_string();
                    found.default_name = tag.default_name;
                }
                match &mut unnamed[..] {
                    [] if !text.is_empty() => text.clone(),
                    [only] => return only.slot.text = text,
                    _ => return,
                }
            }
        };
        let slot = Slot { name: tag.name.to_string(), value, text };
        self.slots.insert(first_slot, Found { slot, default_name: tag.default_name });
    }
}
