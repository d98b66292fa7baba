//! The sentence files of home automation, in which each sentence stands under an intent.

pub(super) mod home_assistant;
pub(super) mod rhasspy;
pub(super) mod rhino;
mod template;
mod yaml;

use super::builtin::{self, range::range};
use crate::builtin::Builtin;
use crate::error::{Report, Span, Stop};
use crate::rules::{Conversion, Expr, Tag, TagValue};

/// Whole numbers, as each of the formats can ask for them.
struct Numbers {
    least: i64,
    most: i64,
    step: i64,
    /// The digits that may follow a point, as words.
    decimals: &'static [&'static str],
    /// The value is the number times this.
    factor: serde_json::Number,
}

impl Numbers {
    fn between(least: i64, most: i64) -> Self {
        Self { least, most, step: 1, decimals: &[], factor: 1.into() }
    }

    /// `1..100`, or `0..100,5` in steps of five.
    fn parse(text: &str) -> Option<Self> {
        let (least, rest) = text.split_once("..")?;
        let (most, step) = rest.split_once(',').unwrap_or((rest, "1"));
        let number = |text: &str| text.trim().parse().ok();
        Some(Self { step: number(step)?, ..Self::between(number(least)?, number(most)?) })
    }

    fn said(self, at: Span, report: &mut Report) -> Result<Expr, Stop> {
        let Self { least, most, step, decimals, factor } = self;
        if least > most || step < 1 || least < -Builtin::MAX_NUMBER || most > Builtin::MAX_NUMBER {
            return Err(report.malformed(
                at,
                "a range rises in steps of 1 or more, by numbers of up to 12 digits",
            ));
        }
        let word = |text: &str| Expr::Token(text.into(), at);
        let whole = match step {
            1 => range(least, most, at),
            _ => {
                report.count_items(((most - least) / step) as usize, at)?;
                let each = (least..=most).step_by(step as usize);
                Expr::any(each.map(|number| {
                    let size = word(&number.abs().to_string()).tagged(Tag::covering("whole"));
                    let minus = (number < 0).then(|| word("minus").tagged(Tag::covering("minus")));
                    Expr::sequence(minus.into_iter().chain([size]).collect())
                }))
            }
        };
        let digit =
            Expr::any(decimals.iter().map(|digit| word(digit))).tagged(Tag::covering("decimals"));
        let half = words("and a half", at)
            .tagged(Tag::named("decimals", TagValue::Literal("five".into())));
        let fraction = Expr::any([Expr::Sequence(vec![word("point"), digit]), half]).optional();
        let said = if decimals.is_empty() { whole } else { Expr::Sequence(vec![whole, fraction]) };
        report.count_items(said.size(), at)?;
        let number = Builtin::parse("number").map_err(|why| report.malformed(at, why))?;
        Ok(builtin::valued(said, number).converted(Conversion::Number(factor)))
    }
}

/// Plain words, with no syntax.
fn words(text: &str, at: Span) -> Expr {
    Expr::sequence(text.split_whitespace().map(|word| Expr::Token(word.into(), at)).collect())
}

fn under_intent(said: Expr, intent: &str) -> Expr {
    said.tagged(Tag::named(intent, TagValue::Intent))
}
