//! Reads the tokens and the slots off a path.

use std::ops::Range;

use serde_json::Value;

use super::meaning::{Found, Interpretation, Name, Slot, Token, as_object, join, written};
use super::sisr::{Applied, Evaluator, Event};
use super::tagged::{Edge, Mark, TaggedAutomaton};
use crate::builtin::Parts;
use crate::rules::{Tag, TagValue};

/// A tag that has started, and how much of everything there was then.
#[derive(Clone, Copy)]
struct Opened<'a> {
    tag: &'a Tag,
    token: usize,
    slot: usize,
    output: usize,
    event: usize,
}

enum Scope<'a> {
    Tag(Opened<'a>),
    Rule(u32),
}

#[derive(Default)]
struct Reading<'a> {
    result: Interpretation,
    slots: Vec<Found>,
    /// What the tokens stand for, once substitutions are made.
    outputs: Vec<Value>,
    open: Vec<Scope<'a>>,
    /// What has happened in the SRGS rules that are open, and how many those are.
    events: Vec<Event<'a>>,
    rules: usize,
    evaluator: Evaluator<'a>,
    /// The values of the SRGS rules that no other was around.
    roots: Vec<Value>,
}

/// The path's tokens alone.
pub(super) fn text(automaton: &TaggedAutomaton, path: &[&Edge]) -> String {
    let untagged = path.iter().copied().filter(|edge| !matches!(edge.mark, Mark::Open(_)));
    walk(automaton, untagged).result.text()
}

/// `None` if a tag disallows the sentence.
pub(super) fn read(automaton: &TaggedAutomaton, path: &[&Edge]) -> Option<Interpretation> {
    let Reading { mut result, slots, evaluator, mut roots, .. } =
        walk(automaton, path.iter().copied());
    if evaluator.error.is_some() {
        return Some(Interpretation { error: evaluator.error, ..result });
    }
    result.value = match &slots[..] {
        _ if roots.len() == 1 => roots.remove(0),
        _ if result.intent.is_some() => as_object(&slots),
        [] => result.text().into(),
        [only] if only.named != Name::Given => only.value.clone(),
        _ => as_object(&slots),
    };
    let slot = |found: Found| Slot {
        name: found.name,
        value: found.written,
        text: join(&result.tokens[found.tokens]),
    };
    result.slots = slots.into_iter().map(slot).collect();
    (!evaluator.disallowed).then_some(result)
}

fn walk<'a, 'e>(
    automaton: &'a TaggedAutomaton,
    path: impl Iterator<Item = &'e Edge>,
) -> Reading<'a> {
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
            Mark::Open(tag) => reading.start(&automaton.tags[tag as usize]),
            Mark::Close => _ = reading.close(),
            Mark::Nest => reading.nest(),
            Mark::Enter(rule) => reading.open.push(Scope::Rule(rule)),
            Mark::Leave(rule) => while !reading.open.is_empty() && reading.close() != Some(rule) {},
        }
    }
    reading
}

impl<'a> Reading<'a> {
    /// Punctuation that stands alone is not said, and so joins the token before it.
    fn token(&mut self, text: &str, words: Range<usize>) {
        if !words.is_empty() {
            self.result.tokens.push(Token { text: text.to_owned(), words });
            self.outputs.push(text.into());
        } else if let Some(last) = self.result.tokens.last_mut().filter(|_| !text.is_empty()) {
            last.text.extend([" ", text]);
            if let Some(Value::String(output)) = self.outputs.last_mut() {
                output.extend([" ", text]);
            }
        }
    }

    fn start(&mut self, tag: &'a Tag) {
        let (token, slot) = (self.result.tokens.len(), self.slots.len());
        let (output, event) = (self.outputs.len(), self.events.len());
        self.open.push(Scope::Tag(Opened { tag, token, slot, output, event }));
        self.rules += usize::from(matches!(tag.value, TagValue::Rule(_)));
    }

    /// Ends the latest scope, and returns its number if it was a rule.
    fn close(&mut self) -> Option<u32> {
        match self.open.pop()? {
            Scope::Rule(rule) => return Some(rule),
            Scope::Tag(opened) => self.fill(opened),
        }
        None
    }

    /// All of the open SRGS rule so far was that rule, referring to itself.
    fn nest(&mut self) {
        let rule = self.open.iter().rev().find_map(|scope| match scope {
            Scope::Tag(opened) if matches!(opened.tag.value, TagValue::Rule(_)) => Some(*opened),
            _ => None,
        });
        if let Some(rule) = rule {
            self.rules += 1;
            self.fill(rule);
        }
    }

    fn fill(&mut self, Opened { tag, token, slot, output, event }: Opened<'a>) {
        let tokens = token..self.result.tokens.len();
        let named = if tag.default_name { Name::OfRule } else { Name::Given };
        let found = |value| Found::new(&tag.name, named, value, tokens.clone());
        match &tag.value {
            TagValue::Literal(literal) => self.slots.insert(slot, found(literal.as_str().into())),
            TagValue::Covered => {
                let inside = self.slots[slot..].iter_mut();
                let mut unnamed: Vec<_> =
                    inside.filter(|found| found.named != Name::Given).collect();
                for found in &mut unnamed {
                    (found.name, found.named) = (tag.name.to_string(), named);
                }
                match &mut unnamed[..] {
                    [] => self
                        .slots
                        .splice(slot..slot, joined(&self.outputs[output..]).map(found))
                        .for_each(drop),
                    [only] => only.tokens = tokens,
                    _ => {}
                }
            }
            TagValue::NormalForm(builtin) => {
                let parts = self.slots.drain(slot..).map(|found| (found.name, found.written));
                let (written, value) =
                    builtin.values(&join(&self.result.tokens[token..]), Parts(parts.collect()));
                let found = Found { written, named: Name::OfBuiltin, ..found(value) };
                if self.rules == 0 {
                    return self.slots.push(found);
                }
                self.events.push(Event::Rule(Applied::builtin(&tag.name, found)));
            }
            TagValue::Substitute(value) => {
                self.outputs.truncate(output);
                self.outputs.extend(Some(value.clone()).filter(|value| value != ""));
            }
            TagValue::Convert(conversion) => {
                let builtin =
                    self.slots[slot..].last().is_some_and(|last| last.named == Name::OfBuiltin);
                let inside = self.outputs.split_off(output);
                let value =
                    self.slots.pop_if(|_| builtin).map(|last| last.value).or(joined(&inside));
                self.outputs.extend(value.map(|value| conversion.apply(&written(&value))));
            }
            TagValue::Intent => self.result.intent = Some(tag.name.to_string()),
            TagValue::Member => self.result.grammar = Some(tag.name.to_string()),
            TagValue::Scripts { scripts, leading } => {
                let place = if *leading { event } else { self.events.len() };
                let events = scripts.iter().map(|script| Event::Tag(script, tokens.clone()));
                self.events.splice(place..place, events);
            }
            TagValue::Rule(semantics) => {
                let events = self.events.split_off(event);
                let applied =
                    self.evaluator.apply(&tag.name, semantics, events, &self.result.tokens, token);
                self.rules -= 1;
                if self.rules > 0 {
                    return self.events.push(Event::Rule(applied));
                }
                let (value, slots) = applied.into_result();
                self.roots.push(value);
                self.slots.extend(slots);
            }
        }
    }
}

/// One value as it is, and several as text.
fn joined(outputs: &[Value]) -> Option<Value> {
    match outputs {
        [] => None,
        [only] => Some(only.clone()),
        _ => Some(outputs.iter().map(written).collect::<Vec<_>>().join(" ").into()),
    }
}
