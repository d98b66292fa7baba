//! N-grams in the ARPA text format.

use std::f32::consts::LN_10;

use super::ngram::{Gram, Ngrams};
use crate::error::{Report, Span, Stop, excerpt};

const MAX_ORDER: usize = 10;
/// Toolkits write this log probability, or a lower one, for "never".
const NEVER: f32 = -99.0;

/// A header line's promise, and how much of it has been kept.
struct Count {
    at: Span,
    declared: usize,
    found: usize,
}

pub(crate) fn parse<'a>(
    text: &'a str,
    start: Span,
    report: &mut Report,
) -> Result<Ngrams<'a>, Stop> {
    let mut ngrams = Ngrams::new(start);
    let mut counts: [Option<Count>; MAX_ORDER + 1] = Default::default();
    let mut order = None;
    let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    // A preamble may mention the marks, as the CMU toolkit's does.
    let is_mark = |line: &str| line == "\\data\\";
    let has_mark = lines.clone().any(is_mark);
    let is_start = |line: &str| {
        if has_mark {
            is_mark(line)
        } else {
            line.starts_with("\\data\\") || section(line).is_some()
        }
    };
    for line in lines.skip_while(|line| !is_start(line)) {
        let at = start.of(text, line);
        report.count_item(at)?;
        if line.starts_with("\\end\\") {
            break;
        } else if let Some(next) = section(line) {
            if !(1..=MAX_ORDER).contains(&next) {
                return Err(
                    report.over_limit(at, format!("the order must be from 1 to {MAX_ORDER}"))
                );
            }
            order = Some(next);
        } else if let Some(order) = order {
            counts[order].iter_mut().for_each(|count| count.found += 1);
            if let Ok(gram) = gram(line, at, order, &mut ngrams, report) {
                ngrams.grams.push(gram);
            }
        } else if let Some((order, declared)) = declaration(line) {
            counts[order] = Some(Count { at, declared, found: 0 });
        } else if !line.starts_with("\\data\\") {
            let message =
                format!("expected \"ngram N=COUNT\" with N up to {MAX_ORDER}, or \"\\1-grams:\"");
            report.malformed(at, message);
        }
    }
    for Count { at, declared, found } in counts.into_iter().flatten() {
        if found < declared {
            let message = format!(
                "{declared} n-grams are declared but {found} follow; is the file cut short?"
            );
            report.malformed(at, message);
        }
    }
    Ok(ngrams)
}

fn section(line: &str) -> Option<usize> {
    line.strip_prefix('\\')?.split_once("-grams:")?.0.parse().ok()
}

fn declaration(line: &str) -> Option<(usize, usize)> {
    let (order, count) = line.strip_prefix("ngram")?.split_once('=')?;
    let order = order.trim().parse().ok().filter(|order| (1..=MAX_ORDER).contains(order))?;
    Some((order, count.trim().parse().ok()?))
}

fn gram<'a>(
    line: &'a str,
    start: Span,
    order: usize,
    ngrams: &mut Ngrams<'a>,
    report: &mut Report,
) -> Result<Gram, Stop> {
    let fields: Vec<_> = line.split_whitespace().take(order + 3).collect();
    if !(order + 1..=order + 2).contains(&fields.len()) {
        let message =
            format!("expected a log probability, {order} word(s) and perhaps a back-off weight");
        return Err(report.malformed(start, message));
    }
    let mut log = |field: &str, most: f32, what: &str| match field.parse::<f32>() {
        Ok(log) if log <= NEVER => Ok(f32::NEG_INFINITY),
        Ok(log) if log <= most => Ok(log * LN_10),
        _ => Err(report
            .malformed(start.of(line, field), format!("\"{}\" is not {what}", excerpt(field)))),
    };
    // Rounding leaves some toolkits' certainties just above zero.
    let probability = log(fields[0], 1e-3, "a log probability, which is at most 0")?.min(0.0);
    let backoff =
        fields.get(order + 1).map_or(Ok(0.0), |field| log(field, 100.0, "a back-off weight"))?;
    let words = fields[1..=order].iter().map(|word| ngrams.number(word, start.of(line, word)));
    Ok(Gram { words: words.collect(), probability, backoff })
}
