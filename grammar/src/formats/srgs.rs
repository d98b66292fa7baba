//! The XML form of the W3C's Speech Recognition Grammar Specification, version 1.0.

use std::sync::Arc;

use roxmltree::Node;

use super::tags::{self, MAX_STATEMENTS, Statement};
use super::xml::read_xml;
use super::{builtin, parse_weight};
use crate::error::{Report, Span, Stop, excerpt};
use crate::limits::MAX_SIZE;
use crate::rules::{Document, Expr, Reference, Repeat, Scope, Tag, TagValue};
use crate::text::starts_with_ignoring_case;

pub(super) fn parse(text: &str, start: Span, report: &mut Report) -> Result<Document, Stop> {
    // Blank lines before the XML declaration break XML's rules, and harm nothing.
    let (start, text) = (start.of(text, text.trim_start()), text.trim_start());
    let xml = read_xml(text, start, report)?;
    let grammar = xml.root_element();
    let format = grammar.attribute("tag-format").unwrap_or_default();
    let scripted = format.starts_with("semantics") && !format.contains("literals");
    let mut parser =
        Parser { start, scripted, rule: "".into(), document: Document::default(), report };
    parser.grammar(grammar)?;
    Ok(parser.document)
}

struct Parser<'a> {
    start: Span,
    /// The grammar declares that its tags are scripts, in which bare words are not literals.
    scripted: bool,
    rule: Arc<str>,
    document: Document,
    report: &'a mut Report,
}

