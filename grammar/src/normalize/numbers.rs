//! Whole numbers as words.

const SMALL: [&str; 20] = [
    "zero",
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
    "eleven",
    "twelve",
    "thirteen",
    "fourteen",
    "fifteen",
    "sixteen",
    "seventeen",
    "eighteen",
    "nineteen",
];
const TENS: [&str; 8] =
    ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"];
const SCALES: [(u64, &str); 5] = [
    (1_000_000_000_000, "trillion"),
    (1_000_000_000, "billion"),
    (1_000_000, "million"),
    (1000, "thousand"),
    (100, "hundred"),
];
/// A longer number is only read digit by digit.
const MAX_CARDINAL_DIGITS: usize = 15;

/// The number that one word names: `seven`, `seventh`, `oh`, `million`.
pub(crate) fn number_named(word: &str) -> Option<u64> {
    let names =
        (0..).zip(SMALL).chain((20..).step_by(10).zip(TENS)).chain(SCALES).chain([(0, "oh")]);
    let may_be_ordinal = word.ends_with("th") || matches!(word, "first" | "second" | "third");
    names
        .into_iter()
        .find(|(_, name)| *name == word || (may_be_ordinal && ordinal(name) == word))
        .map(|(n, _)| n)
}

/// `and`, with its space, goes before a last part that is below a hundred.
fn cardinal_with(number: u64, and: &str) -> String {
    match SCALES.iter().find(|(scale, _)| number >= *scale) {
        Some((scale, name)) => {
            let head = format!("{} {name}", cardinal_with(number / scale, and));
            match number % scale {
                0 => head,
                rest @ ..100 => format!("{head} {and}{}", cardinal(rest)),
                rest => format!("{head} {}", cardinal_with(rest, and)),
            }
        }
        None if number < 20 => SMALL[number as usize].to_owned(),
        None if number.is_multiple_of(10) => TENS[number as usize / 10 - 2].to_owned(),
        None => format!("{} {}", cardinal(number / 10 * 10), cardinal(number % 10)),
    }
}

pub(crate) fn cardinal(number: u64) -> String {
    cardinal_with(number, "")
}

/// The ways to say a quantity: with and without `and`, with `a` for `one`, and in hundreds.
pub(super) fn quantity(number: u64) -> Vec<String> {
    let mut ways = vec![cardinal(number), cardinal_with(number, "and ")];
    let with_article =
        ways.iter().filter_map(|way| Some(format!("a {}", way.strip_prefix("one ")?)));
    ways.extend(with_article.collect::<Vec<_>>());
    if (1100..10_000).contains(&number)
        && !number.is_multiple_of(1000)
        && number.is_multiple_of(100)
    {
        ways.push(format!("{} hundred", cardinal(number / 100)));
    }
    ways
}

/// Turns the last word of a cardinal into an ordinal.
pub(crate) fn ordinal(cardinal: &str) -> String {
    let irregular = [
        ("one", "first"),
        ("two", "second"),
        ("three", "third"),
        ("five", "fifth"),
        ("eight", "eighth"),
        ("nine", "ninth"),
        ("twelve", "twelfth"),
        ("y", "ieth"),
    ];
    let changed =
        irregular.iter().find_map(|(old, new)| Some(cardinal.strip_suffix(old)?.to_owned() + new));
    changed.unwrap_or_else(|| format!("{cardinal}th"))
}

/// Digit by digit, with `zero` and with `oh`.
pub(super) fn digit_by_digit(digits: &str) -> [String; 2] {
    let names: Vec<_> = digits.bytes().map(|digit| SMALL[usize::from(digit - b'0')]).collect();
    [names.join(" "), names.join(" ").replace("zero", "oh")]
}

/// The last two digits of a year, a room or a time: `oh five`, `forty two`, `hundred`.
pub(super) fn last_pair(number: u64) -> String {
    match number {
        0 => "hundred".to_owned(),
        1..10 => format!("oh {}", cardinal(number)),
        _ => cardinal(number),
    }
}

/// The value of some digits, unless they are too many to say as a quantity.
pub(super) fn value(digits: &str) -> Option<u64> {
    digits.parse().ok().filter(|_| digits.len() <= MAX_CARDINAL_DIGITS)
}

/// Digits with no unit, which may be a quantity, a year or a code.
pub(super) fn bare(digits: &str) -> Vec<String> {
    let singly = digit_by_digit(digits);
    let Some(number) = value(digits) else { return singly.into() };
    let padded = digits.starts_with('0');
    let mut ways = if padded && digits.len() > 2 { Vec::new() } else { quantity(number) };
    if (100..10_000).contains(&number) && !number.is_multiple_of(1000) && !padded {
        let is_year = matches!(number, 1100..2000 | 2010..2100);
        let in_pairs = format!("{} {}", cardinal(number / 100), last_pair(number % 100));
        ways.insert(if is_year { 0 } else { ways.len() }, in_pairs);
    }
    let place = if padded || digits.len() > 6 { 0 } else { ways.len() };
    ways.splice(place..place, singly);
    ways
}

/// The readings of a Roman numeral from II to XXXIX, given in small letters.
pub(super) fn roman(word: &str) -> Option<[String; 2]> {
    const UNITS: [&str; 10] = ["", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix"];
    let units = word.trim_start_matches('x');
    let number = (word.len() - units.len()) * 10 + UNITS.iter().position(|unit| *unit == units)?;
    let name = (number < 40).then(|| cardinal(number as u64))?;
    Some([format!("the {}", ordinal(&name)), name])
}
