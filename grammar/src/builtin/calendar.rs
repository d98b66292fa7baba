//! The values of `date` and `time`.

use super::Parts;
use super::normal_form::{cardinal, digits};
use crate::normalize::MONTHS;

/// ISO 8601, with `-` for a year or a month that was not said, and `??` for a century. A day that
/// is told from today stays so, since only the application knows the caller's today.
pub(super) fn date(parts: &Parts) -> String {
    if let Some(weekday) = parts.get("weekday") {
        return parts.get("which").map_or(weekday.to_owned(), |which| format!("{which} {weekday}"));
    }
    if parts.has("days") || parts.has("weeks") {
        let days = parts.number("days") + 7 * parts.number("weeks");
        let sign = if parts.has("ago") { '-' } else { '+' };
        return match days {
            0 => "today".to_owned(),
            1 => format!("{sign}1 day"),
            _ => format!("{sign}{days} days"),
        };
    }
    let year = parts.get("year").map(|words| format!("{:?>4}", digits(words)));
    let month = parts.get("month").map(|name| {
        let named = MONTHS.iter().position(|month| month.eq_ignore_ascii_case(name));
        format!("{:02}", named.map_or_else(|| cardinal(name), |index| index as u64 + 1))
    });
    let day = parts.get("day").map(|words| format!("-{:02}", cardinal(words)));
    let [year, month] = [year, month].map(|part| part.unwrap_or("-".to_owned()));
    let dash = if month == "-" { "" } else { "-" };
    format!("{year}{dash}{month}{}", day.unwrap_or_default())
}

/// The 24-hour clock. If the half of the day was not said, the hour is as it was said.
pub(super) fn time(parts: &Parts) -> String {
    const DAY_MINUTES: u64 = 24 * 60;
    let (said, minute, before) =
        (parts.number("hour"), parts.number("minute"), parts.has("before"));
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
