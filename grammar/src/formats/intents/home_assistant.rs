//! Home Assistant's sentence files.

use std::collections::HashMap;
use std::rc::Rc;

use super::template::{Names, Template};
use super::yaml::{self, Node};
use super::{Numbers, under_intent, words};
use crate::error::{Report, Span, Stop, excerpt};
use crate::formats::check_language;
use crate::formats::files::Files;
use crate::rules::{Document, Expr, Scope, Tag};

/// The lists that Home Assistant fills from the home's devices and rooms.
const LISTS_OF_THE_HOME: [&str; 3] = ["name", "area", "floor"];
const TENTHS: [&str; 9] = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine"];

pub(in crate::formats) fn parse(
    text: &str,
    start: Span,
    files: &mut Files<'_>,
    report: &mut Report,
) -> Result<Document, Stop> {
    let root = yaml::read(text, start, report)?;
    let root = root.get("conversation").unwrap_or(&root);
    let intents = match root.get("intents") {
        Some(intents) if !intents.entries().is_empty() => {
            intents.entries().iter().map(|(name, node)| (Some(&**name), node)).collect()
        }
        _ if root.get("data").or(root.get("sentences")).is_some() => vec![(None, root)],
        _ => {
            let message =
                "this is YAML, but has neither Home Assistant's intents nor Rhino's expressions";
            return Err(report.unsupported(start.whole(), message));
        }
    };
    if let Some(language) = root.get("language") {
        check_language(language.text().unwrap_or_default(), language.at, report);
    }
    let mut scopes = vec![root.clone(), root.clone()];
    if let Ok((common, start)) = files.open_beside("_common.yaml", report) {
        scopes.push(yaml::read(&common, start, report)?);
    }
    let (document, rules, lists) = Default::default();
    let mut reader = Reader { scopes, rules, lists, document, report };
    let mut sentences = Vec::new();
    for (intent, node) in intents {
        let is_short = node.items().first().is_some_and(|item| item.text().is_some());
        for block in if is_short {
            std::slice::from_ref(node)
        } else {
            node.get("data").unwrap_or(node).items()
        } {
            let said =
                reader.block(block, if is_short { Some(block) } else { block.get("sentences") })?;
            sentences.push(if let Some(intent) = intent {
                under_intent(said, intent)
            } else {
                said
            });
        }
    }
    let skipped =
        reader.scopes[1..].iter().filter_map(|scope| scope.get("skip_words")).flat_map(Node::items);
    let skipped = skipped.map(|node| Ok(words(node.sentence(reader.report)?, node.at)));
    let skipped = Expr::any(skipped.collect::<Result<Vec<_>, _>>()?).repeat(0, Some(2));
    let body = Expr::Sequence(vec![skipped.clone(), Expr::any(sentences), skipped]);
    reader.document.define("sentences", true, body, start);
    Ok(reader.document)
}

struct Reader<'a> {
    /// Where names are looked up: the block being read, its file, and any `_common.yaml`.
    scopes: Vec<Node>,
    /// Those that the block has used.
    rules: HashMap<String, Rc<Template>>,
    lists: HashMap<String, Expr>,
    document: Document,
    report: &'a mut Report,
}

