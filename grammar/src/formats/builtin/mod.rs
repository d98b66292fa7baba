//! The built-in grammars as rules.

use crate::builtin::BuiltinUse;
use crate::error::{Report, Span, excerpt};
use crate::rules::{Document, Expr, Scope, Tag, TagValue};

pub(super) const RULES: &str = include_str!("rules.gram");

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
    ("FULLDATE", "date"),
];

/// The expansion for a built-in. A wrong name or parameter is reported, and never matches.
pub(super) fn refer(text: &str, at: Span, document: &mut Document, report: &mut Report) -> Expr {
    let Ok(BuiltinUse { builtin, rule, min, max }) =
        BuiltinUse::parse(text).map_err(|why| report.malformed(at, why))
    else {
        return Expr::VOID;
    };
    let rule = document.refer(Scope::Builtin, Some(rule), at);
    let said = if builtin.has_length() { rule.repeat(min, max) } else { rule };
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
