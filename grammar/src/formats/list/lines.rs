//! What stands around the phrases in a file of lines: comments, numbers, marks and thresholds.

use crate::error::{Report, Span};

/// Each line that is no comment, without what follows its phrase.
pub(super) fn without_comments(text: &str) -> Vec<&str> {
    let has_cells =
        |line: &&str| line.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c));
    let lines = rows(text).map(str::trim_end).filter(has_cells);
    lines
        .filter(|line| !is_comment(line.trim_start().trim_start_matches('"')))
        .map(before_comment)
        .collect()
}

/// The lines, but for the breaks that a spreadsheet leaves inside a quoted cell.
fn rows(mut text: &str) -> impl Iterator<Item = &str> {
    const MOST_CELL_BYTES: usize = 1000;
    const AROUND_CELLS: [char; 4] = [',', ';', '\t', '\n'];
    std::iter::from_fn(move || {
        let line_end = |from: usize| text[from..].find('\n').map_or(text.len(), |at| from + at);
        let (line, rest) = text.split_at(line_end(0));
        let opens_cell = |(before, _): (&str, &str)| {
            before.matches('"').count() % 2 == 0
                && (before.is_empty() || before.ends_with(AROUND_CELLS))
        };
        let closing = line
            .rsplit_once('"')
            .filter(|&parts| opens_cell(parts))
            .and_then(|_| rest.bytes().take(MOST_CELL_BYTES).position(|byte| byte == b'"'))
            .filter(|at| rest[at + 1..].chars().next().is_none_or(|c| AROUND_CELLS.contains(&c)));
        let (row, rest) = text.split_at(line_end(line.len() + closing.unwrap_or(0)));
        let more = !text.is_empty();
        text = rest.strip_prefix('\n').unwrap_or(rest);
        more.then_some(row)
    })
}

/// `#1 combo` is a phrase.
fn is_comment(line: &str) -> bool {
    line.strip_prefix('#').is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_digit()))
        || line.starts_with("//")
        || line.starts_with("; ")
        || line.starts_with(";;")
}

/// The signs in `press #`, `press # now` and `combo # 5` may be words, so a comment after a phrase
/// starts with `//`, or with a `#` that does not follow a verb of pressing or precede a number.
fn before_comment(line: &str) -> &str {
    let is_start = |&(at, _): &(usize, &str)| {
        let (before, after) = (&line[..at], &line[at + 1..]);
        let last = before.split_whitespace().next_back().unwrap_or_default().to_ascii_lowercase();
        let is_key = ["press", "dial", "hit", "enter", "the", "or", "by"].contains(&&*last)
            && !before.ends_with("  ");
        let is_note = after.trim_start().starts_with(|c: char| !c.is_ascii_digit());
        before.ends_with(char::is_whitespace)
            && if line[at..].starts_with('#') { is_note && !is_key } else { after.starts_with('/') }
    };
    line.match_indices(['#', '/'])
        .take(100)
        .find(is_start)
        .map_or(line, |(at, _)| line[..at].trim_end())
}

/// Takes the marks of a numbered or bulleted list, a transcript or a keyword list off the phrases.
pub(super) fn undress(phrases: &mut [&str], start: Span, report: &mut Report) {
    let numbered = phrases.iter().filter(|phrase| after_number(phrase).is_some()).count();
    let is_numbered = 2 * numbered > phrases.len();
    let mut has_thresholds = false;
    for phrase in phrases.iter_mut() {
        let mut text = after_number(phrase).filter(|_| is_numbered).unwrap_or(phrase);
        text = ["- ", "* ", "• ", "•\t", "– "]
            .iter()
            .find_map(|mark| text.strip_prefix(mark))
            .unwrap_or(text);
        if let Some(sentence) = text.strip_prefix("<s>").or(text.strip_prefix("<S>")) {
            // Sphinx's transcripts have the recording's name after the closing mark.
            text = sentence
                .split("</s>")
                .flat_map(|part| part.split("</S>"))
                .next()
                .unwrap_or_default();
        }
        let parts = text.strip_suffix('/').and_then(|text| text.rsplit_once('/'));
        if let Some((keyword, _)) =
            parts.filter(|(_, threshold)| threshold.trim().parse::<f64>().is_ok())
        {
            (text, has_thresholds) = (keyword, true);
        }
        *phrase = text.trim();
    }
    if has_thresholds {
        let message = "this is a keyword list: its thresholds are not used, and each keyword is \
                       heard when it is said alone; write [unk] beside one to allow other speech";
        report.warn(start.whole(), message);
    }
    let opens_with_its_place = |(phrase, place): (&&str, usize)| {
        phrase.split_once(' ').is_some_and(|(number, _)| number.parse() == Ok(place))
    };
    if phrases.len() > 1
        && (0..2).any(|first| phrases.iter().zip(first..).all(opens_with_its_place))
    {
        let message = "the lines open with rising numbers, which are taken as words to say; if \
                       this is a numbered list, write 1. and 2.";
        report.warn(start.whole(), message);
    }
}

/// What follows `1. `, `1) `, `(1) `, `1: ` or `1 - `.
fn after_number(line: &str) -> Option<&str> {
    let line = line.strip_prefix('(').unwrap_or(line);
    let rest = line.trim_start_matches(|c: char| c.is_ascii_digit());
    let phrase = [".", ")", ":", " -"].iter().find_map(|mark| rest.strip_prefix(mark))?;
    let is_apart = phrase.starts_with(|c: char| c.is_whitespace() || c.is_alphabetic());
    (rest.len() < line.len() && is_apart).then_some(phrase)
}