impl Parser<'_> {
    fn at(&self, node: Node<'_, '_>) -> Span {
        self.start.plus(node.range().start)
    }

    fn grammar(&mut self, grammar: Node<'_, '_>) -> Result<(), Stop> {
        let at = self.at(grammar);
        if grammar.tag_name().name() != "grammar" {
            return Err(self.report.malformed(at, "an SRGS document's root element is <grammar>"));
        }
        if grammar.attribute("mode") == Some("dtmf") {
            let message = "a DTMF grammar cannot be spoken; key presses arrive as their own events";
            return Err(self.report.unsupported(at, message));
        }
        let root = grammar.attribute("root").map(str::to_owned);
        self.document.root =
            root.map(|rule| Reference { scope: Scope::Local, rule: Some(rule), at });
        for child in grammar.children() {
            match child.tag_name().name() {
                "rule" => self.rule(child)?,
                "meta" | "metadata" | "tag" => {}
                "lexicon" => {
                    let message = "<lexicon> is not read; pass pronunciations with the grammar";
                    self.report.unsupported(self.at(child), message);
                }
                _ => self.refuse(child, "<grammar>"),
            }
        }
        if let ([only], None) = (&mut self.document.rules[..], &self.document.root) {
            only.public = true;
        }
        Ok(())
    }

    /// Reports an element or words where they do not belong.
    fn refuse(&mut self, node: Node<'_, '_>, parent: &str) {
        let what = match node.text().map(str::trim) {
            _ if node.is_element() => format!("<{}>", excerpt(node.tag_name().name())),
            Some(text) if node.is_text() && !text.is_empty() => format!("\"{}\"", excerpt(text)),
            _ => return,
        };
        self.report.malformed(self.at(node), format!("{what} cannot stand directly in {parent}"));
    }

    fn check_attributes(&mut self, node: Node<'_, '_>, known: &[&str]) {
        for attribute in node.attributes().filter(|attribute| attribute.namespace().is_none()) {
            if !known.contains(&attribute.name()) {
                let (element, name) = (node.tag_name().name(), excerpt(attribute.name()));
                let at = self.start.plus(attribute.range().start);
                self.report.malformed(at, format!("<{element}> has no attribute \"{name}\""));
            }
        }
    }

    fn rule(&mut self, rule: Node<'_, '_>) -> Result<(), Stop> {
        self.rule = rule.attribute("id").unwrap_or_default().into();
        self.report.check_length(&self.rule, self.at(rule))?;
        if self.rule.is_empty() {
            self.report.malformed(self.at(rule), "a <rule> needs an id");
        }
        let body = self.sequence(rule)?;
        let public = rule.attribute("scope") == Some("public");
        self.document.define(&self.rule, public, body, self.at(rule));
        Ok(())
    }

    /// The content of a `<rule>` or an `<item>`.
    fn sequence(&mut self, parent: Node<'_, '_>) -> Result<Expr, Stop> {
        let (mut items, mut literals, mut statements) = (Vec::new(), Vec::new(), 0);
        for child in parent.children() {
            let (at, text) = (self.at(child), &*text_of(child));
            match child.tag_name().name() {
                _ if child.is_text() => self.tokens(text, at, &mut items)?,
                "token" => items.push(Expr::Token(single_spaced(text).into(), at)),
                "item" => items.push(self.item(child)?),
                "one-of" => items.push(self.one_of(child)?),
                "ruleref" => items.push(self.ruleref(child)),
                "tag" => {
                    self.report.check_length(text.trim(), at)?;
                    for statement in self.statements(text) {
                        self.report.count_item(at)?;
                        statements += 1;
                        if statements > MAX_STATEMENTS {
                            let message =
                                format!("an item may set at most {MAX_STATEMENTS} values");
                            return Err(self.report.over_limit(at, message));
                        }
                        literals.extend(self.tag(&statement, at, &mut items));
                    }
                }
                "example" => {}
                _ => self.refuse(child, "a rule"),
            }
        }
        // The first tag is the outermost, so that slots come in the order of their tags.
        Ok(literals.into_iter().rev().fold(Expr::sequence(items), Expr::tagged))
    }

    /// Words, of which those in double quotes make one token.
    fn tokens(&mut self, text: &str, start: Span, items: &mut Vec<Expr>) -> Result<(), Stop> {
        let paired = text.matches('"').count().is_multiple_of(2);
        for (index, part) in text.split(|c| paired && c == '"').enumerate() {
            let quoted = index % 2 == 1;
            for token in
                part.split(|c: char| !quoted && c.is_whitespace()).filter(|t| !t.is_empty())
            {
                let at = start.of(text, token);
                self.report.count_item(at)?;
                items.push(Expr::Token(single_spaced(token).into(), at));
            }
        }
        Ok(())
    }

    fn one_of(&mut self, one_of: Node<'_, '_>) -> Result<Expr, Stop> {
        let mut items = Vec::new();
        for child in one_of.children() {
            if child.tag_name().name() != "item" {
                self.refuse(child, "<one-of>; put it in an <item>");
                continue;
            }
            let weight = child.attribute("weight").map_or(Some(1.0), parse_weight);
            if weight.is_none() {
                self.report.malformed(self.at(child), "a weight is a number such as 2.5");
            }
            items.push((weight.unwrap_or(1.0), self.item(child)?));
        }
        if items.is_empty() {
            self.report.malformed(self.at(one_of), "a <one-of> needs at least one <item>");
        }
        Ok(Expr::choice(items))
    }

    fn item(&mut self, item: Node<'_, '_>) -> Result<Expr, Stop> {
        self.check_attributes(item, &["weight", "repeat", "repeat-prob"]);
        let content = self.sequence(item)?;
        let Some(times) = item.attribute("repeat") else { return Ok(content) };
        match repeat(times, item.attribute("repeat-prob")) {
            Ok(repeat) => Ok(Expr::Repeat(Box::new(content), repeat)),
            Err(message) => {
                self.report.malformed(self.at(item), message);
                Ok(content)
            }
        }
    }

    fn ruleref(&mut self, node: Node<'_, '_>) -> Expr {
        let at = self.at(node);
        match (node.attribute("special"), node.attribute("uri")) {
            (Some("NULL"), None) => Expr::NULL,
            (Some("VOID"), None) => Expr::VOID,
            (Some("GARBAGE"), None) => Expr::Garbage.repeat(0, Some(1)),
            (None, Some(uri)) if starts_with_ignoring_case(uri, "builtin:") => {
                builtin::refer(uri, at, &mut self.document, self.report)
            }
            (None, Some(uri)) => match uri.split_once('#') {
                Some(("", rule)) => self.document.refer(Scope::Local, Some(rule), at),
                Some((file, rule)) => self.document.refer(Scope::File(file.into()), Some(rule), at),
                None => self.document.refer(Scope::File(uri.into()), None, at),
            },
            _ => {
                let message = "a <ruleref> needs either a uri, or special=NULL, VOID or GARBAGE";
                self.report.malformed(at, message);
                Expr::VOID
            }
        }
    }

    /// A tag with no assignment in it is one literal, semicolons and all.
    fn statements<'t>(&self, text: &'t str) -> Vec<Statement<'t>> {
        if self.scripted || text.contains('=') || text.trim().is_empty() {
            return tags::statements(text).take(MAX_STATEMENTS + 1).collect();
        }
        vec![Statement { target: None, value: text.trim() }]
    }

    /// The tag for a literal. A statement such as `out.size = rules.size` gives none, but names the
    /// value of that reference among `items`.
    fn tag(&mut self, statement: &Statement<'_>, at: Span, items: &mut [Expr]) -> Option<Tag> {
        let Statement { target, value } = *statement;
        let target = target.unwrap_or_default();
        if matches!(value, "{}" | "new Object()") {
            return None;
        }
        let plain_target = !target.contains(['+', '*', '[', '('])
            && !target.ends_with('-')
            && !target.starts_with("var ");
        if plain_target && let Some(item) = self.referred_item(value, items) {
            let tag = Tag::assigning(target, &self.rule, TagValue::Covered);
            *item = std::mem::replace(item, Expr::NULL).tagged(tag);
            return None;
        }
        let constant = tags::string_literal(value).is_some()
            || value.parse::<f64>().is_ok()
            || matches!(value, "true" | "false");
        let script = self.scripted
            || ["rules.", "meta.", "out.", "out +", "out+"].iter().any(|name| value.contains(name));
        if plain_target && (constant || !script) {
            return Some(Tag::assigning(
                target,
                &self.rule,
                TagValue::Literal(tags::unquoted(value)),
            ));
        }
        let message = "scripts in tags are not run; a tag may assign a literal, as in \
                       out.size=\"large\", or a rule just before it, as in out.size=rules.size";
        self.report.unsupported(at, message);
        None
    }

    fn referred_item<'i>(&self, value: &str, items: &'i mut [Expr]) -> Option<&'i mut Expr> {
        let name = value.strip_prefix("rules.")?;
        items.iter_mut().rev().find(|item| match item {
            Expr::Reference(index) => {
                let rule = self.document.references[*index].rule.as_deref();
                name == "latest()" || rule == Some(name)
            }
            Expr::Tagged(_, tag) if matches!(tag.value, TagValue::NormalForm(_)) => {
                name == "latest()" || *tag.name == *name
            }
            _ => false,
        })
    }
}

