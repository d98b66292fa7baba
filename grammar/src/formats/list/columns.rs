//! Lists in columns: one holds the phrases, and the others their slots.

use crate::error::{Report, Span, excerpt};

/// What a header calls the phrases, the surest first.
const HEADINGS: [&str; 13] = [
    "phrase",
    "utterance",
    "sentence",
    "spoken",
    "say",
    "text",
    "transcript",
    "input",
    "voice command",
    "command",
    "keyword",
    "word",
    "name",
];
/// So many of those are headers even over a single column.
const SURE_HEADINGS: usize = 3;
/// A title or notes may stand above the header; it is looked for in this many lines.
const HEADER_SEARCH_LINES: usize = 10;

/// The phrases, and for each the names and values of its other cells.
pub(super) type Rows<'a> = (Vec<&'a str>, Vec<Vec<(String, &'a str)>>);

pub(super) fn split<'a>(mut lines: &[&'a str], start: Span, report: &mut Report) -> Rows<'a> {
    if lines.first().is_some_and(|line| line.trim_matches('"').starts_with("sep=")) {
        lines = &lines[1..];
    }
    let header = lines.iter().take(HEADER_SEARCH_LINES).enumerate().find_map(|(index, line)| {
        let delimiter =
            ['\t', ',', ';'].into_iter().find(|&delimiter| cells(line, delimiter).len() > 1)?;
        let (names, below) = (cells(line, delimiter), &lines[index + 1..]);
        let column = heading(&names, HEADINGS.len()).filter(|_| are_columns(below, delimiter))?;
        Some((below, delimiter, column, names))
    });
    let Some((rows, delimiter, column, names)) = header.or_else(|| unnamed(lines, start, report))
    else {
        let mut phrases: Vec<_> = lines
            .iter()
            .map(|line| {
                unquoted(line.trim_matches(|c: char| c.is_whitespace() || c == ',' || c == ';'))
            })
            .collect();
        if phrases.len() > 1 && heading(&phrases[..1], SURE_HEADINGS).is_some() {
            let message =
                format!("the first line, \"{}\", is taken as a header", excerpt(phrases.remove(0)));
            report.warn(start.whole(), message);
        }
        return (phrases, Vec::new());
    };
    let row = |line: &&'a str| {
        let cells = cells(line, delimiter);
        let others =
            cells.iter().enumerate().filter(|(index, cell)| *index != column && !cell.is_empty());
        let name = |index: usize| {
            names
                .get(index)
                .filter(|name| !name.is_empty())
                .map_or("value".to_owned(), |name| excerpt(name))
        };
        (
            cells.get(column).copied().unwrap_or_default(),
            others.map(|(index, cell)| (name(index), *cell)).collect(),
        )
    };
    rows.iter().map(row).unzip()
}

fn heading(names: &[&str], among: usize) -> Option<usize> {
    let names: Vec<_> = names.iter().map(|name| name.to_lowercase().replace('_', " ")).collect();
    HEADINGS[..among]
        .iter()
        .find_map(|heading| names.iter().position(|name| name.trim_end_matches('s') == *heading))
}

fn are_columns(lines: &[&str], delimiter: char) -> bool {
    2 * lines.iter().filter(|line| cells(line, delimiter).len() > 1).count() > lines.len()
}

/// Without a header, a comma parts columns only where it is not written as in a sentence or a number.
fn unnamed<'a, 'b>(
    lines: &'b [&'a str],
    start: Span,
    report: &mut Report,
) -> Option<(&'b [&'a str], char, usize, Vec<&'a str>)> {
    let delimiter =
        ['\t', ';', ','].into_iter().find(|&delimiter| are_columns(lines, delimiter))?;
    let is_prose = |line: &&str| {
        line.split(delimiter).skip(1).all(|cell| {
            cell.starts_with(' ') || cell.bytes().take_while(u8::is_ascii_digit).count() == 3
        }) && line.split(delimiter).zip(line.split(delimiter).skip(1)).all(|(before, after)| {
            after.starts_with(' ') || before.ends_with(|c: char| c.is_ascii_digit())
        })
    };
    let advice = "to have columns, add a header such as: phrase,action";
    if delimiter != '\t' && lines.iter().all(is_prose) {
        if lines.len() > 1 && lines.iter().all(|line| line.contains(&format!("{delimiter} "))) {
            report.warn(
                start.whole(),
                format!("every line has a '{delimiter}', and all its words are said; {advice}"),
            );
        }
        return None;
    }
    // The phrases are in the first column that is not of numbers or file names.
    let is_words = |cell: &str| cell.contains(char::is_alphabetic) && !cell.ends_with(".wav");
    let has_words = |column: &usize| {
        lines
            .iter()
            .any(|line| cells(line, delimiter).get(*column).is_some_and(|cell| is_words(cell)))
    };
    let column = (0..3).find(has_words).unwrap_or(0);
    let message = format!(
        "the list has columns and no header: column {} is said, and the rest are slots named value; \
         to choose, add a header such as: phrase,action",
        column + 1
    );
    report.warn(start.whole(), message);
    Some((lines, delimiter, column, Vec::new()))
}

/// A line's cells, without empty ones at the end. They stay slices, so that messages can place them.
fn cells(line: &str, delimiter: char) -> Vec<&str> {
    let (paired, mut quoted) = (line.matches('"').count().is_multiple_of(2), false);
    let parts = line.trim_start().split(|c| {
        quoted ^= paired && c == '"';
        c == delimiter && !quoted
    });
    let mut cells: Vec<_> = parts.map(|cell| unquoted(cell.trim())).collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

/// Without the quotes that a spreadsheet adds.
fn unquoted(cell: &str) -> &str {
    let inside = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
    inside.filter(|inside| !inside.replace("\"\"", "").contains('"')).unwrap_or(cell)
}
