//! Dictionaries as text: a word and its phones on each line.

use std::collections::BTreeMap;

use crate::Phone;
use crate::error::{Report, Span, Stop, excerpt};
use crate::limits::{MAX_PRONUNCIATIONS, MAX_WORD_LENGTH};
use crate::normalize::fold;

/// Each word, in small letters without accents, and its pronunciations in the order given.
pub(crate) type Entries = BTreeMap<String, Vec<Vec<Phone>>>;

/// Reads CMUdict's format, and the same as a spreadsheet saves it. Bad lines are reported.
pub(crate) fn parse_entries(text: &str, start: Span, report: &mut Report) -> Entries {
    let mut entries = Entries::new();
    let lines = text.lines().map(without_comment).filter(|line| !line.chars().all(is_separator));
    for (index, line) in lines.enumerate() {
        if index == 0 && is_header(line) {
            continue;
        }
        let at = start.of(text, line);
        let Ok((word, phones)) = entry(line, at, report) else { continue };
        let variants = entries.entry(word).or_default();
        if variants.contains(&phones) {
            continue;
        }
        if variants.len() < MAX_PRONUNCIATIONS {
            variants.push(phones);
        } else {
            report.over_limit(
                at,
                format!("a word may have at most {MAX_PRONUNCIATIONS} pronunciations"),
            );
        }
    }
    entries
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';' | '"' | '|')
}

fn without_comment(line: &str) -> &str {
    let line = line.trim();
    let whole_line =
        [";;;", "# ", "##", "//"].iter().any(|mark| line.starts_with(mark)) || line == "#";
    let comment =
        line.match_indices('#').find(|(at, _)| line[..*at].ends_with(char::is_whitespace));
    &line[..if whole_line { 0 } else { comment.map_or(line.len(), |(at, _)| at) }]
}

fn is_header(line: &str) -> bool {
    let last = line.rsplit(is_separator).find(|cell| !cell.is_empty()).unwrap_or_default();
    let names = ["pronunciation", "pronunciations", "phones", "phonemes", "arpabet"];
    line.starts_with("sep=") || names.iter().any(|name| name.eq_ignore_ascii_case(last))
}

fn entry(line: &str, start: Span, report: &mut Report) -> Result<(String, Vec<Phone>), Stop> {
    let mut fields = line.split(is_separator).filter(|field| !field.is_empty());
    let word = fields.next().unwrap_or_default();
    let mut phones = Vec::new();
    for name in fields.take(MAX_WORD_LENGTH + 1) {
        let phone = Phone::from_name(name).filter(|&phone| phone != Phone::SILENCE);
        phones.push(phone.ok_or_else(|| {
            let message = format!(
                "\"{}\" is not an ARPAbet phone; a line is one word and its phones, as in: tomato T AH M EY T OW",
                excerpt(name)
            );
            report.malformed(start.of(line, name), message)
        })?);
    }
    if phones.is_empty() {
        return Err(
            report.malformed(start, format!("\"{}\" has no phones after it", excerpt(word)))
        );
    }
    if phones.len().max(word.chars().count()) > MAX_WORD_LENGTH {
        let message =
            format!("a word may have at most {MAX_WORD_LENGTH} characters and as many phones");
        return Err(report.over_limit(start, message));
    }
    // CMUdict numbers a word's later pronunciations, as in `read(2)`.
    let numbered = word.strip_suffix(')').and_then(|word| word.rsplit_once('('));
    let word =
        numbered.filter(|(_, number)| number.parse::<u8>().is_ok()).map_or(word, |(word, _)| word);
    Ok((fold(word).to_ascii_lowercase(), phones))
}
