//! How each format is told from the others.

use super::{Format, is_identifier};
use crate::normalize::UNKNOWN;
use crate::phone::Phone;
use crate::text::starts_with_ignoring_case;

/// The formats that declare themselves in their first line.
const MARKS: [(&str, Format); 7] = [
    ("#JSGF", Format::Jsgf),
    ("#ABNF", Format::Abnf),
    (";GSL", Format::Other("Nuance's GSL")),
    ("#BNF", Format::Other("VoCon's BNF+")),
    ("!grammar", Format::Other("VoCon's BNF+")),
    ("VERSION=1.", Format::Other("an HTK lattice")),
    ("LMCLASS", Format::Other("a Sphinx class definition")),
];

impl Format {
    /// Errs toward the structured formats: a broken grammar should get its format's errors, and
    /// never be taken for a list of odd phrases.
    pub fn detect(text: &str) -> Self {
        let text = text.trim();
        let opens_with = |mark| starts_with_ignoring_case(text, mark);
        let statements = || text.split(['\n', ';']).map(str::trim);
        let is_xml = text.ends_with("</grammar>") || opens_with("<?xml") || opens_with("<grammar");
        let first = lines(text).next().unwrap_or_default();

        if let Some((_, format)) = MARKS.iter().find(|(mark, _)| opens_with(mark)) {
            *format
        } else if !is_xml && statements().any(is_jsgf_statement) {
            Self::Jsgf
        } else if text.starts_with('<') && !opens_with("<builtin:") && !opens_with("<s>") {
            Self::Srgs
        } else if lines(text)
            .any(|line| line.starts_with("\\data\\") || line.starts_with("\\1-grams:"))
        {
            Self::Arpa
        } else if is_section(first) && lines(text).nth(1).is_some() {
            Self::Rhasspy
        } else if statements().any(is_abnf_statement) {
            Self::Abnf
        } else if first.starts_with("FSG_BEGIN") {
            Self::Fsg
        } else if text.starts_with('{') && text.contains("\"intents\"") {
            Self::HomeAssistant
        } else if text.starts_with(['[', '{']) && !opens_with(UNKNOWN) {
            Self::Json
        } else if opens_with("builtin:") && !text.contains('\n') {
            Self::Builtin
        } else if is_yaml(text) {
            let has = |key: &str| lines(text).any(|line| line.replace('"', "").starts_with(key));
            if has("expressions:") && !has("intents:") { Self::Rhino } else { Self::HomeAssistant }
        } else {
            other(text).map_or(Self::Lines, Self::Other)
        }
    }
}

/// Trimmed, without blank lines and comments.
fn lines(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with(['#', ';']))
}

fn is_jsgf_statement(line: &str) -> bool {
    let rule = line.strip_prefix("public").unwrap_or(line).trim_start();
    let defines = rule.strip_prefix('<').and_then(|rule| rule.split_once('>'));
    starts_with_ignoring_case(line, "#JSGF")
        || defines.is_some_and(|(_, rest)| rest.trim_start().starts_with('='))
}

fn is_abnf_statement(line: &str) -> bool {
    let rule = line.trim_start_matches("public").trim_start_matches("private").trim_start();
    let defines = rule.strip_prefix('$').and_then(|rule| rule.split_once('='));
    starts_with_ignoring_case(line, "#ABNF")
        || defines.is_some_and(|(name, _)| is_identifier(name.trim()))
}

/// An intent's heading, such as `[GetTime]`.
pub(super) fn is_section(line: &str) -> bool {
    let name = line.strip_prefix('[').and_then(|line| line.strip_suffix(']'));
    let is_name = |name: &str| is_identifier(&name.trim().replace(['-', '.', ':', '/'], "_"));
    name.is_some_and(is_name) && !line.eq_ignore_ascii_case(UNKNOWN)
}

/// A key alone on its line with something nested under it, or nothing but keys.
fn is_yaml(text: &str) -> bool {
    let is_key = |key: &str| {
        is_identifier(&key.trim_start_matches("- ").trim().trim_matches('"').replace('-', "_"))
    };
    let raw = text.lines().filter(|line| lines(line).next().is_some());
    let nests = raw.clone().zip(raw.skip(1)).any(|(line, next)| {
        let key = line.split(" #").next().unwrap_or_default().trim_end().strip_suffix(':');
        key.is_some_and(is_key) && (next.starts_with([' ', '\t']) || next.starts_with("- "))
    });
    let mut body = lines(text).filter(|line| *line != "---");
    nests
        || (body.clone().nth(1).is_some()
            && body.all(|line| line.split_once(": ").is_some_and(|(key, _)| is_key(key))))
}

/// The name of a format that has no syntax to betray it, and would be read aloud.
fn other(text: &str) -> Option<&'static str> {
    let count = lines(text).count();
    let most = |test: &dyn Fn(&[&str]) -> bool| {
        let fits = |line: &&str| test(&line.split_whitespace().collect::<Vec<_>>());
        count > 1 && 5 * lines(text).filter(fits).count() >= 3 * count
    };
    let is_phone = |name: &&str| Phone::from_name(name).is_some();
    let is_state = |word: &&str| word.parse::<u32>().is_ok();
    let is_capital = |word: &str| !word.contains(char::is_lowercase);
    if text.starts_with('%') && lines(text).filter(|line| line.starts_with('%')).count() > 1 {
        Some("a Julius vocabulary")
    } else if lines(text).any(|line| line.contains("NS_B") && line.contains(':')) {
        Some("a Julius grammar")
    } else if most(&|words| {
        words.len() > 2
            && words[1..].iter().all(is_phone)
            && words[1..].iter().any(|name| name.len() > 1 && is_capital(name))
    }) {
        Some("a pronunciation dictionary (pass one with --lexicon)")
    } else if most(&|words| {
        words.len() > 2 && words[..2].iter().all(is_state) && !is_state(&words[2])
    }) {
        Some("an OpenFst graph")
    } else if most(&|words| {
        words.iter().skip(1).any(|word| matches!(*word, "->" | "=>" | "::=" | ":="))
    }) {
        Some("a table of rewriting rules")
    } else if most(&|words| {
        words
            .concat()
            .split_once('=')
            .is_some_and(|(key, value)| !key.is_empty() && value.contains(char::is_alphabetic))
    }) {
        Some("a file of keys and values")
    } else {
        None
    }
}
