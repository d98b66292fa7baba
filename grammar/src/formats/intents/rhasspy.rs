//! Rhasspy's and voice2json's `sentences.ini`.

use std::collections::HashSet;

use super::{Numbers, under_intent, words};
use crate::error::{Report, Span, Stop, excerpt};
use crate::formats::cursor::Cursor;
use crate::formats::detect::is_section;
use crate::formats::files::Files;
use crate::normalize::MONTHS;
use crate::rules::{Conversion, Document, Expr, Scope, Tag};

const DAYS: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

pub(in crate::formats) fn parse(
    text: &str,
    start: Span,
    files: &mut Files<'_>,
    report: &mut Report,
) -> Result<Document, Stop> {
    let (document, intent, slots, unread) = Default::default();
    let mut reader = Reader { document, intent, slots, unread, report };
    let mut sentences = Vec::new();
    for line in statements(text) {
        let at = start.of(text, line);
        reader.report.count_item(at)?;
        if is_section(line) {
            reader.report.check_length(line, at)?;
            reader.intent = line[1..line.len() - 1].trim().to_owned();
        } else if let Some((name, body)) = line.split_once('=') {
            let body = reader.line(body, at.of(line, body));
            reader.document.define(&format!("{}.{}", reader.intent, name.trim()), false, body, at);
        } else {
            sentences.push(under_intent(reader.line(line, at), &reader.intent));
        }
    }
    reader.document.define("sentences", true, Expr::any(sentences), start);
    while let Some((name, at)) = reader.unread.pop() {
        let mut values = Vec::new();
        match files.open_beside(&format!("slots/{name}"), reader.report) {
            Ok((text, start)) => {
                for line in statements(&text) {
                    reader.report.count_item(at)?;
                    values.push(reader.line(line, start.of(&text, line)));
                }
            }
            Err((kind, why)) => {
                let message = format!(
                    "${} needs its values in a file, since slot programs are not run: {why}",
                    excerpt(&name)
                );
                reader.report.add(kind, at, message);
            }
        }
        reader.document.define(&format!("${name}"), false, Expr::any(values), at);
    }
    Ok(reader.document)
}

/// The lines that are no comments. A rule goes on over the lines that are indented further.
fn statements(text: &str) -> Vec<&str> {
    let offset = |part: &str| part.as_ptr().addr() - text.as_ptr().addr();
    let (mut statements, mut rule_indent) = (Vec::<&str>::new(), None);
    for whole in text.lines() {
        let line = whole.trim();
        let indent = offset(line) - offset(whole);
        match statements.last_mut() {
            _ if line.is_empty() => {}
            _ if line.starts_with(['#', ';']) => rule_indent = None,
            Some(rule) if rule_indent.is_some_and(|outer| indent > outer) => {
                *rule = &text[offset(rule)..offset(line) + line.len()]
            }
            _ => {
                rule_indent = line.contains('=').then_some(indent);
                statements.push(line);
            }
        }
    }
    statements
}

struct Reader<'a> {
    document: Document,
    intent: String,
    /// The slot files that are used, and those of them that are still to be read.
    slots: HashSet<String>,
    unread: Vec<(String, Span)>,
    report: &'a mut Report,
}

fn is_in_word(c: char) -> bool {
    !c.is_whitespace() && !"()[]<>{}|:!\\".contains(c)
}

