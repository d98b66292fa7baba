//! Dictionaries as text: a word and its phones on each line.

use std::collections::BTreeMap;

use crate::error::{Report, Span, Stop, excerpt};
use crate::limits::{MAX_PRONUNCIATIONS, MAX_SIZE, MAX_WORD_LENGTH};
use crate::normalize::fold;
use crate::phone::Phone;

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
        if entries.len() == MAX_SIZE {
            report.over_limit(at, format!("a lexicon may have at most {MAX_SIZE} words"));
            break;
        }
        let Ok((word, found)) = entry(line, at, report) else { continue };
        let variants = entries.entry(word).or_default();
        for phones in found {
            if variants.len() == MAX_PRONUNCIATIONS {
                report.over_limit(
                    at,
                    format!("a word may have at most {MAX_PRONUNCIATIONS} pronunciations"),
                );
            } else if !variants.contains(&phones) {
                variants.push(phones);
            }
        }
    }
    entries
}

const CELL_MARKS: [char; 5] = ['\t', ',', ';', '"', '|'];

fn is_separator(c: char) -> bool {
    c.is_whitespace() || CELL_MARKS.contains(&c)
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

/// A word and its phones. If the phones are in several cells, each with spaces in it, then each
/// cell is a pronunciation.
fn entry(line: &str, start: Span, report: &mut Report) -> Result<(String, Vec<Vec<Phone>>), Stop> {
    let body = line.trim_start_matches(is_separator);
    let (word, rest) = body.split_at(body.find(is_separator).unwrap_or(body.len()));
    if word.chars().nth(MAX_WORD_LENGTH).is_some() {
        return Err(report
            .over_limit(start, format!("a word may have at most {MAX_WORD_LENGTH} characters")));
    }
    let cells = || rest.split(CELL_MARKS).map(str::trim).filter(|cell| !cell.is_empty());
    let more_words = rest.split(CELL_MARKS).next().is_some_and(|cell| !cell.trim().is_empty());
    let variants: Vec<_> = match cells().take(2).count() {
        0 => {
            return Err(
                report.malformed(start, format!("\"{}\" has no phones after it", excerpt(word)))
            );
        }
        2 if more_words => return Err(report.malformed(start, "give each word a line of its own")),
        _ if cells().any(|cell| cell.contains(' ')) => {
            cells().take(MAX_PRONUNCIATIONS + 1).collect()
        }
        _ => vec![rest],
    };
    let variants = variants.into_iter().map(|names| phones(names, start.of(line, names), report));
    // CMUdict numbers a word's later pronunciations, as in `read(2)`.
    let word = word.trim_end_matches(':');
    let numbered = word.strip_suffix(')').and_then(|word| word.rsplit_once('('));
    let word =
        numbered.filter(|(_, number)| number.parse::<u8>().is_ok()).map_or(word, |(word, _)| word);
    Ok((fold(word).to_ascii_lowercase(), variants.collect::<Result<_, _>>()?))
}

fn phones(names: &str, start: Span, report: &mut Report) -> Result<Vec<Phone>, Stop> {
    let mut phones = Vec::new();
    for name in names.split(is_separator).filter(|name| !name.is_empty()) {
        let at = start.of(names, name);
        if phones.len() == MAX_WORD_LENGTH {
            return Err(
                report.over_limit(at, format!("a word may have at most {MAX_WORD_LENGTH} phones"))
            );
        }
        let phone = Phone::from_name(name).filter(|&phone| phone != Phone::SILENCE);
        phones.push(phone.ok_or_else(|| {
            let message = format!(
                "\"{}\" is not an ARPAbet phone; a line is one word and its phones, as in: \
                 tomato T AH M EY T OW",
                excerpt(name)
            );
            report.malformed(at, message)
        })?);
    }
    Ok(phones)
}
