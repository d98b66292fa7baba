//! The built-in grammars as rules.

pub(super) mod range;
mod strings;

use strings::{DIGITS, DIGITS_AMONG_LETTERS, LETTERS, SINGLE_DIGITS, string};

use crate::builtin::{Builtin, Form, Kind, Length};
use crate::error::{Report, Span, excerpt};
use crate::rules::{Document, Expr, Scope, Tag, TagValue};

pub(super) const RULES: &str = concat!(
    include_str!("numbers.gram"),
    include_str!("strings.gram"),
    include_str!("boolean.gram"),
    include_str!("calendar.gram"),
    include_str!("keys.gram"),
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
    if report.count_item(at).is_err() {
        return Expr::VOID;
    }
    let expanded = Builtin::parse(text).and_then(|builtin| match (document.keys, builtin.form) {
        (true, Form::Plain | Form::Keys) => {
            keyed(Builtin { form: Form::Keys, ..builtin }, at, document)
        }
        (false, Form::Plain | Form::VoiceXml) => Ok(spoken(builtin, at, document)),
        (true, _) => Err("a DTMF grammar cannot use a spoken built-in".to_owned()),
        (false, _) => Err("a spoken grammar cannot use a DTMF built-in".to_owned()),
    });
    let expanded = expanded.map_err(|why| report.malformed(at, why));
    expanded
        .and_then(|said| report.count_items(said.size(), at).map(|()| said))
        .unwrap_or(Expr::VOID)
}

/// A grammar that is one built-in.
pub(super) fn parse(text: &str, start: Span, report: &mut Report) -> Document {
    let keys = Builtin::parse(text).is_ok_and(|builtin| builtin.form == Form::Keys);
    let mut document = Document { keys, ..Document::default() };
    let body = refer(text, start.whole(), &mut document, report);
    document.define("builtin", true, body, start);
    document
}

/// Words with the parts that `builtin` makes its value from.
pub(super) fn valued(said: Expr, builtin: Builtin) -> Expr {
    said.tagged(Tag::assigning("", &builtin.name().into(), TagValue::NormalForm(builtin)))
}

fn keyed(builtin: Builtin, at: Span, document: &mut Document) -> Result<Expr, String> {
    let mut rule = |name: &str| document.refer(Scope::Builtin, Some(&format!("key_{name}")), at);
    let Length { least, most } = builtin.length;
    let pressed = match builtin.kind {
        Kind::Digits => rule("digit").repeat(least, most),
        Kind::Phone => Expr::Sequence(vec![rule("digit").repeat(least, most), rule("extension")]),
        Kind::Boolean => {
            Expr::any(builtin.answers.into_iter().zip(["true", "false"]).map(|(key, value)| {
                Expr::Token(key.to_string().into(), at)
                    .tagged(Tag::named("value", TagValue::Literal(value.into())))
            }))
        }
        Kind::Number => match builtin.range {
            Some((least, most)) => range::keyed(least, most, at),
            None => rule(builtin.name()),
        },
        Kind::Currency | Kind::Date | Kind::Time => rule(builtin.name()),
        _ => return Err(format!("the built-in {} has no DTMF form", builtin.name())),
    };
    Ok(valued(pressed, builtin))
}

fn spoken(builtin: Builtin, at: Span, document: &mut Document) -> Expr {
    let rule = &mut |name: &str| document.refer(Scope::Builtin, Some(name), at);
    let Builtin { kind, length, range, only, .. } = builtin;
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
    valued(said, builtin)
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
