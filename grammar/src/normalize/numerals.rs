//! Numerals in their usual shapes: `1,200`, `-3.5`, `$4.99`, `21st`, `7:30`, `3/4`, `2025-03-09`.

use super::abbreviations::{self, MONTHS};
use super::numbers::{bare, cardinal, digit_by_digit, last_pair, ordinal, quantity, value};
use super::{Context, Readings, readings};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Currency {
    Dollar,
    Euro,
    Pound,
}

impl Currency {
    /// The currency whose sign opens `text`.
    pub(super) fn before(text: &str) -> Option<Self> {
        match text.chars().next()? {
            '$' => Some(Self::Dollar),
            '€' => Some(Self::Euro),
            '£' => Some(Self::Pound),
            _ => None,
        }
    }

    /// The unit and its hundredth, each singular and plural.
    fn names(self) -> [[&'static str; 2]; 2] {
        match self {
            Self::Dollar => [["dollar", "dollars"], ["cent", "cents"]],
            Self::Euro => [["euro", "euros"], ["cent", "cents"]],
            Self::Pound => [["pound", "pounds"], ["penny", "pence"]],
        }
    }

    pub(super) fn units(self) -> &'static str {
        self.names()[0][1]
    }
}

/// Adds the parts of the numeral that `text` opens with, if it does, and returns its length.
/// `before` is the rest of the token.
pub(super) fn read(
    before: &str,
    text: &str,
    context: Context,
    parts: &mut Vec<Readings>,
) -> Option<usize> {
    let opens_token = !before.ends_with(|c: char| c.is_alphanumeric() || c == '.' || c == '-');
    let unsigned = text.strip_prefix('-').filter(|_| opens_token);
    let currency = Currency::before(unsigned.unwrap_or(text));
    let body = unsigned.unwrap_or(text);
    let body = if currency.is_some() { body.trim_start_matches(['$', '€', '£']) } else { body };
    let (number, rest) = Decimal::parse(body, opens_token, before.ends_with('.'))?;
    if unsigned.is_some() {
        parts.push(readings(["minus", "negative"]));
    }
    let rest = match currency {
        Some(currency) if context != Context::BeforeScale => money(&number, currency, rest, parts),
        _ if !number.fraction.is_empty() || number.grouped => {
            number.say(parts);
            suffix(rest, parts)
        }
        _ => whole(&number.whole, rest, context, opens_token, parts),
    };
    Some(text.len() - rest.len())
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

/// The digits that follow `mark` at the start of `text`, and the rest.
fn digits_after(mark: char, text: &str) -> Option<(&str, &str)> {
    Some(split_digits(text.strip_prefix(mark)?)).filter(|(digits, _)| !digits.is_empty())
}

struct Decimal<'a> {
    whole: String,
    fraction: &'a str,
    /// It had commas between its thousands.
    grouped: bool,
}

impl<'a> Decimal<'a> {
    fn parse(text: &'a str, opens_token: bool, after_point: bool) -> Option<(Self, &'a str)> {
        let (digits, mut rest) = split_digits(text);
        let mut number = Self { whole: digits.to_owned(), fraction: "", grouped: false };
        while let Some((group, after)) = digits_after(',', rest)
            && (group.len() == 3 && (1..=3).contains(&digits.len()))
        {
            number.whole.push_str(group);
            (number.grouped, rest) = (true, after);
        }
        // With several points it is a version or an address, whose numbers are read one by one.
        if let Some((fraction, after)) = digits_after('.', rest)
            && (!after_point && digits_after('.', after).is_none())
            && (opens_token || !digits.is_empty())
        {
            (number.fraction, rest) = (fraction, after);
        }
        (rest.len() < text.len()).then_some((number, rest))
    }

    fn say(&self, parts: &mut Vec<Readings>) {
        let fractional = !self.fraction.is_empty();
        parts.push(match value(&self.whole) {
            _ if self.whole.is_empty() => readings(["", "zero"]),
            Some(0) if fractional => readings(["zero", "oh", ""]),
            Some(number) if self.grouped || !fractional => readings(quantity(number)),
            _ => readings(bare(&self.whole)),
        });
        if fractional {
            let mut ways = Vec::from(digit_by_digit(self.fraction));
            ways.extend(
                value(self.fraction).filter(|n| self.fraction.len() == 2 && *n >= 10).map(cardinal),
            );
            let mut ways: Vec<_> = ways.iter().map(|way| format!("point {way}")).collect();
            if self.fraction == "5" && value(&self.whole).is_some_and(|number| number > 0) {
                ways.push("and a half".to_owned());
            }
            parts.push(readings(ways));
        }
    }
}

fn money<'a>(
    amount: &Decimal<'_>,
    currency: Currency,
    rest: &'a str,
    parts: &mut Vec<Readings>,
) -> &'a str {
    let [unit, hundredth] = currency.names();
    let scales = [("k", "thousand"), ("m", "million"), ("b", "billion"), ("bn", "billion")];
    let (letters, after) = rest.split_at(super::word_length(rest));
    let scale = scales.iter().find(|(short, _)| short.eq_ignore_ascii_case(letters));
    let cents = value(&format!("{:0<2}", amount.fraction)).filter(|_| amount.fraction.len() <= 2);
    let (Some(whole), Some(cents), None) = (value(&format!("0{}", amount.whole)), cents, scale)
    else {
        amount.say(parts);
        parts.push(readings([format!("{} {}", scale.map_or("", |scale| scale.1), unit[1])]));
        return if scale.is_some() { after } else { rest };
    };
    let (units, hundredths) = (unit[usize::from(whole != 1)], hundredth[usize::from(cents != 1)]);
    let small = cardinal(cents);
    if whole == 0 && cents > 0 {
        parts.push(readings([format!("{small} {hundredths}")]));
        return rest;
    }
    parts.push(readings(quantity(whole).into_iter().chain((whole == 1).then(|| "a".to_owned()))));
    parts.push(match cents {
        0 => readings([units, unit[0]]),
        _ => readings([
            format!("{units} and {small} {hundredths}"),
            format!("{units} {small} {hundredths}"),
            format!("{units} {small}"),
            last_pair(cents),
        ]),
    });
    rest
}

