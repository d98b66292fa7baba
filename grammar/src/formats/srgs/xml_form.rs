//! SRGS's XML form.

use roxmltree::{NS_XML_URI, Node};

use super::{Grammar, Piece, repeat, sequence, single_spaced};
use crate::error::{Report, Span, Stop, excerpt};
use crate::formats::files::Files;
use crate::formats::parse_weight;
use crate::formats::xml::{read_xml, text_of};
use crate::rules::{Document, Expr};

const NAMESPACE: &str = "http://www.w3.org/2001/06/grammar";

pub(in crate::formats) fn parse(
    text: &str,
    start: Span,
    files: &mut Files<'_>,
    report: &mut Report,
) -> Result<Document, Stop> {
    // Blank lines before the XML declaration break XML's rules, and harm nothing.
    let (start, text) = (start.of(text, text.trim_start()), text.trim_start());
    let xml = read_xml(text, start, report)?;
    let mut parser = Parser { start, grammar: Grammar::new(text, files, report) };
    parser.root(xml.root_element())?;
    Ok(parser.grammar.finish())
}

struct Parser<'a, 'b> {
    start: Span,
    grammar: Grammar<'a, 'b>,
}

impl Parser<'_, '_> {
    fn at(&self, node: Node<'_, '_>) -> Span {
        self.start.plus(node.range().start)
    }

    fn malformed(&mut self, node: Node<'_, '_>, message: impl Into<String>) -> Stop {
        self.grammar.report.malformed(self.at(node), message)
    }

    fn root(&mut self, root: Node<'_, '_>) -> Result<(), Stop> {
        let other = match root.tag_name().name() {
            "grammar" => return self.header(root).and_then(|()| self.body(root)),
            "GRAMMAR" => "this is a SAPI 5 grammar, which is not read; ",
            "vxml" => "this is a VoiceXML page; save its grammar alone, since ",
            "lexicon" => "this is a lexicon, which a grammar names with <lexicon uri>; ",
            _ => "",
        };
        Err(self.malformed(root, format!("{other}an SRGS document's root element is <grammar>")))
    }

    fn header(&mut self, root: Node<'_, '_>) -> Result<(), Stop> {
        let (at, grammar) = (self.at(root), &mut self.grammar);
        grammar.set_mode(root.attribute("mode").unwrap_or("voice"), at);
        grammar.tags.set_format(root.attribute("tag-format").unwrap_or_default());
        grammar.check_language(root.attribute((NS_XML_URI, "lang")), at);
        if let Some(rule) = root.attribute("root") {
            grammar.set_root(rule, at);
        }
        if root.attribute("version") != Some("1.0") {
            grammar.report.warn(at, "SRGS requires version=\"1.0\"");
        }
        if root.tag_name().namespace() != Some(NAMESPACE) {
            grammar.report.warn(at, format!("SRGS requires xmlns=\"{NAMESPACE}\""));
        }
        let meta = root.children().find(|meta| meta.attribute("name") == Some("base"));
        let base = root
            .attribute((NS_XML_URI, "base"))
            .or(meta.and_then(|meta| meta.attribute("content")));
        grammar.base = base.unwrap_or_default().to_owned();
        grammar.report.check_length(&grammar.base, at)
    }

