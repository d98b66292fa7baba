//! The values of `number`, `currency` and `duration`.

use super::Parts;
use super::normal_form::{cardinal, digits};

/// The digits before and after the point, once a scale such as `million` has moved it.
fn decimal(parts: &Parts) -> (String, String) {
    let whole = parts.get("code").map_or_else(|| parts.number("whole").to_string(), digits);
    let zeros = parts.number("scale").max(1).ilog10() as usize;
    let decimals = format!("{:0<zeros$}", digits(parts.get("decimals").unwrap_or_default()));
    let whole = whole + &decimals[..zeros];
    (format!("{:0>1}", whole.trim_start_matches('0')), decimals[zeros..].to_owned())
}

pub(super) fn number(parts: &Parts) -> String {
    let (whole, decimals) = decimal(parts);
    let sign = if parts.has("minus") { "-" } else { "" };
    let point = if decimals.is_empty() { "" } else { "." };
    format!("{sign}{whole}{point}{decimals}")
}

/// The amount has a currency only if one was said.
pub(super) fn currency(parts: &Parts) -> String {
    let (whole, decimals) = decimal(parts);
    let cents = parts.get("cents").map_or(decimals, |words| format!("{:02}", cardinal(words)));
    let unit = parts.get("unit").map(|unit| format!(" {unit}"));
    format!("{whole}.{cents:0<2}{}", unit.unwrap_or_default())
}

/// ISO 8601. Hours are not carried into days, nor days into months, whose lengths vary.
pub(super) fn duration(parts: &Parts) -> String {
    // In hundredths of a month, of a day and of a second.
    let (mut totals, mut count, mut latest) = ([0; 3], 0, (2, 1));
    for (name, words) in &parts.0 {
        match &**name {
            "count" => count += 100 * cardinal(words),
            "hundredths" => count += cardinal(words),
            "tenths" => count += 10 * cardinal(words),
            "and_a_half" => totals[latest.0] += 50 * latest.1,
            _ => {
                latest = match words.trim_end_matches('s') {
                    "year" => (0, 12),
                    "month" => (0, 1),
                    "fortnight" => (1, 14),
                    "week" => (1, 7),
                    "day" => (1, 1),
                    "hour" => (2, 3600),
                    "minute" => (2, 60),
                    _ => (2, 1),
                };
                totals[latest.0] += std::mem::take(&mut count) * latest.1;
            }
        }
    }
    let field = |hundredths: u64, letter: char| match hundredths {
        0 => String::new(),
        _ => format!("{}{letter}", hundredths as f64 / 100.0),
    };
    let [months, days, seconds] = totals;
    let date = [(months / 1200 * 100, 'Y'), (months % 1200, 'M'), (days, 'D')];
    let time =
        [(seconds / 360_000 * 100, 'H'), (seconds / 6000 % 60 * 100, 'M'), (seconds % 6000, 'S')];
    match [date, time].map(|fields| fields.map(|(value, letter)| field(value, letter)).concat()) {
        [date, time] if !time.is_empty() => format!("P{date}T{time}"),
        [date, _] if !date.is_empty() => format!("P{date}"),
        _ => "PT0S".to_owned(),
    }
}
