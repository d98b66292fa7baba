//! JSGF's text as a run of lexemes.

use crate::error::{Report, Span, Stop, excerpt};
use crate::formats::{check_language, parse_weight};
use crate::text::starts_with_ignoring_case;

const OPERATORS: [char; 9] = [';', '=', '|', '*', '+', '(', ')', '[', ']'];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Lexeme<'a> {
    Word(&'a str),
    /// What stands between quotes, with its escapes.
    Quoted(&'a str),
    /// What stands between `<` and `>`.
    Rule(&'a str),
    /// What stands between `{` and `}`, with its escapes.
    Tag(&'a str),
    Weight(f64),
    Operator(char),
    /// Something that has been reported already.
    Invalid,
    End,
}

/// The lexemes of `text`, without comments and the `#JSGF` header. The last is `End`.
pub(super) fn lex<'a>(
    text: &'a str,
    start: Span,
    report: &mut Report,
) -> Result<Vec<(Lexeme<'a>, Span)>, Stop> {
    let mut lexemes = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let at = start.of(text, rest);
        report.count_item(at)?;
        let (lexeme, length) = match skip(rest, lexemes.is_empty()) {
            Some(length) => {
                let locale = rest[..length].trim_end_matches(';').split_whitespace().nth(3);
                check_language(locale.filter(|_| first == '#').unwrap_or_default(), at, report);
                (None, length)
            }
            None => match lexeme(rest, first) {
                Ok((lexeme, length)) => (Some(lexeme), length),
                Err((message, length)) => {
                    report.malformed(at, message);
                    (Some(Lexeme::Invalid), length)
                }
            },
        };
        lexemes.extend(lexeme.map(|lexeme| (lexeme, at)));
        rest = rest[length..].trim_start();
    }
    lexemes.push((Lexeme::End, start.plus(text.trim_end().len())));
    Ok(lexemes)
}

/// The length of the comment or header that `rest` opens with.
fn skip(rest: &str, at_top: bool) -> Option<usize> {
    if rest.starts_with("//") {
        Some(rest.find('\n').unwrap_or(rest.len()))
    } else if let Some(comment) = rest.strip_prefix("/*") {
        comment.find("*/").map(|end| end + "/**/".len())
    } else if at_top && starts_with_ignoring_case(rest, "#JSGF") {
        Some(rest.find([';', '\n']).map_or(rest.len(), |end| end + 1))
    } else {
        None
    }
}

/// The lexeme that `rest` opens with, or what is wrong with it; and how many bytes to move on.
fn lexeme(rest: &str, first: char) -> Result<(Lexeme<'_>, usize), (String, usize)> {
    let unclosed = |what: &str, length| (format!("this {what} is never closed"), length);
    match first {
        '"' | '“' => enclosed(rest, &[if first == '"' { '"' } else { '”' }], &['\n'])
            .map(|(inside, length)| (Lexeme::Quoted(inside), length))
            .map_err(|length| unclosed("quotation", length)),
        '{' => enclosed(rest, &['}'], &[])
            .map(|(inside, length)| (Lexeme::Tag(inside), length))
            .map_err(|length| unclosed("tag", length)),
        '<' => enclosed(rest, &['>'], &['\n', '<'])
            .map(|(inside, length)| (Lexeme::Rule(inside.trim()), length))
            .map_err(|length| unclosed("rule name", length)),
        '/' if rest.starts_with("/*") => Err(unclosed("comment", rest.len())),
        '/' => {
            let (inside, length) = enclosed(rest, &['/'], &['\n', ';', '|'])
                .map_err(|length| unclosed("weight", length))?;
            let weight = parse_weight(inside).ok_or_else(|| {
                (format!("a weight is a number such as /2.5/, not /{}/", excerpt(inside)), length)
            })?;
            Ok((Lexeme::Weight(weight), length))
        }
        '>' | '}' => Err((format!("this {first} closes nothing"), 1)),
        _ if OPERATORS.contains(&first) => Ok((Lexeme::Operator(first), 1)),
        _ => {
            let length = word_length(rest);
            Ok((Lexeme::Word(&rest[..length]), length))
        }
    }
}

/// What stands between the first character and a closing one, and the length with both. If a
/// character of `stops` comes first, the length up to that, less any `;` that ends the rule.
fn enclosed<'a>(rest: &'a str, close: &[char], stops: &[char]) -> Result<(&'a str, usize), usize> {
    let mut characters = rest.char_indices();
    let inside = characters.next().map_or(0, |(_, open)| open.len_utf8());
    while let Some((offset, c)) = characters.next() {
        if close.contains(&c) {
            return Ok((&rest[inside..offset], offset + c.len_utf8()));
        } else if stops.contains(&c) {
            return Err(rest[..offset].trim_end().trim_end_matches(';').len());
        } else if c == '\\' {
            characters.next();
        }
    }
    Err(rest.len())
}

/// A single slash stays inside a word, as in `24/7`.
fn word_length(rest: &str) -> usize {
    let ends_word = |&(offset, c): &(usize, char)| {
        c.is_whitespace()
            || OPERATORS.contains(&c)
            || matches!(c, '<' | '>' | '{' | '}' | '"')
            || (c == '/' && rest[offset + 1..].starts_with(['/', '*']))
    };
    rest.char_indices().skip(1).find(ends_word).map_or(rest.len(), |(offset, _)| offset)
}

/// Removes the backslash before one of `marks` and before another backslash.
pub(super) fn unescape(text: &str, marks: &[char]) -> String {
    let mut characters = text.chars().peekable();
    let mut plain = String::with_capacity(text.len());
    while let Some(c) = characters.next() {
        let escaped =
            characters.next_if(|&next| c == '\\' && (marks.contains(&next) || next == '\\'));
        plain.push(escaped.unwrap_or(c));
    }
    plain
}
