//! The contexts of Picovoice's Rhino: `[a, b]` is a choice, `(a, b)` an optional one, `$type:name`
//! a slot and `@name` a macro.

use super::yaml::{self, Node};
use super::{Numbers, under_intent, words};
use crate::error::{Report, Span, Stop, excerpt};
use crate::formats::builtin;
use crate::formats::cursor::Cursor;
use crate::normalize::{cardinal, ordinal};
use crate::rules::{Conversion, Document, Expr, Scope, Tag};

pub(in crate::formats) fn parse(
    text: &str,
    start: Span,
    report: &mut Report,
) -> Result<Document, Stop> {
    let root = yaml::read(text, start, report)?;
    let context = root.get("context").unwrap_or(&root);
    let section = |name| context.get(name).map_or(&[][..], Node::entries);
    let mut reader = Reader { document: Document::default(), report };
    for (name, node) in section("expressions") {
        let said = reader.any(node)?;
        reader.document.define(name, true, under_intent(said, name), node.at);
    }
    for (name, node) in section("macros") {
        let said = reader.any(node)?;
        reader.document.define(&format!("@{name}"), false, said, node.at);
    }
    for (name, node) in section("slots") {
        let values =
            node.items().iter().map(|value| Ok(words(value.sentence(reader.report)?, value.at)));
        let said = Expr::any(values.collect::<Result<Vec<_>, _>>()?);
        reader.document.define(&format!("${name}"), false, said, node.at);
    }
    Ok(reader.document)
}

struct Reader<'a> {
    document: Document,
    report: &'a mut Report,
}

impl Reader<'_> {
    fn any(&mut self, expressions: &Node) -> Result<Expr, Stop> {
        let mut said = Vec::new();
        for node in expressions.items() {
            let mut text = Cursor::new(node.sentence(self.report)?, node.at);
            match self.sequence(&mut text, 0) {
                Ok(_) if text.peek().is_some() => {
                    _ = text.expected("a word or a group", self.report)
                }
                parsed => said.extend(parsed),
            }
        }
        Ok(Expr::any(said))
    }

    fn sequence(&mut self, text: &mut Cursor<'_>, depth: usize) -> Result<Expr, Stop> {
        self.report.check_nesting(depth, text.at())?;
        let mut items = Vec::new();
        loop {
            text.take_while(|c| c.is_whitespace() || (c == ',' && depth == 0));
            let (at, optional) = (text.at(), text.peek() == Some('('));
            self.report.count_item(at)?;
            if text.eat("(") || text.eat("[") {
                let mut choices = vec![self.sequence(text, depth + 1)?];
                while text.eat(",") {
                    choices.push(self.sequence(text, depth + 1)?);
                }
                if !text.eat(if optional { ")" } else { "]" }) {
                    return Err(text.expected("a comma or the end of the group", self.report));
                }
                items.push(if optional {
                    Expr::any(choices).optional()
                } else {
                    Expr::any(choices)
                });
                continue;
            }
            items.push(match text.take_while(|c| !c.is_whitespace() && !"()[],|".contains(c)) {
                "" => return Ok(Expr::sequence(items)),
                word if word.starts_with('@') => self.document.refer(Scope::Local, Some(word), at),
                word if word.starts_with('$') => {
                    self.report.check_length(word, at)?;
                    let (kind, name) = word.split_once(':').unwrap_or((word, &word[1..]));
                    self.slot(kind, at)?.tagged(Tag::covering(name))
                }
                word => Expr::Token(word.into(), at),
            });
        }
    }

    /// Rhino's own types have its values: `42`, `42%`, `2nd`, `b`.
    fn slot(&mut self, kind: &str, at: Span) -> Result<Expr, Stop> {
        let Some(own) = kind.strip_prefix("$pv.") else {
            return Ok(self.document.refer(Scope::Local, Some(kind), at));
        };
        let each = |most: u64, say: fn(u64) -> (String, String), least| {
            Expr::any((least..=most).map(say).map(|(said, value)| words(&said, at).meaning(value)))
        };
        let nth = |number: u64| {
            let said = ordinal(&cardinal(number));
            let value = format!("{number}{}", &said[said.len() - 2..]);
            (said, value)
        };
        let mut symbol = |name| {
            builtin::refer(name, at, &mut self.document, self.report).converted(Conversion::Lower)
        };
        let said = match own {
            "Alphabetic" => symbol("alphanumeric?length=1;only=letters"),
            "Alphanumeric" => symbol("alphanumeric?length=1"),
            "SingleDigitInteger" => Numbers::between(0, 9).said(at, self.report)?,
            "TwoDigitInteger" => Numbers::between(0, 99).said(at, self.report)?,
            "SingleDigitOrdinal" => each(9, nth, 1),
            "TwoDigitOrdinal" => each(99, nth, 1),
            "Percent" => each(100, |number| (format!("{number}%"), format!("{number}%")), 0),
            _ => {
                return Err(self
                    .report
                    .unsupported(at, format!("Rhino has no slot type pv.{}", excerpt(own))));
            }
        };
        self.report.count_items(said.size(), at).map(|()| said)
    }
}
