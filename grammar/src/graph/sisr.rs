//! The value of each SRGS rule in a sentence, and the slots that show it.
//!
//! A rule's value is what its tags leave in `out`. With no tags, it is that of the last rule that
//! it refers to, or else its words. Its slots are its value, flattened, and the slots of the rules
//! whose values its tags did not read.

use std::cmp::Reverse;
use std::ops::Range;

use serde_json::Value;

use super::meaning::{Found, Name, Token, join};
use crate::error::excerpt;
use crate::script::{Engine, Outcome, Script, Semantics, Step};

/// Properties that steer Nuance's engine, and are no part of a meaning.
const CONTROLS: [&str; 2] = ["SWI_disallow", "SWI_scoreDelta"];
/// What SISR writes as XML attributes. It is part of a value, and makes no slots.
const ATTRIBUTES: &str = "_attributes";
/// An object that has only one of these stands for that property's value.
const WHOLE_VALUES: [&str; 2] = ["SWI_meaning", "_value"];

pub(super) enum Event<'a> {
    /// With the tokens that it stands by.
    Tag(&'a Script, Range<usize>),
    Rule(Applied<'a>),
}

/// A rule that has ended.
pub(super) struct Applied<'a> {
    name: &'a str,
    tokens: Range<usize>,
    value: Value,
    /// The engine's number for the value, if a script made it.
    id: Option<usize>,
    slots: Vec<Found>,
}

impl<'a> Applied<'a> {
    pub fn builtin(name: &'a str, found: Found) -> Self {
        Self {
            name,
            tokens: found.tokens.clone(),
            value: found.value.clone(),
            id: None,
            slots: vec![found],
        }
    }

    pub fn into_result(self) -> (Value, Vec<Found>) {
        let whole = WHOLE_VALUES.iter().find_map(|key| self.value.get(key));
        let alone =
            whole.filter(|_| self.value.as_object().is_some_and(|object| object.len() == 1));
        (alone.cloned().unwrap_or(self.value), self.slots)
    }
}

#[derive(Default)]
pub(super) struct Evaluator<'a> {
    engine: Option<Engine>,
    /// The documents whose headers have been run.
    prepared: Vec<&'a Semantics>,
    rules_run: usize,
    pub error: Option<String>,
    /// A tag set Nuance's `SWI_disallow`.
    pub disallowed: bool,
}

impl<'a> Evaluator<'a> {
    /// Ends a rule that took the tokens from `first` on.
    pub fn apply(
        &mut self,
        name: &'a str,
        semantics: &'a Semantics,
        events: Vec<Event<'a>>,
        tokens: &[Token],
        first: usize,
    ) -> Applied<'a> {
        let value = join(&tokens[first..]).into();
        let mut rule =
            Applied { name, tokens: first..tokens.len(), value, id: None, slots: Vec::new() };
        let mut scripts = events.iter().filter_map(|event| match event {
            Event::Tag(script, tokens) => Some((*script, tokens)),
            Event::Rule(_) => None,
        });
        let (mut read, has_tags) = (Vec::new(), scripts.clone().next().is_some());
        if scripts.clone().all(|(script, _)| matches!(script, Script::Literal(_))) {
            if let Some((last, tokens)) = scripts.next_back() {
                rule.value = last.text().into();
                rule.slots.push(literal_slot(name, last.text(), tokens.clone()));
            }
        } else if self.error.is_none() {
            match self.run(semantics, &events, tokens, first) {
                Ok(mut outcome) => {
                    self.drop_controls(&mut outcome.value);
                    rule.slots = slots_of(name, &outcome, &events);
                    (rule.value, rule.id, read) =
                        (outcome.value, Some(self.rules_run), outcome.read);
                }
                Err(why) => {
                    self.error = Some(format!("a tag in rule <{}> failed: {why}", excerpt(name)))
                }
            }
        }
        let own = rule.slots.len();
        for (step, event) in events.into_iter().enumerate() {
            let Event::Rule(mut inner) = event else { continue };
            if !has_tags {
                (rule.value, rule.id) = (inner.value, inner.id);
            }
            let is_overridden =
                |found: &Found| rule.slots[..own].iter().any(|own| own.name == found.name);
            inner.slots.retain(|found| !read.contains(&step) && !is_overridden(found));
            rule.slots.append(&mut inner.slots);
        }
        // A value that passes through a rule is that rule's, whichever alternative gave it.
        if let [only] = &mut rule.slots[..]
            && only.named == Name::OfRule
            && (semantics.standard || only.tokens == rule.tokens)
        {
            only.name = name.to_owned();
        }
        rule.slots.sort_by_key(|found| (found.tokens.start, Reverse(found.tokens.end)));
        rule
    }

    fn run(
        &mut self,
        semantics: &'a Semantics,
        events: &[Event<'a>],
        tokens: &[Token],
        first: usize,
    ) -> Result<Outcome, String> {
        let engine = self.engine.take().map_or_else(Engine::new, Ok)?;
        let engine = self.engine.insert(engine);
        if !self.prepared.iter().any(|known| std::ptr::eq(*known, semantics)) {
            self.prepared.push(semantics);
            semantics.globals.iter().try_for_each(|code| engine.run_global(code))?;
        }
        let steps = events.iter().map(|event| match event {
            Event::Tag(script, _) => Step::Tag(script),
            Event::Rule(Applied { name, tokens: taken, value, id, .. }) => {
                Step::Rule { name, text: join(&tokens[taken.clone()]), id: *id, value }
            }
        });
        self.rules_run += 1;
        engine.apply(
            self.rules_run,
            &join(&tokens[first..]),
            semantics.standard,
            &steps.collect::<Vec<_>>(),
        )
    }

    fn drop_controls(&mut self, value: &mut Value) {
        let Value::Object(object) = value else { return };
        let [disallow, ..] = CONTROLS.map(|key| object.remove(key));
        self.disallowed |= disallow.is_some_and(|flag| flag == 1 || flag == "1" || flag == true);
    }
}

