//! A report as text. The tables are Markdown, aligned so that they also read well in a terminal.

use std::fmt::{self, Display, Formatter};

use crate::report::percent;
use crate::{Cell, OperatingPoint, Report, SystemReport};

const SHOWN_CONFUSIONS: usize = 8;

type Row = Vec<String>;

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "Recordings: {}", self.recordings)?;
        for (count, what) in [
            (self.without_text, "to reject for having no text"),
            (self.outside_grammar.len(), "to reject for a text outside the grammar"),
        ] {
            if count > 0 {
                write!(f, "; {count} {what}")?;
            }
        }
        if !self.skipped.is_empty() {
            write!(f, "; {} more left out", self.skipped.len())?;
        }
        writeln!(f)?;
        for system in &self.systems {
            write_system(f, system)?;
        }
        if self.systems.len() > 1 {
            writeln!(f, "\n## Side by side\n")?;
            write_table(f, &comparison(&self.systems))?;
        }
        Ok(())
    }
}

fn write_system(f: &mut Formatter<'_>, system: &SystemReport) -> fmt::Result {
    writeln!(f, "\n## {}\n", system.name)?;
    write_table(f, &errors_by_kind(system))?;
    writeln!(f)?;
    write_table(f, &answers(system))?;
    if system.by_noise.len() > 1 {
        writeln!(f)?;
        write_table(f, &errors_by_noise(system))?;
    }
    writeln!(f)?;
    let confusions: Vec<_> = (system.confusions.iter().take(SHOWN_CONFUSIONS))
        .map(|confusion| {
            let [said, heard] =
                [&confusion.said, &confusion.heard].map(|word| word.as_deref().unwrap_or("(none)"));
            format!("{said} → {heard} ×{}", confusion.count)
        })
        .collect();
    if !confusions.is_empty() {
        writeln!(f, "Commonest confusions: {}", confusions.join(", "))?;
    }
    let [words, utterances] = [&system.word_calibration, &system.utterance_calibration]
        .map(|calibration| number(calibration.expected_error, 3));
    writeln!(f, "Calibration error: {words} for words, {utterances} for utterances")?;
    let recommended = |it: &&OperatingPoint| Some(it.threshold) == system.recommended_threshold;
    if let Some(point) = system.thresholds.iter().find(recommended) {
        let [wrong, rejects] =
            [point.wrong_answer_percent, point.false_reject_percent].map(|rate| number(rate, 1));
        writeln!(
            f,
            "Recommended: --rejection-threshold {}, for {wrong}% wrong answers and {rejects}% false rejects",
            point.threshold
        )?;
    }
    writeln!(f, "Speed: {} s of audio a CPU second", number(system.audio_per_cpu_second, 0))
}

fn number(value: Option<f64>, decimals: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.decimals$}"))
}

fn row(first: &str, rest: impl IntoIterator<Item = String>) -> Row {
    std::iter::once(first.replace('|', "\\|")).chain(rest).collect()
}

fn snr_label(cell: &Cell) -> String {
    cell.snr_db.map_or("Noisy".into(), |snr_db| format!("{snr_db} dB"))
}

/// Clean, each SNR and all of them, with their labels.
fn conditions(system: &SystemReport) -> impl Iterator<Item = (String, &Cell)> {
    let noisy = system.by_snr.iter().chain(&system.noisy).map(|cell| (snr_label(cell), cell));
    std::iter::once(("Clean".into(), &system.clean)).chain(noisy)
}

fn errors_by_kind(system: &SystemReport) -> Vec<Row> {
    let header = ["Words", "Sub", "Ins", "Del", "WER %", "SER %", "False rej. %", "False acc. %"];
    let rows = conditions(system).map(|(label, cell)| {
        let errors = &cell.errors;
        let counts = [errors.words, errors.substitutions, errors.insertions, errors.deletions];
        let rates = [
            cell.word_error_percent,
            cell.sentence_error_percent,
            percent(errors.false_rejects, errors.sentences),
            percent(errors.false_accepts, errors.to_reject),
        ];
        row(&label, counts.map(|n| n.to_string()).into_iter().chain(rates.map(|r| number(r, 1))))
    });
    std::iter::once(row("Condition", header.map(String::from))).chain(rows).collect()
}

fn answers(system: &SystemReport) -> Vec<Row> {
    let header = row("Answers %", conditions(system).map(|(label, _)| label));
    let rates = |name, rate: fn(&Cell) -> Option<f64>| {
        row(name, conditions(system).map(|(_, cell)| number(rate(cell), 1)))
    };
    vec![
        header,
        rates("Wrong", |it| it.wrong_answer_percent),
        rates("Lost", |it| it.lost_answer_percent),
    ]
}

fn errors_by_noise(system: &SystemReport) -> Vec<Row> {
    let header = row("WER % in", system.by_snr.iter().map(snr_label).chain(["All".into()]));
    let grid = system.by_noise_and_snr.chunks(system.by_snr.len().max(1));
    let rows = grid.zip(&system.by_noise).map(|(cells, all)| {
        let rates = cells.iter().chain([all]).map(|cell| number(cell.word_error_percent, 1));
        row(all.noise.as_deref().unwrap_or_default(), rates)
    });
    std::iter::once(header).chain(rows).collect()
}

fn comparison(systems: &[SystemReport]) -> Vec<Row> {
    let labels = conditions(&systems[0]).map(|(label, _)| label);
    let header = row("WER % with", labels.chain(["Audio / CPU".into()]));
    let rows = systems.iter().map(|system| {
        let rates = conditions(system).map(|(_, cell)| number(cell.word_error_percent, 1));
        row(&system.name, rates.chain([number(system.audio_per_cpu_second, 0)]))
    });
    std::iter::once(header).chain(rows).collect()
}

/// Writes rows of equal length, with the first as the header and all but the first column at right.
fn write_table(f: &mut Formatter<'_>, rows: &[Row]) -> fmt::Result {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).fold(3, usize::max);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let rule = widths[1..].iter().map(|width| format!("{:->width$}", ":"));
    let rule = row(&"-".repeat(widths[0]), rule);
    for row in rows[..1].iter().chain([&rule]).chain(&rows[1..]) {
        write!(f, "| {:<1$} |", row[0], widths[0])?;
        for (cell, width) in row.iter().zip(&widths).skip(1) {
            write!(f, " {cell:>width$} |")?;
        }
        writeln!(f)?;
    }
    Ok(())
}
