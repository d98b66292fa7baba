//! A built-in's value, from the words said and the parts that its rules tag.

use super::Builtin;
use crate::normalize::{MONTHS, number_named};

impl Builtin {
    pub(crate) fn normal_form(self, text: &str, parts: &[(String, String)]) -> String {
        let parts = Parts(parts);
        match self {
            Self::Digits | Self::Alphanumeric => characters(text),
            Self::Boolean => parts.get("value").unwrap_or_default().to_owned(),
            Self::Number => {
                let sign = if parts.get("minus").is_some() { "-" } else { "" };
                let decimals = parts.get("decimals").map(|words| format!(".{}", characters(words)));
                format!("{sign}{}{}", parts.number("whole"), decimals.unwrap_or_default())
            }
            Self::Currency => {
                let unit = parts.get("unit").unwrap_or_default();
                format!("{}.{:02} {unit}", parts.number("whole"), parts.number("cents"))
            }
            Self::Date => date(&parts),
            Self::Time => time(&parts),
        }
    }
}

struct Parts<'a>(&'a [(String, String)]);

impl Parts<'_> {
    fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|part| part.0 == name).map(|part| &*part.1)
    }

    /// Zero for a part that was not said.
    fn number(&self, name: &str) -> u64 {
        self.get(name).map_or(0, cardinal)
    }
}

/// A digit for each number word, and the initial of any other word.
fn characters(words: &str) -> String {
    let character = |word: &str| match number_named(if word == "niner" { "nine" } else { word }) {
        Some(digit) => char::from_digit(digit as u32, 10),
        None => word.chars().next().map(|initial| initial.to_ascii_uppercase()),
    };
    words.split(' ').filter_map(character).collect()
}

fn cardinal(words: &str) -> u64 {
    let (mut total, mut group) = (0, 0);
    for number in
        words.split(' ').filter_map(|word| if word == "a" { Some(1) } else { number_named(word) })
    {
        match number {
            100 => group *= 100,
            1000.. => total += std::mem::take(&mut group) * number,
            _ => group += number,
        }
    }
    total + group
}

/// ISO 8601, with `--` in place of a year that was not said.
fn date(parts: &Parts<'_>) -> String {
    let name = parts.get("month").unwrap_or_default();
    let month = MONTHS
        .iter()
        .position(|month| month.eq_ignore_ascii_case(name))
        .map_or(0, |index| index + 1);
    let year = parts.get("year").map(|words| match words.split_once(' ') {
        Some((century @ ("nineteen" | "twenty"), rest)) => cardinal(century) * 100 + cardinal(rest),
        _ => cardinal(words),
    });
    let year = year.map_or("-".to_owned(), |year| year.to_string());
    format!("{year}-{month:02}-{:02}", parts.number("day"))
}

/// The 24-hour clock. If the half of the day was not said, the hour is as it was said.
fn time(parts: &Parts<'_>) -> String {
    const DAY_MINUTES: u64 = 24 * 60;
    let (said, minute, before) =
        (parts.number("hour"), parts.number("minute"), parts.get("before").is_some());
    let hour = match parts.get("half") {
        Some("noon") => 12,
        // A quarter to twelve in the morning is still in the morning.
        Some("am") if before && said == 12 => 12,
        Some("pm") if before && said == 12 => 24,
        Some("pm") => said % 12 + 12,
        Some("night") if (6..12).contains(&said) => said + 12,
        Some(_) => said % 12,
        None if before && said == 1 => 13,
        None => said,
    };
    let minutes = (hour * 60 + if before { DAY_MINUTES - minute } else { minute }) % DAY_MINUTES;
    format!("{:02}:{:02}", minutes / 60, minutes % 60)
}
