//! The built-in grammars as rules.

mod range;
mod strings;

use strings::{DIGITS, DIGITS_AMONG_LETTERS, LETTERS, SINGLE_DIGITS, string};

use crate::builtin::{Builtin, Kind, Length};
use crate::error::{Report, Span, excerpt};
use crate::rules::{Document, Expr, Scope, Tag, TagValue};

pub(super) const RULES: &str = concat!(
    include_str!("numbers.gram"),
    include_str!("strings.gram"),
    include_str!("boolean.gram"),
    include_str!("calendar.gram"),
);

const EXTENSION: Length = Length { least: 1, most: Some(6) };

/// Google's class tokens, with or without `OOV_CLASS_` before them, and the built-in for each.
const CLASSES: [(&str, &str); 10] = [
    ("DIGIT_SEQUENCE", "digits"),
    ("ALPHANUMERIC_SEQUENCE", "alphanumeric"),
    ("ALPHA_SEQUENCE", "alphanumeric?only=letters"),
    ("FULLPHONENUM", "digits?length=7-15"),
    ("POSTALCODE", "digits?length=5"),
    ("OPERAND", "number"),
    ("ADDRESSNUM", "number"),
    ("MONEY", "currency"),
    ("TIME", "time"),
    ("FULLDATE", "date?only=calendar"),
];

/// The expansion for a built-in. A wrong name or parameter is reported, and never matches.
pub(super) fn refer(text: &str, at: Span, document: &mut Document, report: &mut Report) -> Expr {
    let parsed = Builtin::parse(text).map_err(|why| report.malformed(at, why));
    parsed.map_or(Expr::VOID, |builtin| expansion(builtin, at, document))
}

fn expansion(builtin: Builtin, at: Span, document: &mut Document) -> Expr {
    let rule = &mut |name: &str| document.refer(Scope::Builtin, Some(name), at);
    let Builtin { kind, length, range, only } = builtin;
    let said = match (kind, range, only) {
        (Kind::Digits, _, Some(_)) => string(SINGLE_DIGITS, length, rule),
        (Kind::Digits, ..) => string(DIGITS, length, rule),
        (Kind::Alphanumeric, _, Some(_)) => string(LETTERS, length, rule),
        (Kind::Alphanumeric, ..) => string(&[DIGITS_AMONG_LETTERS, LETTERS].concat(), length, rule),
        (Kind::Phone, ..) => {
            let number = string(DIGITS, length, rule).tagged(Tag::covering("number"));
            let extension = string(DIGITS, EXTENSION, rule).tagged(Tag::covering("extension"));
            let extension = Expr::Sequence(vec![rule("extension"), extension]);
            Expr::Sequence(vec![rule("before_phone"), number, extension.repeat(0, Some(1))])
        }
        (_, Some((least, most)), _) => range::range(least, most, at),
        _ => rule(only.unwrap_or(builtin.name())),
    };
    said.tagged(Tag::assigning("", &builtin.name().into(), TagValue::NormalForm(builtin)))
}

/// The expansion for one of Google's class tokens, given without its `$`.
pub(super) fn refer_to_class(
    class: &str,
    at: Span,
    document: &mut Document,
    report: &mut Report,
) -> Expr {
    let short = class.trim_start_matches("OOV_CLASS_");
    if let Some((_, builtin)) = CLASSES.iter().find(|(name, _)| *name == short) {
        return refer(builtin, at, document, report);
    }
    let known = CLASSES.map(|(name, _)| name).join(", $");
    report.unsupported(
        at,
        format!("the class ${} is not supported; these are: ${known}", excerpt(class)),
    );
    Expr::VOID
}
