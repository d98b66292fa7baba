//! PocketSphinx's finite-state grammars.

use std::collections::HashMap;

use super::parse_weight;
use crate::error::{Report, Span, Stop, excerpt};
use crate::rules::{Document, Expr, Network};

pub(super) fn parse(text: &str, start: Span, report: &mut Report) -> Result<Document, Stop> {
    let (mut network, mut numbers) = (Network::default(), HashMap::new());
    let (mut declared, mut ended) = (u32::MAX, false);
    for line in
        text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'))
    {
        let at = start.of(text, line);
        report.count_item(at)?;
        let fields: Vec<_> =
            line.split_whitespace().take_while(|field| !field.starts_with('#')).take(6).collect();
        let mut state = |name: &str| {
            let number = name.parse::<u32>().ok().filter(|number| *number < declared)?;
            Some(*numbers.entry(number).or_insert_with(|| network.state()))
        };
        let arc = match fields[..] {
            ["FSG_BEGIN", ..] => continue,
            ["FSG_END"] => {
                ended = true;
                break;
            }
            ["NUM_STATES" | "N", count] if count.parse::<u32>().is_ok() => {
                declared = count.parse().unwrap_or(declared);
                continue;
            }
            ["START_STATE" | "S", first] => state(first).map(|to| (Network::START, to, 1.0, None)),
            ["FINAL_STATE" | "F", last] => state(last).map(|from| (from, Network::END, 1.0, None)),
            ["TRANSITION" | "T", from, to, chance, ref word @ ..] if word.len() < 2 => {
                let parts = state(from).zip(state(to)).zip(parse_weight(chance));
                parts.map(|((from, to), chance)| (from, to, chance, word.first().copied()))
            }
            _ => None,
        };
        match arc {
            Some((_, _, 0.0, _)) => {}
            Some((from, to, chance, word)) => {
                // `<sil>` is no word, and `read(2)` is a word's second pronunciation.
                let word = word
                    .filter(|word| !word.starts_with(['<', '[', '+']))
                    .and_then(|word| word.split('(').next());
                let said = word.map_or(Expr::NULL, |word| Expr::Token(word.into(), at));
                network.add(from, to, chance.ln() as f32, said);
            }
            None => {
                let message = format!(
                    "expected an FSG line such as TRANSITION 0 1 0.5 word, with states below NUM_STATES, not \"{}\"",
                    excerpt(line)
                );
                report.malformed(at, message);
            }
        }
    }
    if !ended {
        report.malformed(
            start.plus(text.trim_end().len()),
            "there is no FSG_END; is the file cut short?",
        );
    }
    // As in other formats, a weight is relative to the heaviest of its alternatives.
    let mut heaviest = vec![f32::MIN; network.states as usize];
    for (from, _, weight, _) in &network.arcs {
        heaviest[*from as usize] = weight.max(heaviest[*from as usize]);
    }
    network.arcs.iter_mut().for_each(|arc| arc.2 -= heaviest[arc.0 as usize]);
    let mut document = Document::default();
    document.define("fsg", true, Expr::Network(Box::new(network)), start);
    Ok(document)
}