impl Reader<'_> {
    /// Some sentences that share their fixed slots.
    fn block(&mut self, block: &Node, sentences: Option<&Node>) -> Result<Expr, Stop> {
        self.report.count_item(block.at)?;
        (self.scopes[0], self.rules, self.lists) = (block.clone(), HashMap::new(), HashMap::new());
        let sentences =
            sentences.ok_or_else(|| self.report.malformed(block.at, "expected sentences: here"))?;
        let mut said = Vec::new();
        for sentence in
            sentences.items().iter().flat_map(|item| item.get("in").unwrap_or(item).items())
        {
            self.report.count_item(sentence.at)?;
            said.extend(self.template(sentence, 0));
        }
        let mut items = vec![Expr::any(said)];
        for (name, value) in block.get("slots").map_or(&[][..], Node::entries) {
            items
                .push(Expr::NULL.meaning(value.value(0, self.report)?).tagged(Tag::covering(name)));
        }
        Ok(Expr::sequence(items))
    }

    fn template(&mut self, node: &Node, depth: usize) -> Result<Expr, Stop> {
        Template::parse(node.sentence(self.report)?, node.at, self.report)?
            .said(node.at, depth, self)
    }

    fn find(&self, section: &str, name: &str) -> Option<Node> {
        self.scopes.iter().find_map(|scope| scope.get(section)?.get(name)).cloned()
    }

    fn define(&mut self, name: &str, at: Span, depth: usize) -> Result<Expr, Stop> {
        let (list, shown) = (self.find("lists", name), excerpt(name));
        let field = |key| list.as_ref().and_then(|list| list.get(key));
        if let Some(numbers) = Numbers::parse(name) {
            numbers.said(at, self.report)
        } else if let Some(values) = field("values") {
            let mut said = Vec::new();
            for value in values.items() {
                self.report.count_item(value.at)?;
                if self.fits_context(value)? {
                    said.push(self.value(value, depth)?);
                }
            }
            Ok(Expr::any(said))
        } else if let Some(range) = field("range") {
            let message = "a range has whole numbers for from, to and step";
            numbers(range)
                .ok_or_else(|| self.report.malformed(range.at, message))?
                .said(range.at, self.report)
        } else if field("wildcard").is_some() {
            let message = format!(
                "sentences with {{{shown}}} are left out: a wildcard takes any words, and a grammar has to list them"
            );
            self.report.omit(at, message);
            Ok(Expr::VOID)
        } else if list.is_none() && LISTS_OF_THE_HOME.contains(&name) {
            let message = format!(
                "sentences with {{{shown}}} are left out: only Home Assistant knows its values; give them under lists:"
            );
            self.report.omit(at, message);
            Ok(Expr::VOID)
        } else {
            Err(self.report.malformed(
                at,
                format!("the list {{{shown}}} has no values or range, here or in _common.yaml"),
            ))
        }
    }

    fn value(&mut self, value: &Node, depth: usize) -> Result<Expr, Stop> {
        let said = value.get("in").unwrap_or(value);
        let text = said.sentence(self.report)?;
        let is_template = text.contains(['(', '[', '<', '{', '|']);
        let spoken = if is_template { self.template(said, depth)? } else { words(text, said.at) };
        Ok(match value.get("out") {
            Some(out) => spoken.meaning(out.value(0, self.report)?),
            None => spoken,
        })
    }

    /// Whether the block takes a value, by the value's `context`. What that does not settle is
    /// left to Home Assistant, which knows where the speaker is.
    fn fits_context(&mut self, value: &Node) -> Result<bool, Stop> {
        let (block, mut fits) = (&self.scopes[0], true);
        for (key, own) in value.get("context").map_or(&[][..], Node::entries) {
            let required = block.get("requires_context").and_then(|context| context.get(key));
            let required = required.or(block.get("name_domains").filter(|_| key == "domain"));
            let excluded = block.get("excludes_context").and_then(|context| context.get(key));
            for (condition, wanted) in [(required, true), (excluded, false)] {
                let listed =
                    condition.map_or(&[][..], |node| node.get("value").unwrap_or(node).items());
                self.report.count_items(1 + listed.len(), own.at)?;
                let listed: Vec<_> = listed.iter().filter_map(Node::text).collect();
                fits &= listed.is_empty()
                    || own.text().is_some_and(|own| listed.contains(&own)) == wanted;
            }
        }
        Ok(fits)
    }
}

fn numbers(range: &Node) -> Option<Numbers> {
    let whole = |key| range.get(key).map(|node| node.text()?.parse().ok());
    let mut numbers = Numbers::between(whole("from")??, whole("to")??);
    numbers.step = whole("step").unwrap_or(Some(1))?;
    if let Some(multiplier) = range.get("multiplier") {
        numbers.factor = multiplier.text()?.parse().ok()?;
    }
    numbers.decimals = match range.get("fractions").and_then(Node::text) {
        Some("halves") => &["five"],
        Some("tenths") => &TENTHS,
        _ => &[],
    };
    Some(numbers)
}

impl Names for Reader<'_> {
    fn rule(&mut self, name: &str, at: Span) -> Result<Rc<Template>, Stop> {
        if let Some(known) = self.rules.get(name) {
            return Ok(known.clone());
        }
        let rule = self.find("expansion_rules", name).ok_or_else(|| {
            let message = format!(
                "rule <{}> is not under expansion_rules, here or in _common.yaml",
                excerpt(name)
            );
            self.report.malformed(at, message)
        })?;
        let template = Rc::new(Template::parse(rule.sentence(self.report)?, rule.at, self.report)?);
        self.rules.insert(name.to_owned(), template.clone());
        Ok(template)
    }

    /// `list`, or `list:slot`.
    fn list(&mut self, reference: &str, at: Span, depth: usize) -> Result<Expr, Stop> {
        self.report.check_length(reference, at)?;
        let (name, slot) = reference.split_once(':').unwrap_or((reference, reference));
        let (name, slot) =
            (name.trim().trim_start_matches('@'), slot.trim().trim_start_matches('@'));
        if !self.lists.contains_key(name) {
            let body = self.define(name, at, depth)?;
            let rule = format!("{name} {}", self.document.rules.len());
            self.document.define(&rule, false, body, at);
            self.lists.insert(name.to_owned(), self.document.refer(Scope::Local, Some(&rule), at));
        }
        Ok(self.lists[name].clone().tagged(Tag::covering(slot)))
    }

    fn report(&mut self) -> &mut Report {
        self.report
    }
}
