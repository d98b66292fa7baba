//! Writes every rule out where it is used.
//!
//! A rule that refers to itself as its very last step becomes a loop back to its entry, and one
//! whose alternatives start with itself becomes a repeat. Other recursion needs a stack, which a
//! finite graph lacks.

use std::collections::{BTreeMap, HashMap};

use super::builder::{Builder, Gap};
use crate::error::{Span, Stop, excerpt};
use crate::graph::tagged::Mark;
use crate::limits::MAX_DEPTH;
use crate::normalize::Context;
use crate::rules::{Expr, Linked, Network, Repeat, RuleId, Tag, TagValue};

pub(super) fn expand(linked: &Linked, whole: Gap, builder: &mut Builder<'_>) -> Result<(), Stop> {
    let mut rules = linked.documents.first().into_iter().flat_map(|document| &document.rules);
    builder.mixed_case = rules.any(|rule| has_small_letters(&rule.body));
    let (tags, rule_tags) = Default::default();
    let mut expander =
        Expander { linked, builder, calls: Vec::new(), tags, rule_tags, at_own_name: false };
    let place = Place { depth: 0, last_of: 0, context: Context::Plain };
    linked.roots.iter().try_for_each(|&root| expander.call(root, whole, place))
}

fn has_small_letters(expr: &Expr) -> bool {
    match expr {
        Expr::Token(text, _) => text.contains(char::is_lowercase),
        Expr::Garbage | Expr::Reference(_) => false,
        Expr::Sequence(items) => items.iter().any(has_small_letters),
        Expr::Choice(items) => items.iter().any(|(_, item)| has_small_letters(item)),
        Expr::Network(network) => network.arcs.iter().any(|arc| has_small_letters(&arc.3)),
        Expr::Repeat(item, _) | Expr::Tagged(item, _) => has_small_letters(item),
    }
}

/// The text of a token, with or without tags; of anything else, none.
fn token_of(expr: &Expr) -> &str {
    match expr {
        Expr::Token(text, _) => text,
        Expr::Tagged(item, _) => token_of(item),
        _ => "",
    }
}

/// A rule that is being written out.
struct Call {
    rule: RuleId,
    entry: u32,
    loops: bool,
}

#[derive(Clone, Copy)]
struct Place {
    depth: usize,
    /// Nothing can follow this place in the calls from this index on.
    last_of: usize,
    /// What the neighbours of a token here say about its reading.
    context: Context,
}

struct Expander<'a, 'b> {
    linked: &'a Linked,
    builder: &'a mut Builder<'b>,
    calls: Vec<Call>,
    /// Tags' numbers by address, so that a tag is stored once however often its rule is used.
    tags: HashMap<*const Tag, u32>,
    rule_tags: BTreeMap<RuleId, u32>,
    /// The next reference opens an alternative of its own rule, and has been written as a loop.
    at_own_name: bool,
}

impl Expander<'_, '_> {
    fn expr(&mut self, expr: &Expr, gap: Gap, place: Place) -> Result<(), Stop> {
        self.builder.step()?;
        if place.depth > MAX_DEPTH {
            let RuleId { document, rule } = self.rule();
            let message = format!("rules and their groups may nest at most {MAX_DEPTH} deep");
            return Err(self
                .builder
                .report
                .over_limit(self.linked.documents[document].definitions[rule], message));
        }
        let place = Place { depth: place.depth + 1, ..place };
        match expr {
            Expr::Token(text, at) => {
                let is_letter =
                    &**text == "A" && self.linked.builtins == Some(self.rule().document);
                self.builder.token(
                    text,
                    *at,
                    if is_letter { Context::Letter } else { place.context },
                    gap,
                )
            }
            Expr::Garbage => self.builder.garbage(gap),
            Expr::Sequence(items) => self.sequence(items, gap, place),
            Expr::Choice(items) => items
                .iter()
                .try_for_each(|(weight, item)| self.expr(item, gap.weighted(*weight), place)),
            Expr::Repeat(item, repeat) => self.repeat(item, *repeat, gap, place),
            Expr::Tagged(item, tag) => {
                let number =
                    *self.tags.entry(&raw const **tag).or_insert_with(|| self.builder.add_tag(tag));
                let inside = self.builder.inside(gap, Mark::Open(number))?;
                self.expr(item, inside, place)
            }
            Expr::Network(network) => self.network(network, gap, place),
            Expr::Reference(_) if std::mem::take(&mut self.at_own_name) => {
                let has_values = self.linked.documents[self.rule().document].semantics.is_some();
                self.builder
                    .epsilon(gap, if has_values { Mark::Nest } else { Mark::None })
                    .map(drop)
            }
            Expr::Reference(index) => match self.target(*index) {
                (Some(rule), at) => self.reference(rule, at, gap, place),
                (None, _) => Ok(()),
            },
        }
    }

