//! What abbreviations and symbols stand for. In the tables, `|` parts the readings.

use super::Context;

pub(crate) const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// These are no words in their own right.
fn always(word: &str) -> Option<&'static str> {
    Some(match word {
        "mr" => "mister",
        "mrs" => "mrs|missus",
        "dr" => "doctor|drive",
        "st" => "street|saint",
        "jr" => "junior",
        "sr" => "senior",
        "prof" => "professor|prof",
        "sgt" => "sergeant",
        "capt" => "captain",
        "lt" => "lieutenant",
        "mt" => "mount",
        "ft" => "fort|feet|featuring",
        "ave" => "avenue|ave",
        "rd" => "road",
        "blvd" => "boulevard",
        "ln" => "lane",
        "hwy" => "highway",
        "pkwy" => "parkway",
        "bldg" => "building",
        "dept" => "department",
        "acct" => "account",
        "appt" => "appointment",
        "approx" => "approximately",
        "qty" => "quantity",
        "ltd" => "limited",
        "vs" => "versus",
        "etc" => "etcetera",
        "e.g" => "for example|e g",
        "i.e" => "that is|i e",
        "w/o" => "without",
        "km/h" | "kph" => "kilometers per hour|kilometers an hour",
        "mph" => "miles per hour|miles an hour|m p h",
        "feb" => "february",
        "apr" => "april",
        "aug" => "august",
        "sep" | "sept" => "september",
        "oct" => "october",
        "nov" => "november",
        "dec" => "december",
        "tue" | "tues" => "tuesday",
        "thu" | "thurs" => "thursday",
        "fri" => "friday",
        _ => return None,
    })
}

/// These are words, and with a full stop may also be abbreviations.
fn with_full_stop(word: &str) -> Option<&'static str> {
    Some(match word {
        "apt" => "apartment|apt",
        "co" => "company|co",
        "corp" => "corporation|corp",
        "inc" => "incorporated|inc",
        "ext" => "extension",
        "gen" => "general|gen",
        "rev" => "reverend|rev",
        "vol" => "volume",
        "jan" => "january|jan",
        "mar" => "march|mar",
        "jun" => "june",
        "jul" => "july",
        "mon" => "monday",
        "wed" => "wednesday|wed",
        "sat" => "sat|saturday",
        "sun" => "sun|sunday",
        _ => return None,
    })
}

fn after_number(word: &str) -> Option<&'static str> {
    Some(match word {
        "am" | "a.m" => "a.m.",
        "pm" | "p.m" => "p.m.",
        "mg" => "milligrams|milligram",
        "g" => "grams|gram",
        "kg" => "kilograms|kilogram|kilos|kilo",
        "oz" => "ounces|ounce",
        "lb" | "lbs" => "pounds|pound",
        "ml" => "milliliters|milliliter",
        "l" => "liters|liter",
        "gal" => "gallons|gallon",
        "tsp" => "teaspoons|teaspoon",
        "tbsp" => "tablespoons|tablespoon",
        "mm" => "millimeters|millimeter",
        "cm" => "centimeters|centimeter",
        "m" => "meters|meter|million",
        "km" => "kilometers|kilometer",
        "ft" => "feet|foot",
        "yd" => "yards|yard",
        "mi" => "miles|mile",
        "ms" => "milliseconds|millisecond",
        "sec" | "secs" => "seconds|second",
        "min" | "mins" => "minutes|minute",
        "h" | "hr" | "hrs" => "hours|hour",
        "hz" => "hertz",
        "khz" => "kilohertz",
        "mhz" => "megahertz",
        "ghz" => "gigahertz",
        "kb" => "kilobytes|kilobyte",
        "mb" => "megabytes|megabyte",
        "gb" => "gigabytes|gigabyte",
        "tb" => "terabytes|terabyte",
        "v" => "volts|volt",
        "w" => "watts|watt",
        "kw" => "kilowatts|kilowatt",
        "db" => "decibels|decibel",
        "pcs" => "pieces",
        "x" => "x|by|times",
        "k" => "k|thousand",
        "°c" => "degrees celsius|degrees c|degrees",
        "°f" => "degrees fahrenheit|degrees f|degrees",
        _ => return None,
    })
}