/// Reads a temperature's scale, which is a symbol and a letter.
fn suffix<'a>(rest: &'a str, parts: &mut Vec<Readings>) -> &'a str {
    let Some(after) = rest.strip_prefix('°') else { return rest };
    let (letters, after) = after.split_at(super::word_length(after));
    let unit = format!("°{}", letters.to_ascii_lowercase());
    abbreviations::expand(&unit, false, Context::AfterNumber).map_or(rest, |ways| {
        parts.push(readings(ways));
        after
    })
}

/// Plain digits, which may open a time, a date, a fraction, an ordinal or a decade.
fn whole<'a>(
    digits: &str,
    rest: &'a str,
    context: Context,
    opens_token: bool,
    parts: &mut Vec<Readings>,
) -> &'a str {
    if let Some(number) = value(digits) {
        let shapes = [clock, date, fraction].into_iter().filter(|_| opens_token);
        if let Some(rest) = shapes.chain([ending as _]).find_map(|shape| shape(number, rest, parts))
        {
            return rest;
        }
        if context == Context::BesideMonth && (1..=31).contains(&number) {
            let day = ordinal(&cardinal(number));
            parts.push(readings([
                day.clone(),
                format!("the {day}"),
                format!("the {day} of"),
                cardinal(number),
            ]));
            return rest;
        }
    }
    parts.push(readings(bare(digits)));
    suffix(rest, parts)
}

fn clock<'a>(hour: u64, rest: &'a str, parts: &mut Vec<Readings>) -> Option<&'a str> {
    let (minutes, rest) = digits_after(':', rest).filter(|(minutes, _)| minutes.len() == 2)?;
    let minutes = value(minutes).filter(|&minutes| minutes < 60 && hour <= 24)?;
    let name = cardinal(hour);
    let mut ways = vec![format!("{name} {}", last_pair(minutes))];
    let next = cardinal(hour % 12 + 1);
    match minutes {
        0 if (1..=12).contains(&hour) => {
            ways.splice(..0, [format!("{name} o'clock"), name]).for_each(drop)
        }
        15 => ways.extend([format!("quarter past {name}"), format!("a quarter past {name}")]),
        30 => ways.push(format!("half past {name}")),
        45 => ways.extend([format!("quarter to {next}"), format!("a quarter to {next}")]),
        _ => {}
    }
    parts.push(readings(ways));
    Some(rest)
}

/// ISO dates only: in other forms the day cannot be told from the month.
fn date<'a>(year: u64, rest: &'a str, parts: &mut Vec<Readings>) -> Option<&'a str> {
    let field = |text| digits_after('-', text).filter(|(digits, _)| digits.len() == 2);
    let (month, rest) = field(rest).filter(|_| (1000..3000).contains(&year))?;
    let (day, rest) = field(rest)?;
    let month = MONTHS.get((value(month)? as usize).checked_sub(1)?)?;
    let day = ordinal(&cardinal(value(day).filter(|day| (1..=31).contains(day))?));
    parts.push(readings([
        format!("{month} {day}"),
        format!("{month} the {day}"),
        format!("the {day} of {month}"),
    ]));
    parts.push(readings(bare(&year.to_string())));
    Some(rest)
}

fn fraction<'a>(above: u64, rest: &'a str, parts: &mut Vec<Readings>) -> Option<&'a str> {
    let (below, rest) = digits_after('/', rest).filter(|(_, rest)| !rest.starts_with('/'))?;
    let below = value(below).filter(|&below| above > 0 && above < below && below <= 16)?;
    let name = match below {
        2 => "half".to_owned(),
        4 => "quarter".to_owned(),
        _ => ordinal(&cardinal(below)),
    };
    let mut ways = match above {
        1 => vec![format!("one {name}"), format!("a {name}"), format!("and a {name}"), name],
        _ => {
            vec![format!("{} {name}s", cardinal(above)), format!("and {} {name}s", cardinal(above))]
        }
    };
    ways.extend(
        ["", "slash", "over"].map(|mark| format!("{} {mark} {}", cardinal(above), cardinal(below))),
    );
    parts.push(readings(ways));
    Some(rest)
}

/// `21st` and `1980s`.
fn ending<'a>(number: u64, rest: &'a str, parts: &mut Vec<Readings>) -> Option<&'a str> {
    let (letters, rest) = rest.split_at(super::word_length(rest));
    let ways: Vec<_> = match letters.to_ascii_lowercase().as_str() {
        "st" | "nd" | "rd" | "th" => quantity(number).iter().map(|way| ordinal(way)).collect(),
        "s" | "'s" if number >= 20 && number.is_multiple_of(10) => {
            let name = bare(&number.to_string()).swap_remove(0);
            let plural =
                name.strip_suffix('y').map_or(format!("{name}s"), |stem| format!("{stem}ies"));
            let seconds = (number < 1000).then(|| format!("{} seconds", cardinal(number)));
            [plural].into_iter().chain(seconds).collect()
        }
        _ => return None,
    };
    parts.push(readings(ways));
    Some(rest)
}