    /// The rule that is being written out.
    fn rule(&self) -> RuleId {
        self.calls.last().expect("an expansion is always inside a rule").rule
    }

    fn target(&self, reference: usize) -> (Option<RuleId>, Span) {
        let document = self.rule().document;
        let at = self.linked.documents[document].references[reference].at;
        (self.linked.targets[document][reference], at)
    }

    /// The same place, when something may follow it.
    fn followed(&self, place: Place) -> Place {
        Place { last_of: self.calls.len(), ..place }
    }

    fn sequence(&mut self, items: &[Expr], gap: Gap, place: Place) -> Result<(), Stop> {
        if items.is_empty() {
            return self.builder.epsilon(gap, Mark::None).map(drop);
        }
        let written = |index: usize| items.get(index).map_or("", token_of);
        let mut rest = gap;
        for (index, item) in items.iter().enumerate() {
            let last = index + 1 == items.len();
            let here = Gap { to: if last { gap.to } else { self.builder.state() }, ..rest };
            let context = match written(index) {
                "" => Context::Plain,
                text => Context::between(written(index.wrapping_sub(1)), text, written(index + 1)),
            };
            if let Expr::Token(text, at) = item {
                self.builder.token(text, *at, context, here)?;
            } else {
                let place = if last { place } else { self.followed(place) };
                self.expr(item, here, Place { context, ..place })?;
            }
            rest = Gap::new(here.to, gap.to);
        }
        Ok(())
    }

    fn network(&mut self, network: &Network, gap: Gap, place: Place) -> Result<(), Stop> {
        let states: Vec<_> = (0..network.states).map(|_| self.builder.state()).collect();
        let state = |number: u32| states[number as usize];
        self.builder.epsilon(Gap { to: state(Network::START), ..gap }, Mark::None)?;
        for (from, to, weight, said) in &network.arcs {
            let gap = Gap::new(state(*from), state(*to)).weighted(*weight);
            self.expr(said, gap, self.followed(place))?;
        }
        self.builder.epsilon(Gap::new(state(Network::END), gap.to), Mark::None).map(drop)
    }

    fn repeat(&mut self, item: &Expr, repeat: Repeat, gap: Gap, place: Place) -> Result<(), Stop> {
        let Repeat { min, max, again, stop } = repeat;
        let (mut rest, mut exits) = (gap, Vec::new());
        // An open-ended repeat loops over its last copy.
        let copies = max.unwrap_or(min.max(1));
        for copy in 0..copies {
            if copy >= min {
                exits.push(rest.weighted(stop));
                rest = rest.weighted(again);
            }
            let (to, last) = (self.builder.state(), copy + 1 == copies);
            if last && max.is_none() {
                let from = self.builder.state();
                self.builder.epsilon(Gap { to: from, ..rest }, Mark::None)?;
                self.expr(item, Gap::new(from, to), self.followed(place))?;
                self.builder.epsilon(Gap::new(to, from).weighted(again), Mark::None)?;
                rest = Gap::new(to, gap.to).weighted(stop);
            } else {
                self.expr(
                    item,
                    Gap { to, ..rest },
                    if last { place } else { self.followed(place) },
                )?;
                rest = Gap::new(to, gap.to);
            }
        }
        // The exits come last, so that where a text is ambiguous a repeat takes all that it can.
        exits
            .into_iter()
            .chain([rest])
            .try_for_each(|exit| self.builder.epsilon(exit, Mark::None).map(drop))
    }

