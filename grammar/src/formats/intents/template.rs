//! Home Assistant's sentence templates: `(a|b)`, `[a]`, `(a;b)`, `<rule>` and `{list}`.
//!
//! They choose among letters, not words: `light[s]`, `day[ ]light`. So a template is walked with
//! each unfinished word in hand, and a word is written into a network where a space ends it.

use std::rc::Rc;

use crate::error::{Report, Span, Stop};
use crate::formats::cursor::Cursor;
use crate::rules::{Expr, Network};

/// The most parts that may come in any order, each order being written out.
const MAX_PERMUTED: usize = 6;

pub(super) enum Template {
    Text(String, Span),
    Sequence(Vec<Template>),
    Choice(Vec<Template>),
    AnyOrder(Vec<Template>),
    Rule(String, Span),
    List(String, Span),
}

/// What the names in templates stand for.
pub(super) trait Names {
    fn rule(&mut self, name: &str, at: Span) -> Result<Rc<Template>, Stop>;
    fn list(&mut self, reference: &str, at: Span, depth: usize) -> Result<Expr, Stop>;
    fn report(&mut self) -> &mut Report;
}

impl Template {
    pub fn parse(text: &str, start: Span, report: &mut Report) -> Result<Self, Stop> {
        let mut text = Cursor::new(text, start);
        let template = group(&mut text, 0, report)?;
        if text.peek().is_some() {
            Err(text.expected("a word or a group", report))
        } else {
            Ok(template)
        }
    }

    pub fn said(&self, at: Span, depth: usize, names: &mut dyn Names) -> Result<Expr, Stop> {
        let mut walk = Walk { network: Network::default(), names, at };
        let ends = walk.through(self, vec![(String::new(), Network::START)], depth)?;
        let end = walk.end_words(ends)?;
        walk.network.add(end, Network::END, 0.0, Expr::NULL);
        Ok(Expr::Network(Box::new(walk.network)))
    }
}

fn group(text: &mut Cursor<'_>, depth: usize, report: &mut Report) -> Result<Template, Stop> {
    report.check_nesting(depth, text.at())?;
    let (mut parts, mut choices, mut items) = (Vec::new(), Vec::new(), Vec::new());
    loop {
        let at = text.at();
        report.count_item(at)?;
        let next = text.peek();
        if matches!(next, None | Some(')' | ']' | '|' | ';')) {
            choices.push(Template::Sequence(std::mem::take(&mut items)));
            if next != Some('|') {
                parts.push(Template::Choice(std::mem::take(&mut choices)));
            }
            if text.eat("|") || text.eat(";") {
                continue;
            }
            return match parts.len() {
                1 => Ok(parts.remove(0)),
                ..=MAX_PERMUTED => Ok(Template::AnyOrder(parts)),
                _ => Err(report
                    .over_limit(at, format!("at most {MAX_PERMUTED} parts may come in any order"))),
            };
        }
        items.push(if text.eat("(") || text.eat("[") {
            let (inside, optional) = (group(text, depth + 1, report)?, next == Some('['));
            if !text.eat(if optional { "]" } else { ")" }) {
                return Err(text.expected(if optional { "']'" } else { "')'" }, report));
            }
            if optional {
                Template::Choice(vec![inside, Template::Sequence(Vec::new())])
            } else {
                inside
            }
        } else if let Some(name) = text.between("<", ">") {
            Template::Rule(name.trim().to_owned(), at)
        } else if let Some(reference) = text.between("{", "}") {
            Template::List(reference.trim().to_owned(), at)
        } else if text.eat("\\") {
            Template::Text(text.take(text.peek().map_or(0, char::len_utf8)).to_owned(), at)
        } else {
            match text.take_while(|c| !"()[]<>{}|;\\".contains(c)) {
                "" => return Err(text.expected("a word, a <rule> or a {list}", report)),
                plain => Template::Text(plain.to_owned(), at),
            }
        });
    }
}

/// The words that may be unfinished at some place, each with the state before it.
type Ends = Vec<(String, u32)>;

struct Walk<'a> {
    network: Network,
    names: &'a mut dyn Names,
    at: Span,
}

impl Walk<'_> {
    fn through(&mut self, template: &Template, mut ends: Ends, depth: usize) -> Result<Ends, Stop> {
        self.names.report().count_items(ends.len(), self.at)?;
        match template {
            Template::Text(text, at) => {
                self.at = *at;
                for (index, letters) in text.split(char::is_whitespace).enumerate() {
                    if index > 0 {
                        ends = vec![(String::new(), self.end_words(ends)?)];
                    }
                    for (word, _) in &mut ends {
                        word.push_str(letters);
                        self.names.report().check_length(word, *at)?;
                    }
                }
                Ok(ends)
            }
            Template::Sequence(items) => {
                items.iter().try_fold(ends, |ends, item| self.through(item, ends, depth))
            }
            Template::Choice(items) => {
                self.names.report().check_nesting(depth, self.at)?;
                let each = items.iter().map(|item| self.through(item, ends.clone(), depth + 1));
                Ok(each.collect::<Result<Vec<_>, _>>()?.concat())
            }
            Template::AnyOrder(parts) => {
                // A state for each set of parts that have been said.
                let mut states = vec![self.end_words(ends)?];
                states.extend((1..1 << parts.len()).map(|_| self.network.state()));
                for (said, &from) in states.iter().enumerate() {
                    for (index, part) in
                        parts.iter().enumerate().filter(|(index, _)| said >> index & 1 == 0)
                    {
                        let ends = self.through(part, vec![(String::new(), from)], depth + 1)?;
                        let end = self.end_words(ends)?;
                        self.network.add(end, states[said | 1 << index], 0.0, Expr::NULL);
                    }
                }
                Ok(vec![(String::new(), states[states.len() - 1])])
            }
            Template::Rule(name, at) => {
                let rule = self.names.rule(name, *at)?;
                self.through(&rule, ends, depth + 1)
            }
            Template::List(reference, at) => {
                let (from, to) = (self.end_words(ends)?, self.network.state());
                self.network.add(from, to, 0.0, self.names.list(reference, *at, depth + 1)?);
                Ok(vec![(String::new(), to)])
            }
        }
    }

    /// Writes the unfinished words, and returns the state after them.
    fn end_words(&mut self, ends: Ends) -> Result<u32, Stop> {
        if let [(word, state)] = &ends[..]
            && word.is_empty()
        {
            return Ok(*state);
        }
        self.names.report().count_items(ends.len(), self.at)?;
        let to = self.network.state();
        for (word, from) in ends {
            // What is glued to a number in writing, as in `{hours}-hour` and `{level}%`, is a word
            // of its own in speech, and Home Assistant has to know the text again.
            let said = match word
                .strip_prefix('-')
                .filter(|rest| !rest.starts_with(char::is_numeric))
                .unwrap_or(&word)
            {
                "" => Expr::NULL,
                "%" => Expr::Token("percent".into(), self.at),
                "°" => Expr::Token("degrees".into(), self.at),
                word => Expr::Token(word.into(), self.at),
            };
            self.network.add(from, to, 0.0, said);
        }
        Ok(to)
    }
}