/// A text node's text, or an element's own, which comments may interrupt.
fn text_of(node: Node<'_, '_>) -> String {
    node.children().chain([node]).filter(Node::is_text).filter_map(|part| part.text()).collect()
}

fn single_spaced(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Reads `repeat` ("3", "0-1" or "2-") and `repeat-prob`, the chance of each further round.
fn repeat(times: &str, probability: Option<&str>) -> Result<Repeat, String> {
    // Any count past the size limit is refused alike, when the rule is expanded.
    let count =
        |text: &str| text.trim().parse::<u64>().ok().map(|n| n.min(2 * MAX_SIZE as u64) as u32);
    let range = match times.split_once('-') {
        None => count(times).map(|times| (times, Some(times))),
        Some((min, max)) if max.trim().is_empty() => count(min).map(|min| (min, None)),
        Some((min, max)) => count(min)
            .zip(count(max))
            .filter(|(min, max)| min <= max)
            .map(|(min, max)| (min, Some(max))),
    };
    let (min, max) = range.ok_or_else(|| {
        format!("repeat is a count such as 3, 0-1 or 2-, not \"{}\"", excerpt(times))
    })?;
    let again = probability.map_or(Some(0.5), parse_weight).filter(|&chance| chance <= 1.0);
    let again = again.ok_or("repeat-prob is a number from 0 to 1")?.clamp(1e-6, 1.0 - 1e-6);
    let weight = |chance: f64| (chance / again.max(1.0 - again)).ln() as f32;
    Ok(Repeat { min, max, again: weight(again), stop: weight(1.0 - again) })
}
