//! SRGS's ABNF form. After a mistake, parsing resumes at the next statement.

use std::collections::HashMap;

use super::{Grammar, Piece, repeat, sequence, single_spaced};
use crate::error::{Report, Span, Stop, excerpt};
use crate::formats::cursor::Cursor;
use crate::formats::files::Files;
use crate::formats::parse_weight;
use crate::rules::{Document, Expr};

const NOT_IN_WORDS: &str = ";=|()[]<>{}$\"*+?!";

pub(in crate::formats) fn parse(
    text: &str,
    start: Span,
    files: &mut Files<'_>,
    report: &mut Report,
) -> Result<Document, Stop> {
    let grammar = Grammar::new(text, files, report);
    let mut parser = Parser { text: Cursor::new(text, start), grammar, declared: HashMap::new() };
    parser.header()?;
    while parser.peek().is_some() {
        parser.grammar.report.count_item(parser.text.at())?;
        if parser.statement().is_err() {
            parser.text.take_while(|c| c != ';');
            parser.text.eat(";");
        }
    }
    parser.grammar.check_language(parser.declared.get("language").copied(), start);
    Ok(parser.grammar.finish())
}

struct Parser<'a, 'b> {
    text: Cursor<'a>,
    grammar: Grammar<'a, 'b>,
    declared: HashMap<&'a str, &'a str>,
}