    fn reference(&mut self, rule: RuleId, at: Span, gap: Gap, place: Place) -> Result<(), Stop> {
        match self.calls.iter().rposition(|call| call.rule == rule) {
            None => self.call(rule, gap, place),
            Some(index) if index >= place.last_of => {
                self.calls[index].loops = true;
                self.builder
                    .epsilon(Gap { to: self.calls[index].entry, ..gap }, Mark::None)
                    .map(drop)
            }
            Some(_) => {
                let name = excerpt(&self.linked.documents[rule.document].rules[rule.rule].name);
                let message = format!(
                    "rule <{name}> refers to itself with more to follow, which is not regular; \
                     move the reference to the end, or use a repeat"
                );
                self.builder.report.unsupported(at, message);
                Ok(())
            }
        }
    }

    fn call(&mut self, rule: RuleId, gap: Gap, place: Place) -> Result<(), Stop> {
        let inside = Gap::new(self.builder.state(), self.builder.state());
        let entry = self.builder.epsilon(Gap { to: inside.from, ..gap }, Mark::None)?;
        self.calls.push(Call { rule, entry: inside.from, loops: false });
        let document = &self.linked.documents[rule.document];
        let (defined, mut within) = (&document.rules[rule.rule], inside);
        if let Some(semantics) = &document.semantics {
            let number = *self.rule_tags.entry(rule).or_insert_with(|| {
                self.builder.add_tag(&Tag::named(&defined.name, TagValue::Rule(semantics.clone())))
            });
            within = self.builder.inside(inside, Mark::Open(number))?;
        }
        self.body(rule, &defined.body, within, place)?;
        let exit = self.builder.epsilon(Gap::new(inside.to, gap.to), Mark::None)?;
        if self.calls.pop().is_some_and(|call| call.loops) {
            self.builder.set_mark(entry, Mark::Enter(inside.from));
            self.builder.set_mark(exit, Mark::Leave(inside.from));
        }
        Ok(())
    }

    /// Writes `A = A x | y` as `y x*`, and any other body as it is.
    fn body(&mut self, rule: RuleId, body: &Expr, gap: Gap, place: Place) -> Result<(), Stop> {
        let Expr::Choice(items) = body else { return self.expr(body, gap, place) };
        if !items.iter().any(|(_, item)| self.opens_with(rule, item)) {
            return self.expr(body, gap, place);
        }
        let place = self.followed(Place { depth: place.depth + 2, ..place });
        let (hub, back) = (self.builder.state(), self.builder.state());
        for (weight, item) in items {
            self.at_own_name = self.opens_with(rule, item);
            let gap = if self.at_own_name { Gap::new(hub, back) } else { Gap { to: back, ..gap } };
            self.expr(item, gap.weighted(*weight), place)?;
        }
        self.builder.epsilon(Gap::new(back, hub), Mark::None)?;
        self.builder.epsilon(Gap::new(hub, gap.to), Mark::None).map(drop)
    }

    fn opens_with(&self, rule: RuleId, item: &Expr) -> bool {
        match item {
            Expr::Reference(index) => self.target(*index).0 == Some(rule),
            Expr::Sequence(items) => {
                items.first().is_some_and(|first| self.opens_with(rule, first))
            }
            Expr::Tagged(inner, tag) => {
                matches!(tag.value, TagValue::Scripts { leading: false, .. })
                    && self.opens_with(rule, inner)
            }
            _ => false,
        }
    }
}