impl Reader<'_> {
    /// One with a problem never matches.
    fn line(&mut self, line: &str, at: Span) -> Expr {
        let mut text = Cursor::new(line, at);
        let said = self.alternatives(&mut text, 0);
        if said.is_ok() && text.peek().is_some() {
            text.expected("a word or a group", self.report);
        }
        said.unwrap_or(Expr::VOID)
    }

    fn alternatives(&mut self, text: &mut Cursor<'_>, depth: usize) -> Result<Expr, Stop> {
        let (mut choices, mut items) = (Vec::new(), Vec::new());
        loop {
            // A backslash keeps an opening bracket from being taken for a heading.
            text.take_while(|c| c.is_whitespace() || c == '\\');
            self.report.check_nesting(depth, text.at())?;
            self.report.count_item(text.at())?;
            if matches!(text.peek(), None | Some('|' | ')' | ']' | '}' | '>')) {
                choices.push((1.0, Expr::sequence(std::mem::take(&mut items))));
                if !text.eat("|") {
                    return Ok(Expr::choice(choices));
                }
            } else {
                let said = self.atom(text, depth)?;
                items.push(self.suffixes(said, text, depth)?);
            }
        }
    }

    fn atom(&mut self, text: &mut Cursor<'_>, depth: usize) -> Result<Expr, Stop> {
        let (at, first) = (text.at(), text.peek());
        if text.eat("(") || text.eat("[") {
            let (inside, optional) = (self.alternatives(text, depth + 1)?, first == Some('['));
            if !text.eat(if optional { "]" } else { ")" }) {
                return Err(text.expected("the end of the group", self.report));
            }
            return Ok(if optional { inside.optional() } else { inside });
        } else if let Some(name) = text.between("<", ">") {
            let name = if name.contains('.') {
                name.trim().to_owned()
            } else {
                format!("{}.{}", self.intent, name.trim())
            };
            return Ok(self.document.refer(Scope::Local, Some(&name), at));
        }
        let word = text.take_while(is_in_word);
        let numbers = match word.strip_prefix("$rhasspy/number,") {
            Some(bounds) => Numbers::parse(&bounds.replacen(',', "..", 1)),
            None => Numbers::parse(word),
        };
        match (word, numbers) {
            (_, Some(numbers)) => numbers.said(at, self.report),
            ("", _) if matches!(first, Some(':' | '!')) => Ok(Expr::NULL),
            ("", _) => Err(text.expected("a word, a <rule> or a group", self.report)),
            ("$rhasspy/days", _) => Ok(Expr::any(DAYS.map(|day| words(day, at)))),
            ("$rhasspy/months", _) => Ok(Expr::any(MONTHS.map(|month| words(month, at)))),
            _ if word.starts_with('$')
                && word[1..].starts_with(|c: char| c.is_alphabetic() || c == '_') =>
            {
                if self.slots.insert(word.to_owned()) {
                    self.unread.push((word[1..].to_owned(), at));
                }
                Ok(self.document.refer(Scope::Local, Some(word), at))
            }
            _ => Ok(Expr::Token(word.into(), at)),
        }
    }

    /// Any `:substitution`, `!converter` and `{tag}`; a tag may have the first two inside it.
    fn suffixes(
        &mut self,
        mut said: Expr,
        text: &mut Cursor<'_>,
        mut depth: usize,
    ) -> Result<Expr, Stop> {
        loop {
            depth += 1;
            self.report.check_nesting(depth, text.at())?;
            if text.rest().trim_start().starts_with('{') {
                text.take_while(char::is_whitespace);
            }
            let at = text.at();
            if text.eat(":") {
                let value = text
                    .between("(", ")")
                    .unwrap_or_else(|| text.take_while(|c| is_in_word(c) || c == ':'));
                self.report.check_length(value, at)?;
                said = said.meaning(value.trim());
            } else if text.eat("!") {
                said = self.converted(said, text.take_while(is_in_word), at);
            } else if let Some(tag) = text.between("{", "}") {
                self.report.check_length(tag, at)?;
                let mut parts = tag.split('!').map(str::trim);
                let named = parts.next().unwrap_or_default();
                let (name, value) = named
                    .split_once(':')
                    .map_or((named, None), |(name, value)| (name, Some(value)));
                if let Some(value) = value {
                    said = said.meaning(value.trim().trim_matches(['(', ')']));
                }
                depth += parts.clone().count();
                self.report.check_nesting(depth, at)?;
                said = parts
                    .fold(said, |said, converter| self.converted(said, converter, at))
                    .tagged(Tag::covering(name.trim()));
            } else {
                return Ok(said);
            }
        }
    }

    fn converted(&mut self, said: Expr, converter: &str, at: Span) -> Expr {
        match converter {
            "" => said,
            "int" | "float" => said.converted(Conversion::Number(1.into())),
            "bool" => said.converted(Conversion::Boolean),
            "lower" => said.converted(Conversion::Lower),
            "upper" => said.converted(Conversion::Upper),
            _ => {
                self.report.warn(
                    at,
                    format!(
                        "the converter !{} is not run, and the value stays as it is",
                        excerpt(converter)
                    ),
                );
                said
            }
        }
    }
}