impl<'a> Parser<'a, '_> {
    /// The next character after any space and comments.
    fn peek(&mut self) -> Option<char> {
        loop {
            self.text.take_while(char::is_whitespace);
            if self.text.eat("//") {
                self.text.take_while(|c| c != '\n');
            } else if self.text.between("/*", "*/").is_none() {
                return self.text.peek();
            }
        }
    }

    fn eat(&mut self, mark: &str) -> bool {
        self.peek().is_some() && self.text.eat(mark)
    }

    fn expected(&mut self, wanted: &str) -> Stop {
        self.peek();
        self.text.expected(wanted, self.grammar.report)
    }

    fn expect(&mut self, mark: &str, purpose: &str) -> Result<(), Stop> {
        if self.eat(mark) { Ok(()) } else { Err(self.expected(&format!("'{mark}' {purpose}"))) }
    }

    fn between(&mut self, open: &str, close: &str) -> Result<&'a str, Stop> {
        self.peek();
        self.text.between(open, close).ok_or_else(|| self.expected(&format!("{open}…{close}")))
    }

    fn word(&mut self) -> &'a str {
        self.peek();
        let rest = self.text.rest();
        let ends = |(at, c): &(usize, char)| {
            c.is_whitespace()
                || NOT_IN_WORDS.contains(*c)
                || rest[*at..].starts_with("//")
                || rest[*at..].starts_with("/*")
        };
        self.text.take(rest.char_indices().find(ends).map_or(rest.len(), |(at, _)| at))
    }

    fn header(&mut self) -> Result<(), Stop> {
        self.peek();
        let at = self.text.at();
        let header: Vec<_> =
            self.text.take_while(|c| c != ';' && c != '\n').split_whitespace().take(2).collect();
        if header != ["#ABNF", "1.0"] {
            let message = "SRGS's ABNF form opens with #ABNF 1.0; and HTK's grammars, which look like it, are not read";
            return Err(self.grammar.report.malformed(at, message));
        }
        if !self.text.eat(";")
            || !self.text.rest().trim_start_matches([' ', '\t']).starts_with('\n')
        {
            self.grammar
                .report
                .warn(at, "SRGS requires a semicolon and a new line after the header");
        }
        Ok(())
    }

    fn statement(&mut self) -> Result<(), Stop> {
        let at = self.text.at();
        match self.word() {
            "" if self.peek() == Some('{') => {
                let tag = self.tag()?;
                self.grammar.add_global(tag, at)?;
            }
            "" if self.peek() == Some(';') => {}
            scope @ ("" | "public" | "private") => self.rule(scope == "public")?,
            "meta" | "http-equiv" => {
                let name = self.quoted()?;
                self.expect("is", "after the name")?;
                let content = self.quoted()?;
                if name == "base" && !self.declared.contains_key("base") {
                    self.set_base(content, at)?;
                }
            }
            "lexicon" => {
                let (address, _) = self.address()?;
                self.grammar.add_lexicon(address, at)?;
            }
            keyword @ ("language" | "mode" | "root" | "tag-format" | "base") => {
                self.declaration(keyword, at)?
            }
            other => {
                let message =
                    format!("\"{}\" is no declaration, and a rule starts with $", excerpt(other));
                return Err(self.grammar.report.malformed(at, message));
            }
        }
        self.expect(";", "to end the statement")
    }

    fn declaration(&mut self, keyword: &'a str, at: Span) -> Result<(), Stop> {
        let value = match keyword {
            "root" => self.expect("$", "before the rule's name").map(|()| self.word())?,
            _ if self.peek() == Some('<') => self.between("<", ">")?,
            _ if self.peek() == Some('"') => self.quoted()?,
            _ => self.word(),
        };
        match keyword {
            _ if self.declared.insert(keyword, value).is_some() => {
                self.grammar.report.malformed(at, format!("{keyword} is declared twice"));
            }
            "mode" => self.grammar.set_mode(value, at),
            "root" => self.grammar.set_root(value, at),
            "tag-format" => self.grammar.tags.set_format(value),
            "base" => self.set_base(value, at)?,
            _ => {}
        }
        Ok(())
    }

    fn set_base(&mut self, base: &str, at: Span) -> Result<(), Stop> {
        self.grammar.report.check_length(base, at).map(|()| self.grammar.base = base.to_owned())
    }

    fn quoted(&mut self) -> Result<&'a str, Stop> {
        let quote = if self.peek() == Some('\'') { "'" } else { "\"" };
        self.between(quote, quote)
    }

    fn tag(&mut self) -> Result<&'a str, Stop> {
        if self.text.rest().starts_with("{!{") {
            self.between("{!{", "}!}")
        } else {
            self.between("{", "}")
        }
    }

    /// A URI, and its media type if it has one.
    fn address(&mut self) -> Result<(&'a str, Option<&'a str>), Stop> {
        let uri = self.between("<", ">")?;
        Ok((uri, if self.eat("~") { Some(self.between("<", ">")?) } else { None }))
    }

    fn rule(&mut self, public: bool) -> Result<(), Stop> {
        self.expect("$", "and a rule's name")?;
        let (at, name) = (self.text.at(), self.word());
        let body = self.expect("=", "after the rule's name").and_then(|()| self.alternatives(0));
        let parsed = body.as_ref().map(drop).map_err(|_| Stop);
        // A broken rule is still defined, so that its uses are not reported as well.
        self.grammar.define(name, public, body.unwrap_or(Expr::VOID), at).and(parsed)
    }

    fn alternatives(&mut self, depth: usize) -> Result<Expr, Stop> {
        self.grammar.report.check_nesting(depth, self.text.at())?;
        let mut items = Vec::new();
        loop {
            let weight = if self.peek() == Some('/') {
                parse_weight(self.between("/", "/")?)
            } else {
                Some(1.0)
            };
            let weight = weight.ok_or_else(|| {
                self.grammar.report.malformed(self.text.at(), "a weight is a number such as /2.5/")
            })?;
            let (mut pieces, before) = (Vec::new(), self.peek().map(|_| self.text.at()));
            while !matches!(self.peek(), None | Some('|' | ')' | ']' | ';')) {
                pieces.extend(self.piece(depth)?);
            }
            let is_empty_group = depth > 0 && items.is_empty() && self.peek() != Some('|');
            if before.is_none_or(|before| before == self.text.at()) && !is_empty_group {
                return Err(self.expected("a word, a $rule or a group"));
            }
            items.push((weight, sequence(pieces)));
            if !self.eat("|") {
                return Ok(Expr::choice(items));
            }
        }
    }

    /// An item with any language and repeats after it; `None` for an empty tag.
    fn piece(&mut self, mut depth: usize) -> Result<Option<Piece>, Stop> {
        let at = self.text.at();
        self.grammar.report.count_item(at)?;
        let mut piece = match self.peek() {
            Some('{') => {
                let tag = self.tag()?;
                self.grammar.tags.read(tag, at, self.grammar.report)?.map(Piece::Tag)
            }
            _ => Some(Piece::Said(self.said(depth, at)?)),
        };
        loop {
            if self.eat("!") {
                let language = self.text.take_while(|c| c.is_ascii_alphanumeric() || c == '-');
                self.grammar.check_language(Some(language), at);
            } else if self.peek() == Some('<') {
                depth += 1;
                self.grammar.report.check_nesting(depth, at)?;
                let mut parts = self.between("<", ">")?.split('/');
                let times = repeat(parts.next().unwrap_or_default(), parts.next());
                let times = times.map_err(|why| self.grammar.report.malformed(at, why))?;
                piece = Some(Piece::Said(Expr::Repeat(
                    Box::new(sequence(piece.into_iter().collect())),
                    times,
                )));
            } else {
                return Ok(piece);
            }
        }
    }

    fn said(&mut self, depth: usize, at: Span) -> Result<Expr, Stop> {
        if self.eat("(") {
            let inside = self.alternatives(depth + 1)?;
            self.expect(")", "to close the '('").map(|()| inside)
        } else if self.eat("[") {
            let inside = self.alternatives(depth + 1)?;
            self.expect("]", "to close the '['").map(|()| inside.optional())
        } else if self.peek() == Some('"') {
            Ok(Expr::Token(single_spaced(self.between("\"", "\"")?).into(), at))
        } else if !self.eat("$") {
            match self.word() {
                "" if matches!(self.peek(), Some('*' | '+' | '?')) => {
                    Err(self.expected("a repeat such as <0-> or <0-1>, or this sign in quotes"))
                }
                "" => Err(self.expected("a word, a $rule, a group or ';'")),
                word => Ok(Expr::Token(word.into(), at)),
            }
        } else if self.peek() == Some('<') {
            let (uri, media_type) = self.address()?;
            Ok(self.grammar.refer(uri, media_type, at))
        } else {
            let name = self.word();
            Ok(Grammar::special(name)
                .unwrap_or_else(|| self.grammar.refer(&format!("#{name}"), None, at)))
        }
    }
}
