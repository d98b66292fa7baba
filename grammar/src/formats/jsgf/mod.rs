//! The JSpeech Grammar Format, version 1.0.
//!
//! The header and the grammar's name may be left out. After a mistake, parsing resumes at the next
//! statement.

mod lexer;

use std::sync::Arc;

use lexer::{Lexeme, lex, unescape};

use super::{builtin, tags};
use crate::error::{Report, Span, Stop, excerpt};
use crate::rules::{Document, Expr, Reference, Scope, Tag, TagValue};
use crate::text::starts_with_ignoring_case;

pub(super) fn parse(text: &str, start: Span, report: &mut Report) -> Result<Document, Stop> {
    let lexemes = lex(text, start, report)?;
    let mut parser =
        Parser { lexemes, next: 0, rule: "".into(), document: Document::default(), report };
    while parser.peek(0) != Lexeme::End {
        let began = parser.next;
        if parser.statement().is_err() {
            parser.next = parser.next.max(began + 1);
            parser.skip_statement();
        }
    }
    Ok(parser.document)
}

struct Parser<'a, 'b> {
    lexemes: Vec<(Lexeme<'a>, Span)>,
    next: usize,
    /// The name of the rule being read.
    rule: Arc<str>,
    document: Document,
    report: &'b mut Report,
}

/// An expansion, and how many operators deep its tree is.
type Nested = (Expr, usize);

impl<'a> Parser<'a, '_> {
    fn peek(&self, ahead: usize) -> Lexeme<'a> {
        self.lexemes.get(self.next + ahead).map_or(Lexeme::End, |(lexeme, _)| *lexeme)
    }

    fn at(&self) -> Span {
        self.lexemes[self.next.min(self.lexemes.len() - 1)].1
    }

    fn eat(&mut self, lexeme: Lexeme<'_>) -> bool {
        let found = self.peek(0) == lexeme;
        self.next += usize::from(found);
        found
    }

    fn at_definition(&self) -> bool {
        let name = usize::from(self.peek(0) == Lexeme::Word("public"));
        matches!((self.peek(name), self.peek(name + 1)), (Lexeme::Rule(_), Lexeme::Operator('=')))
    }

    fn expected(&mut self, wanted: &str) -> Stop {
        let found = match self.peek(0) {
            Lexeme::Invalid => return Stop,
            _ if self.at_definition() => "the next rule".to_owned(),
            Lexeme::Word(word) | Lexeme::Quoted(word) => format!("\"{}\"", excerpt(word)),
            Lexeme::Rule(name) => format!("<{}>", excerpt(name)),
            Lexeme::Tag(_) => "a tag".to_owned(),
            Lexeme::Weight(_) => "a weight".to_owned(),
            Lexeme::Operator(operator) => format!("'{operator}'"),
            Lexeme::End => "the end of the grammar".to_owned(),
        };
        self.report.malformed(self.at(), format!("expected {wanted}, found {found}"))
    }

    fn expect(&mut self, operator: char, purpose: &str) -> Result<(), Stop> {
        if self.eat(Lexeme::Operator(operator)) {
            return Ok(());
        }
        Err(self.expected(&format!("'{operator}' {purpose}")))
    }

    fn skip_statement(&mut self) {
        while self.peek(0) != Lexeme::End
            && !self.at_definition()
            && !self.eat(Lexeme::Operator(';'))
        {
            self.next += 1;
        }
    }

    fn statement(&mut self) -> Result<(), Stop> {
        if self.eat(Lexeme::Word("grammar")) {
            let Lexeme::Word(name) = self.peek(0) else {
                return Err(self.expected("the grammar's name"));
            };
            self.next += 1;
            self.document.name = name.to_owned();
            self.expect(';', "after the grammar's name")
        } else if self.eat(Lexeme::Word("import")) {
            self.import()
        } else if self.eat(Lexeme::Operator(';')) {
            Ok(())
        } else {
            self.definition()
        }
    }

    fn import(&mut self) -> Result<(), Stop> {
        let name = if let Lexeme::Rule(name) = self.peek(0) { name } else { "" };
        let Some((grammar, rule)) = name.rsplit_once('.') else {
            return Err(self.expected("<grammar.rule> or <grammar.*>"));
        };
        let (scope, rule) = (Scope::Grammar(grammar.into()), (rule != "*").then(|| rule.into()));
        self.document.imports.push(Reference { scope, rule, at: self.at() });
        self.next += 1;
        self.expect(';', "after the import")
    }

    fn definition(&mut self) -> Result<(), Stop> {
        let public = self.eat(Lexeme::Word("public"));
        let (Lexeme::Rule(name), at) = (self.peek(0), self.at()) else {
            return Err(self.expected("a rule such as <name> = words;"));
        };
        self.next += 1;
        self.report.check_length(name, at)?;
        self.rule = name.into();
        if matches!(name, "" | "NULL" | "VOID") {
            self.report.malformed(at, format!("a rule cannot be named <{name}>"));
        }
        let body = self.expect('=', "after the rule's name").and_then(|()| self.alternatives(0));
        let (body, parsed) = body.map_or((Expr::VOID, Err(Stop)), |(body, _)| (body, Ok(())));
        // A broken rule is still defined, so that its uses are not reported as well.
        self.document.define(name, public, body, at);
        parsed.and_then(|()| self.expect(';', &format!("to end rule <{}>", excerpt(name))))
    }

    fn alternatives(&mut self, brackets: usize) -> Result<Nested, Stop> {
        let (mut items, mut height) = (Vec::new(), 0);
        let weighted = matches!(self.peek(0), Lexeme::Weight(_));
        loop {
            let weight =
                if let Lexeme::Weight(weight) = self.peek(0) { Some(weight) } else { None };
            if weight.is_some() != weighted && self.peek(0) != Lexeme::Invalid {
                self.report.malformed(self.at(), "give every alternative a weight, or none");
            }
            self.next += usize::from(weight.is_some());
            let (item, item_height) = self.sequence(brackets)?;
            items.push((weight.unwrap_or(1.0), item));
            height = height.max(item_height);
            if !self.eat(Lexeme::Operator('|')) {
                return Ok((Expr::choice(items), height));
            }
        }
    }

    fn sequence(&mut self, brackets: usize) -> Result<Nested, Stop> {
        let (mut items, mut height) = (Vec::new(), 0);
        while let Some(item) = self.atom(brackets)? {
            let (item, item_height) = self.operators(item)?;
            items.push(item);
            height = height.max(item_height);
        }
        if items.is_empty() {
            return Err(self.expected("a word, a <rule> or a group"));
        }
        Ok((Expr::sequence(items), height))
    }

    fn atom(&mut self, brackets: usize) -> Result<Option<Nested>, Stop> {
        let at = self.at();
        let atom = match self.peek(0) {
            _ if self.at_definition() => return Ok(None),
            Lexeme::Word(word) => self.word(word, at),
            Lexeme::Quoted(text) => Expr::Token(unescape(text, &['"']).trim().into(), at),
            Lexeme::Rule(name) => self.reference(name, at),
            Lexeme::Operator(open @ ('(' | '[')) => {
                return self.group(open, brackets + 1).map(Some);
            }
            _ => return Ok(None),
        };
        self.next += 1;
        Ok(Some((atom, 0)))
    }

    /// Rhasspy writes `two:2` for a word and what it stands for in a slot, and `$name` for a list.
    fn word(&mut self, word: &str, at: Span) -> Expr {
        if word.strip_prefix('$').is_some_and(|name| name.starts_with(char::is_alphabetic)) {
            let message = format!(
                "{} looks like a Rhasspy slot or an ABNF rule, which JSGF lacks; write a <rule>, or quote the word",
                excerpt(word)
            );
            self.report.warn(at, message);
        }
        match word.split_once(':') {
            Some((said, meant))
                if !meant.is_empty()
                    && !said.ends_with(|c: char| c.is_ascii_digit())
                    && !said.is_empty() =>
            {
                Expr::Token(said.into(), at).meaning(meant)
            }
            _ => Expr::Token(word.into(), at),
        }
    }

    fn group(&mut self, open: char, brackets: usize) -> Result<Nested, Stop> {
        self.check_nesting(brackets)?;
        self.next += 1;
        let (inside, height) = self.alternatives(brackets)?;
        self.expect(if open == '(' { ')' } else { ']' }, &format!("to close the '{open}'"))?;
        Ok((if open == '(' { inside } else { inside.repeat(0, Some(1)) }, height))
    }

    fn check_nesting(&mut self, depth: usize) -> Result<(), Stop> {
        self.report.check_nesting(depth, self.at())
    }

    fn reference(&mut self, name: &str, at: Span) -> Expr {
        match (name, name.rsplit_once('.')) {
            ("NULL", _) => Expr::NULL,
            ("VOID", _) => Expr::VOID,
            _ if starts_with_ignoring_case(name, "builtin:") => {
                builtin::refer(name, at, &mut self.document, self.report)
            }
            (_, Some((grammar, rule))) => {
                self.document.refer(Scope::Grammar(grammar.to_owned()), Some(rule), at)
            }
            (_, None) => self.document.refer(Scope::Local, Some(name), at),
        }
    }

    /// Applies any `*`, `+` and tags that follow an item.
    fn operators(&mut self, (mut item, mut height): Nested) -> Result<Nested, Stop> {
        loop {
            match self.peek(0) {
                Lexeme::Operator(operator @ ('*' | '+')) => {
                    height += 1;
                    self.check_nesting(height)?;
                    item = item.repeat(u32::from(operator == '+'), None);
                }
                Lexeme::Tag(text) => {
                    self.report.check_length(text, self.at())?;
                    for statement in tags::statements(&unescape(text, &['}', '{', '='])) {
                        self.report.count_item(self.at())?;
                        height += 1;
                        self.check_nesting(height)?;
                        item = item.tagged(self.tag(&statement));
                    }
                }
                _ => return Ok((item, height)),
            }
            self.next += 1;
        }
    }

    fn tag(&mut self, statement: &tags::Statement<'_>) -> Tag {
        let (target, value) = (statement.target, statement.value);
        let names = ["$$", "rules.", "out.", "out +", "out+", "this.", "meta."];
        let refers = names.iter().any(|name| value.starts_with(name))
            || value.strip_prefix('$').is_some_and(|name| name.starts_with(char::is_alphabetic));
        if target.is_some_and(|target| refers || target.ends_with('+')) {
            let message = format!(
                "the tag \"{}\" computes, which only SRGS's tags can do",
                excerpt(statement.whole)
            );
            self.report.unsupported(self.at(), message);
        }
        let text = tags::unquoted(statement.value);
        match statement.target {
            None => Tag::covering(&text),
            Some(target) => Tag::assigning(target, &self.rule, TagValue::Literal(text)),
        }
    }
}
