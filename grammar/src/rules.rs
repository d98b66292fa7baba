//! The rules that every format but an n-gram is read into.

use std::sync::Arc;

use serde_json::Value;

use crate::builtin::Builtin;
use crate::error::Span;
use crate::lexicon::Entries;
use crate::script::{Script, Semantics};

/// What may be said.
#[derive(Debug, Clone)]
pub(crate) enum Expr {
    /// A word as it was written, or several in quotes.
    Token(Box<str>, Span),
    /// Any speech, which leaves no token in the result.
    Garbage,
    /// Each in turn. With no items, it matches without a word.
    Sequence(Vec<Expr>),
    /// Any one, with its log weight. With no items, it never matches.
    Choice(Vec<(f32, Expr)>),
    Repeat(Box<Expr>, Repeat),
    Tagged(Box<Expr>, Box<Tag>),
    Network(Box<Network>),
    /// An index into the document's references.
    Reference(usize),
}

impl Expr {
    pub const NULL: Self = Self::Sequence(Vec::new());
    pub const VOID: Self = Self::Choice(Vec::new());

    pub fn sequence(items: Vec<Self>) -> Self {
        <[Self; 1]>::try_from(items).map_or_else(Self::Sequence, |[only]| only)
    }

    /// A choice by plain weights, which become logs relative to the heaviest. Zero means never.
    pub fn choice(mut items: Vec<(f64, Self)>) -> Self {
        items.retain(|(weight, _)| *weight > 0.0);
        let heaviest = items.iter().map(|(weight, _)| weight.ln()).fold(f64::MIN, f64::max);
        let relative = |(weight, item): (f64, Self)| ((weight.ln() - heaviest) as f32, item);
        <[_; 1]>::try_from(items).map_or_else(
            |items| Self::Choice(items.into_iter().map(relative).collect()),
            |[(_, only)]| only,
        )
    }

    /// A choice with equal weights.
    pub fn any(items: impl IntoIterator<Item = Self>) -> Self {
        Self::Choice(items.into_iter().map(|item| (0.0, item)).collect())
    }

    /// How many nodes the tree has.
    pub fn size(&self) -> usize {
        1 + match self {
            Self::Token(..) | Self::Garbage | Self::Reference(_) => 0,
            Self::Sequence(items) => items.iter().map(Self::size).sum(),
            Self::Choice(items) => items.iter().map(|item| item.1.size()).sum(),
            Self::Repeat(item, _) | Self::Tagged(item, _) => item.size(),
            Self::Network(network) => network.arcs.iter().map(|arc| arc.3.size()).sum(),
        }
    }

    pub fn optional(self) -> Self {
        self.repeat(0, Some(1))
    }

    /// The same words, which stand for `value` in a slot; an empty string is nothing.
    pub fn meaning(self, value: impl Into<Value>) -> Self {
        self.tagged(Tag::named("", TagValue::Substitute(value.into())))
    }

    pub fn converted(self, conversion: Conversion) -> Self {
        self.tagged(Tag::named("", TagValue::Convert(conversion)))
    }

    pub fn repeat(self, min: u32, max: Option<u32>) -> Self {
        Self::Repeat(Box::new(self), Repeat { min, max, again: 0.0, stop: 0.0 })
    }

    pub fn tagged(self, tag: Tag) -> Self {
        Self::Tagged(Box::new(self), Box::new(tag))
    }
}

/// What may be said along any path from the start to the end, by states and arcs.
#[derive(Debug, Clone)]
pub(crate) struct Network {
    pub states: u32,
    /// From, to, log weight, and what is said.
    pub arcs: Vec<(u32, u32, f32, Expr)>,
}

impl Default for Network {
    fn default() -> Self {
        Self { states: Self::END + 1, arcs: Vec::new() }
    }
}

impl Network {
    pub const START: u32 = 0;
    pub const END: u32 = 1;

    pub fn state(&mut self) -> u32 {
        self.states += 1;
        self.states - 1
    }

    pub fn add(&mut self, from: u32, to: u32, weight: f32, said: Expr) {
        self.arcs.push((from, to, weight, said));
    }
}

/// How often something is said.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Repeat {
    pub min: u32,
    pub max: Option<u32>,
    /// The log weight of each round past `min`.
    pub again: f32,
    /// The log weight of stopping short of `max`.
    pub stop: f32,
}

/// How the words under a tag become a slot.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Tag {
    pub name: Arc<str>,
    pub value: TagValue,
    /// The name is a built-in's or a rule's, and gives way to that of an enclosing tag.
    pub default_name: bool,
}

impl Tag {
    /// A tag that names the words under it.
    pub fn covering(name: &str) -> Self {
        Self::named(name, TagValue::Covered)
    }