    fn body(&mut self, root: Node<'_, '_>) -> Result<(), Stop> {
        for child in root.children() {
            match child.tag_name().name() {
                "rule" => self.rule(child)?,
                "meta" | "metadata" => {}
                "tag" => self.grammar.add_global(&text_of(child), self.at(child))?,
                "lexicon" => self
                    .grammar
                    .add_lexicon(child.attribute("uri").unwrap_or_default(), self.at(child))?,
                _ => self.refuse(child, "<grammar>"),
            }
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
        self.malformed(node, format!("{what} cannot stand directly in {parent}"));
    }

    fn check_attributes(&mut self, node: Node<'_, '_>, known: &[&str]) {
        for attribute in node.attributes() {
            let (element, name) = (node.tag_name().name(), attribute.name());
            let at = self.start.plus(attribute.range().start);
            match attribute.namespace() {
                Some(NS_XML_URI) if name == "lang" => {
                    self.grammar.check_language(Some(attribute.value()), at)
                }
                None if name != "tag" && !known.contains(&name) => {
                    let message = format!("<{element}> has no attribute \"{}\"", excerpt(name));
                    // On these, an attribute that is passed over leaves the same sentences.
                    match matches!(name, "repeat" | "count") || element == "item" {
                        true => _ = self.grammar.report.malformed(at, message),
                        false => self.grammar.report.warn(at, message),
                    }
                }
                _ => {}
            }
        }
    }

    fn rule(&mut self, rule: Node<'_, '_>) -> Result<(), Stop> {
        let name = rule.attribute("id").unwrap_or_default();
        if name.is_empty() {
            self.malformed(rule, "a <rule> needs an id");
        }
        let pieces = self.content(rule)?;
        if pieces.is_empty() {
            self.grammar
                .report
                .warn(self.at(rule), "SRGS forbids an empty rule; it matches without a word");
        }
        self.grammar.define(
            name,
            rule.attribute("scope") == Some("public"),
            sequence(pieces),
            self.at(rule),
        )
    }

    /// What is in a `<rule>` or an `<item>`.
    fn content(&mut self, parent: Node<'_, '_>) -> Result<Vec<Piece>, Stop> {
        let mut pieces = Vec::new();
        for child in parent.children() {
            let (at, text) = (self.at(child), &*text_of(child));
            let said = match child.tag_name().name() {
                "item" => {
                    pieces.push(Piece::Said(self.item(child)?));
                    continue;
                }
                "token" => Expr::Token(single_spaced(text).into(), at),
                "one-of" => self.one_of(child)?,
                "ruleref" => self.ruleref(child),
                name => {
                    match name {
                        _ if child.is_text() => self.tokens(text, at, &mut pieces)?,
                        "tag" => self.tag(text, at, &mut pieces)?,
                        "example" => {}
                        _ => self.refuse(child, "a rule"),
                    }
                    continue;
                }
            };
            self.check_attributes(child, &["uri", "special", "type"]);
            pieces.push(Piece::Said(said));
            self.tag_attribute(child, &mut pieces)?;
        }
        self.tag_attribute(parent, &mut pieces)?;
        Ok(pieces)
    }

    fn tag(&mut self, text: &str, at: Span, pieces: &mut Vec<Piece>) -> Result<(), Stop> {
        pieces.extend(self.grammar.tags.read(text, at, self.grammar.report)?.map(Piece::Tag));
        Ok(())
    }

    /// The drafts of SRGS wrote a tag as an attribute, and Nuance's grammars still do.
    fn tag_attribute(&mut self, node: Node<'_, '_>, pieces: &mut Vec<Piece>) -> Result<(), Stop> {
        node.attribute("tag").map_or(Ok(()), |text| self.tag(text, self.at(node), pieces))
    }

    /// Words, of which those in double quotes make one token.
    fn tokens(&mut self, text: &str, start: Span, pieces: &mut Vec<Piece>) -> Result<(), Stop> {
        let paired = text.matches('"').count().is_multiple_of(2);
        for (index, part) in text.split(|c| paired && c == '"').enumerate() {
            let quoted = index % 2 == 1;
            for token in
                part.split(|c: char| !quoted && c.is_whitespace()).filter(|t| !t.is_empty())
            {
                let at = start.of(text, token);
                self.grammar.report.count_item(at)?;
                pieces.push(Piece::Said(Expr::Token(single_spaced(token).into(), at)));
            }
        }
        Ok(())
    }

    fn one_of(&mut self, one_of: Node<'_, '_>) -> Result<Expr, Stop> {
        let mut items = Vec::new();
        for child in one_of.children() {
            if child.tag_name().name() == "ruleref" {
                let message = "SRGS requires an <item> around each <ruleref> in a <one-of>";
                self.grammar.report.warn(self.at(child), message);
                let mut pieces = vec![Piece::Said(self.ruleref(child))];
                self.tag_attribute(child, &mut pieces)?;
                items.push((1.0, sequence(pieces)));
                continue;
            } else if child.tag_name().name() != "item" {
                self.refuse(child, "<one-of>; put it in an <item>");
                continue;
            }
            let weight = child.attribute("weight").map_or(Some(1.0), parse_weight);
            if weight.is_none() {
                self.malformed(child, "a weight is a number such as 2.5");
            }
            items.push((weight.unwrap_or(1.0), self.item(child)?));
        }
        if items.is_empty() {
            self.malformed(one_of, "a <one-of> needs at least one <item>");
        }
        Ok(Expr::choice(items))
    }

    fn item(&mut self, item: Node<'_, '_>) -> Result<Expr, Stop> {
        self.check_attributes(item, &["weight", "repeat", "repeat-prob"]);
        let content = sequence(self.content(item)?);
        let Some(times) = item.attribute("repeat") else { return Ok(content) };
        match repeat(times, item.attribute("repeat-prob")) {
            Ok(repeat) => Ok(Expr::Repeat(Box::new(content), repeat)),
            Err(message) => {
                self.malformed(item, message);
                Ok(content)
            }
        }
    }

    fn ruleref(&mut self, node: Node<'_, '_>) -> Expr {
        let found = match (node.attribute("special"), node.attribute("uri")) {
            (Some(name), None) => Grammar::special(name),
            (None, Some(uri)) => {
                Some(self.grammar.refer(uri, node.attribute("type"), self.at(node)))
            }
            _ => None,
        };
        found.unwrap_or_else(|| {
            self.malformed(
                node,
                "a <ruleref> needs either a uri, or special=NULL, VOID or GARBAGE",
            );
            Expr::VOID
        })
    }
}