/// Whether this is a unit even with no numeral before it, as after a rule for the number.
pub(super) fn is_unit(word: &str) -> bool {
    const UNITS: &str = "mg kg oz lb lbs ml tsp tbsp cm km yd secs mins hrs hz khz mhz ghz kw pcs";
    UNITS.split(' ').any(|unit| unit == word)
}

/// The readings of an abbreviation, given in small letters and without its last full stop.
pub(super) fn expand(word: &str, dotted: bool, context: Context) -> Option<Vec<&'static str>> {
    if word == "no" && dotted && context == Context::BeforeNumber {
        return Some(vec!["number", "no"]);
    }
    let unit = after_number(word).filter(|_| context == Context::AfterNumber || is_unit(word));
    let readings =
        unit.or_else(|| always(word)).or_else(|| with_full_stop(word).filter(|_| dotted));
    readings.map(|readings| readings.split('|').collect())
}

pub(super) fn is_month(token: &str) -> bool {
    let word = token.trim_end_matches(['.', ',']).to_ascii_lowercase();
    word.len() >= 3 && MONTHS.iter().any(|month| month.starts_with(&word))
}

/// Whether a symbol that stands alone is said.
pub(crate) fn is_said(alone: char) -> bool {
    symbol("", alone, "").is_some()
}

/// The readings of a symbol, given the rest of its token; `None` for silent punctuation.
pub(super) fn symbol(before: &str, symbol: char, after: &str) -> Option<Vec<&'static str>> {
    let (is_digit, is_letter) = (|c: char| c.is_ascii_digit(), |c: char| c.is_ascii_alphabetic());
    let between_digits = before.ends_with(is_digit) && after.starts_with(is_digit);
    let inside =
        before.ends_with(char::is_alphanumeric) && after.starts_with(char::is_alphanumeric);
    // The stops in initials such as U.S.A. are not said.
    let before_word = after.chars().take(2).filter(|&c| is_letter(c)).count() == 2;
    let readings = match symbol {
        '&' => "and",
        '+' => "plus",
        '=' => "equals",
        '@' => "at",
        '%' => "percent",
        '°' => "degrees|degree",
        '×' => "times|by",
        '$' => "dollars|dollar",
        '€' => "euros|euro",
        '£' => "pounds|pound",
        '¥' => "yen",
        '¢' => "cents|cent",
        '½' if before.ends_with(is_digit) => "and a half",
        '½' => "one half|a half|half",
        '¼' if before.ends_with(is_digit) => "and a quarter",
        '¼' => "one quarter|a quarter",
        '¾' if before.ends_with(is_digit) => "and three quarters",
        '¾' => "three quarters",
        '#' if after.starts_with(is_digit) => "number|",
        '#' if before.ends_with(is_letter) => "sharp",
        '#' => "pound|hash",
        '*' if before.is_empty() && !after.starts_with(is_letter) => "star",
        '.' if between_digits => "point|dot",
        '.' if inside && before_word => "dot|",
        '/' if inside => "|slash",
        '-' if between_digits => "|to|dash",
        _ => return None,
    };
    Some(readings.split('|').collect())
}

/// A short word that is so common that capitals do not make it initials, where all is in capitals.
pub(super) fn is_common(word: &str) -> bool {
    const WORDS: &str = "add all am an and any are as ask at be big but buy by can day did do end \
        far few for get go got had has he her him his hot how if in is it its key let low may me \
        my new no not now of off oh old on one or our out pay put red run saw say see set she six \
        so ten the to too top try two up use was way we who why yes yet you";
    WORDS.split(' ').any(|common| common == word)
}