    pub fn named(name: &str, value: TagValue) -> Self {
        Self { name: name.into(), value, default_name: false }
    }

    /// A tag that sets `target` or, if that is empty, the value of the rule that it stands in.
    pub fn assigning(target: &str, rule: &Arc<str>, value: TagValue) -> Self {
        let default_name = target.is_empty();
        Self { name: if default_name { rule.clone() } else { target.into() }, value, default_name }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum TagValue {
    /// The values inside that have only a default name or, failing those, the words covered.
    Covered,
    Literal(String),
    NormalForm(Builtin),
    /// This and the next make no slot, but change what the words stand for in one around them.
    Substitute(Value),
    Convert(Conversion),
    /// The name is the sentence's intent.
    Intent,
    /// The name is that of a union's member.
    Member,
    /// The name is that of an SRGS rule, which has a value.
    Rule(Arc<Semantics>),
    /// SRGS's tags, which run before the words if they are `leading`, and otherwise after them.
    Scripts {
        scripts: Box<[Script]>,
        leading: bool,
    },
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Conversion {
    /// To a number, times this.
    Number(serde_json::Number),
    Boolean,
    Lower,
    Upper,
}

impl Conversion {
    /// A text that is no number stays as it is.
    pub fn apply(&self, text: &str) -> Value {
        match self {
            Self::Number(factor) => match text.parse::<f64>().ok().zip(factor.as_f64()) {
                Some((number, factor)) if (number * factor).fract() == 0.0 => {
                    ((number * factor) as i64).into()
                }
                // Rounded, so that 35 times 0.01 is 0.35.
                Some((number, factor)) => ((number * factor * 1e9).round() / 1e9).into(),
                None => text.into(),
            },
            Self::Boolean => (text != "0" && !text.eq_ignore_ascii_case("false")).into(),
            Self::Lower => text.to_lowercase().into(),
            Self::Upper => text.to_uppercase().into(),
        }
    }
}

#[derive(Debug)]
pub(crate) struct Rule {
    pub name: String,
    pub public: bool,
    pub body: Expr,
}

/// Where a reference looks for its rule.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Scope {
    /// This document, then its imports.
    Local,
    Builtin,
    /// A JSGF grammar's name.
    Grammar(String),
    /// An SRGS document's relative address, and whether it is said to be in the ABNF form.
    File(String, Option<bool>),
}

/// A use of a rule, or an import.
#[derive(Debug, Clone)]
pub(crate) struct Reference {
    pub scope: Scope,
    /// `None` is every public rule in an import, and the root rule elsewhere.
    pub rule: Option<String>,
    pub at: Span,
}

/// One parsed file.
#[derive(Debug, Default)]
pub(crate) struct Document {
    pub name: String,
    pub rules: Vec<Rule>,
    /// Where each rule is defined.
    pub definitions: Vec<Span>,
    /// What the document as a whole accepts, if it says.
    pub root: Option<Reference>,
    pub imports: Vec<Reference>,
    pub references: Vec<Reference>,
    /// Its tokens are telephone keys.
    pub keys: bool,
    /// In SRGS, whose rules have values.
    pub semantics: Option<Arc<Semantics>>,
    /// From the lexicons that it names.
    pub pronunciations: Entries,
    /// From the same: words, and texts that are said in their place.
    pub aliases: Vec<(String, String)>,
}

impl Document {
    pub fn define(&mut self, name: &str, public: bool, body: Expr, at: Span) {
        self.rules.push(Rule { name: name.to_owned(), public, body });
        self.definitions.push(at);
    }

    pub fn refer(&mut self, scope: Scope, rule: Option<&str>, at: Span) -> Expr {
        self.references.push(Reference { scope, rule: rule.map(str::to_owned), at });
        Expr::Reference(self.references.len() - 1)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RuleId {
    pub document: usize,
    pub rule: usize,
}

/// A grammar and all that it imports.
#[derive(Default)]
pub(crate) struct Linked {
    pub documents: Vec<Document>,
    /// For each document's references; `None` where a problem was reported.
    pub targets: Vec<Vec<Option<RuleId>>>,
    /// The rules that may be said.
    pub roots: Vec<RuleId>,
    /// The document of the built-ins, if any is used.
    pub builtins: Option<usize>,
}

impl Linked {
    /// The built-in that is the whole grammar, if one is.
    pub fn sole_builtin(&self) -> Option<Builtin> {
        let [root] = self.roots[..] else { return None };
        let mut expr = &self.documents[root.document].rules[root.rule].body;
        loop {
            expr = match expr {
                Expr::Tagged(inner, tag) => match tag.value {
                    TagValue::NormalForm(builtin) => return Some(builtin),
                    _ => inner,
                },
                Expr::Choice(items) if items.len() == 1 => &items[0].1,
                _ => return None,
            }
        }
    }
}
