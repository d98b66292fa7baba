//! A tag's text as a script, in the dialect that its grammar declares or else seems to use.

use std::cell::OnceCell;
use std::collections::HashSet;

use serde_json::{Value, json};

use crate::error::{Report, Span, Stop, excerpt};
use crate::formats::is_identifier;
use crate::formats::tags::{Statement, statements, string_literal, unquoted};
use crate::limits::MAX_SCRIPT_BYTES;
use crate::script::{Engine, Script};

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    /// `semantics/1.0`.
    Standard,
    /// `semantics/1.0-literals`.
    Literals,
    /// Nuance's or Microsoft's scripts.
    Vendor,
    /// Scripts, in which a bare word that is assigned is a literal: `size=large`.
    Undeclared,
}

pub(super) struct Tags<'a> {
    dialect: Dialect,
    document: &'a str,
    /// The rules and the variables that the document seems to have.
    names: OnceCell<[HashSet<&'a str>; 2]>,
    engine: OnceCell<Result<Engine, String>>,
}

impl<'a> Tags<'a> {
    pub fn new(document: &'a str) -> Self {
        Self {
            dialect: Dialect::Undeclared,
            document,
            names: OnceCell::new(),
            engine: OnceCell::new(),
        }
    }

    pub fn set_format(&mut self, format: &str) {
        self.dialect = match format.trim().to_ascii_lowercase() {
            name if name.contains("literals") => Dialect::Literals,
            name if name.starts_with("semantics/1") => Dialect::Standard,
            name if name.contains("semantics") => Dialect::Vendor,
            _ => Dialect::Undeclared,
        }
    }

    pub fn is_standard(&self) -> bool {
        self.dialect == Dialect::Standard
    }

    /// `None` for an empty tag, and for one whose problem has been reported.
    pub fn read(&self, text: &str, at: Span, report: &mut Report) -> Result<Option<Script>, Stop> {
        let text = text.trim();
        report.count_item(at)?;
        if text.len() > MAX_SCRIPT_BYTES {
            return Err(
                report.over_limit(at, format!("a tag may have at most {MAX_SCRIPT_BYTES} bytes"))
            );
        } else if text.is_empty() {
            return Ok(None);
        } else if !self.is_code(text) {
            let escaped = || {
                string_literal(&format!("\"{text}\"")).filter(|_| self.dialect == Dialect::Literals)
            };
            let literal = string_literal(text.trim_end_matches(';'))
                .or_else(escaped)
                .unwrap_or_else(|| unquoted(text));
            return Ok(Some(Script::Literal(literal)));
        }
        let is_loose = matches!(self.dialect, Dialect::Undeclared | Dialect::Literals);
        let code = match is_loose && !has_structure(text) {
            true => statements(text)
                .map(|statement| self.with_literal_quoted(&statement) + ";\n")
                .collect(),
            false => text.to_owned(),
        };
        // A long list's tags are all like this, and need no parser.
        let is_plain = |statement: Statement<'_>| {
            statement.target.is_some_and(|name| {
                name.is_empty() || (is_identifier(name) && statement.whole.starts_with("out"))
            }) && serde_json::from_str::<Value>(&statement.value.replace('\'', "\"")).is_ok()
        };
        if !statements(&code).all(is_plain) {
            let engine = self.engine.get_or_init(Engine::new).as_ref().map_err(String::clone);
            if let Err(why) = engine.and_then(|engine| engine.check(&code)) {
                let message = format!(
                    "the tag \"{}\" is not ECMAScript: {why}; if tags are plain values, declare semantics/1.0-literals",
                    excerpt(text)
                );
                report.malformed(at, message);
                return Ok(None);
            }
        }
        Ok(Some(Script::Code(code)))
    }

    /// Words that would do nothing as a script are a literal in every dialect.
    fn is_code(&self, text: &str) -> bool {
        let opens = |marks: &[&str]| marks.iter().any(|mark| text.starts_with(mark));
        let assigns = text.contains('=') && string_literal(text).is_none();
        let acts = text.contains('(') || text.contains("++") || text.contains("--");
        let declares = opens(&["var ", "function ", "delete out", "throw new", "//", "/*"]);
        match self.dialect {
            Dialect::Literals => assigns && opens(&["out=", "out =", "out."]),
            Dialect::Undeclared => {
                assigns || declares || (acts && opens(&["out.", "out[", "out+", "$.", "if"]))
            }
            _ => assigns || declares || (acts && string_literal(text).is_none()),
        }
    }

    fn with_literal_quoted(&self, &Statement { whole, target, value }: &Statement<'_>) -> String {
        let is_name = |name: &&str| {
            !name.ends_with('-')
                && !name.starts_with("var ")
                && name.chars().all(|c| c.is_alphanumeric() || "_-. ".contains(c))
        };
        let Some(name) = target.filter(is_name) else { return whole.to_owned() };
        // `007` and `1.50` would lose digits as numbers.
        let is_constant = serde_json::from_str::<Value>(value)
            .is_ok_and(|json| json.to_string().len() == value.len() && !json.is_string());
        let literal = match string_literal(value) {
            _ if whole.starts_with("out.") && name.contains('.') => return whole.to_owned(),
            Some(_) => value.to_owned(),
            None if is_constant || self.is_expression(value) => return whole.to_owned(),
            None => json!(value).to_string(),
        };
        if name.is_empty() {
            format!("out = {literal}")
        } else {
            format!("out[{}] = {literal}", json!(name))
        }
    }

    fn is_expression(&self, value: &str) -> bool {
        let [rules, variables] = self.names.get_or_init(|| {
            [&["id=\"", "id='", "#", "$"][..], &["var "]].map(|marks| {
                let after = marks.iter().flat_map(|mark| self.document.split(mark).skip(1));
                after
                    .filter_map(|text| {
                        text.split(|c: char| !c.is_alphanumeric() && c != '_').next()
                    })
                    .collect()
            })
        });
        let is_reference = |word: &str| match word.split_once('.') {
            Some((head, tail)) => {
                is_identifier(head)
                    && !tail.is_empty()
                    && (rules.contains(head)
                        || variables.contains(head)
                        || ["out", "rules", "meta", "this"].contains(&head))
            }
            None => word.starts_with("SWI_") || variables.contains(word),
        };
        value.contains(['"', '=', '\n', '['])
            || value.starts_with('\'')
            || value.starts_with("new ")
            || value
                .split('$')
                .skip(1)
                .any(|rest| value != "$" && !rest.starts_with(|c: char| c.is_ascii_digit()))
            || value.split('+').filter(|term| !term.trim().is_empty()).count() > 1
            || value
                .split([' ', '+', '-', '*', '/', '?', ':'])
                .any(|word| !word.is_empty() && is_reference(word))
    }
}

/// Whether there are calls, blocks or comments outside quotes, so that a semicolon may not end a statement.
fn has_structure(text: &str) -> bool {
    text.split(['"', '\''])
        .step_by(2)
        .any(|code| code.contains(['(', '{']) || code.contains("//") || code.contains("/*"))
}