/// A literal such as `kind=dog` names its slot.
fn literal_slot(rule: &str, text: &str, tokens: Range<usize>) -> Found {
    let is_name =
        |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    match text.split_once('=').filter(|(name, value)| is_name(name.trim()) && !value.contains('='))
    {
        Some((name, value)) => Found::new(
            name.trim(),
            Name::Given,
            value.trim().trim_matches(['"', '\'']).into(),
            tokens,
        ),
        None => Found::new(rule, Name::OfRule, text.into(), tokens),
    }
}

fn slots_of(rule: &str, outcome: &Outcome, events: &[Event<'_>]) -> Vec<Found> {
    let mut slots = Vec::new();
    for (key, step) in outcome.origins.iter().filter(|(key, _)| key != ATTRIBUTES) {
        let value = match &outcome.value {
            Value::Object(object) => object.get(key),
            other => key.is_empty().then_some(other),
        };
        let (Some(value), Some(event)) = (value, events.get(*step)) else { continue };
        let (name, named) = if key.is_empty() || key == "_value" {
            (rule, Name::OfRule)
        } else {
            (&**key, Name::Given)
        };
        let (Event::Tag(_, tokens) | Event::Rule(Applied { tokens, .. })) = event;
        match event {
            // A built-in's slot has its normal form, even where its value has VoiceXML's.
            Event::Rule(Applied { slots: inner, .. })
                if inner.len() == 1
                    && inner[0].named == Name::OfBuiltin
                    && inner[0].value == *value =>
            {
                slots.push(Found {
                    name: name.to_owned(),
                    named,
                    tokens: tokens.clone(),
                    ..inner[0].clone()
                });
            }
            _ => flatten(name, named, value, tokens, &mut slots),
        }
    }
    slots
}

/// An object's properties get dotted names, and an array's plain values share its name.
fn flatten(name: &str, named: Name, value: &Value, tokens: &Range<usize>, slots: &mut Vec<Found>) {
    match value {
        Value::Null => {}
        Value::Object(object) => {
            for (key, value) in object
                .iter()
                .filter(|(key, _)| !CONTROLS.contains(&key.as_str()) && *key != ATTRIBUTES)
            {
                let inner = if key == "_value" { name.to_owned() } else { format!("{name}.{key}") };
                flatten(&inner, Name::Given, value, tokens, slots);
            }
        }
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                let nested = item.is_object() || item.is_array();
                let inner = if nested { format!("{name}.{index}") } else { name.to_owned() };
                flatten(&inner, Name::Given, item, tokens, slots);
            }
        }
        _ => slots.push(Found::new(name, named, value.clone(), tokens.clone())),
    }
}
