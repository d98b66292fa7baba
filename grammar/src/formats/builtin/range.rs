//! The whole numbers between two bounds, without listing them.

use crate::error::Span;
use crate::normalize::cardinal;
use crate::rules::{Expr, Tag};

const SCALES: [(u64, &str); 4] =
    [(1_000_000_000, "billion"), (1_000_000, "million"), (1000, "thousand"), (100, "hundred")];
/// The log weight of `one twenty five` beside `one hundred twenty five`.
const IN_PAIRS: f32 = -1.5;

/// The numbers from `least` to `most`, with the parts that `number` tags.
pub(crate) fn range(least: i64, most: i64, at: Span) -> Expr {
    let words = Words(at);
    let mut ways = Vec::new();
    if most >= 0 {
        ways.push(words.number(least.max(0).unsigned_abs(), most.unsigned_abs()));
    }
    if least < 0 {
        let minus = Expr::any(["minus", "negative"].map(|word| words.word(word)));
        let size = words.number(most.min(-1).unsigned_abs(), least.unsigned_abs());
        ways.push(Expr::Sequence(vec![minus.tagged(Tag::covering("minus")), size]));
    }
    Expr::any(ways)
}

/// The same on keys, which have no minus sign.
pub(super) fn keyed(least: i64, most: i64, at: Span) -> Expr {
    let (least, Ok(most)) = (least.max(0).unsigned_abs(), u64::try_from(most)) else {
        return Expr::VOID;
    };
    let key = |(least, most): (u64, u64)| {
        Expr::any((least..=most).map(|key| Expr::Token(key.to_string().into(), at)))
    };
    let mut ways = vec![key((least, most.min(9)))];
    let mut pending = vec![(least.max(10), most, Vec::new())];
    while let Some((least, most, after)) = pending.pop() {
        for (head, last) in blocks(least, most, 10) {
            let after = [vec![key(last)], after.clone()].concat();
            ways.push(Expr::Sequence([vec![key((head.0, head.1.min(9)))], after.clone()].concat()));
            pending.push((head.0.max(10), head.1, after));
        }
    }
    Expr::any(ways)
}

/// Cuts `least..=most` into at most three blocks, each a range of quotients by `scale` that share
/// a range of remainders.
fn blocks(least: u64, most: u64, scale: u64) -> Vec<((u64, u64), (u64, u64))> {
    let (first, last) = (least / scale, most / scale);
    if least > most {
        return Vec::new();
    } else if first == last {
        return vec![((first, first), (least % scale, most % scale))];
    }
    let whole = (least.div_ceil(scale), (most + 1) / scale - 1);
    let blocks = [
        (whole.0 > first).then_some(((first, first), (least % scale, scale - 1))),
        (whole.0 <= whole.1).then_some((whole, (0, scale - 1))),
        (whole.1 < last).then_some(((last, last), (0, most % scale))),
    ];
    blocks.into_iter().flatten().collect()
}

struct Words(Span);

impl Words {
    fn word(&self, text: &str) -> Expr {
        Expr::Token(text.into(), self.0)
    }

    fn number(&self, least: u64, most: u64) -> Expr {
        let zero = (least == 0).then(|| self.word("zero"));
        let in_hundreds = self.scaled(least.max(1100), most.min(9999), (100, "hundred"), false);
        let whole =
            Expr::any(zero.into_iter().chain([self.cardinals(least, most, true), in_hundreds]));
        let pairs = blocks(least.max(100), most.min(9999), 100).into_iter().map(|(first, last)| {
            let units = vec![self.word("oh"), self.cardinals(last.0, last.1.min(9), false)];
            let last =
                Expr::any([Expr::Sequence(units), self.cardinals(last.0.max(10), last.1, false)]);
            Expr::Sequence(vec![self.cardinals(first.0, first.1, false), last])
        });
        Expr::Choice(vec![
            (0.0, whole.tagged(Tag::covering("whole"))),
            (IN_PAIRS, Expr::any(pairs).tagged(Tag::covering("code"))),
        ])
    }

    /// Without zero. Those that are `leading` may open with `a hundred`.
    fn cardinals(&self, least: u64, most: u64, leading: bool) -> Expr {
        let singly = |least: u64, most: u64, step: u64| {
            Expr::any((least.max(1)..=most).map(|number| self.word(&cardinal(number * step))))
        };
        let mut ways = vec![singly(least, most.min(19), 1)];
        for (tens, units) in blocks(least.max(20), most.min(99), 10) {
            let unit = singly(units.0, units.1, 1).repeat(u32::from(units.0 > 0), Some(1));
            ways.push(Expr::Sequence(vec![singly(tens.0, tens.1, 10), unit]));
        }
        let mut below = most;
        for scale in SCALES.into_iter().filter(|scale| scale.0 <= most) {
            ways.push(self.scaled(least.max(scale.0), below, scale, leading));
            below = scale.0 - 1;
        }
        Expr::any(ways)
    }

    fn scaled(&self, least: u64, most: u64, (scale, name): (u64, &str), leading: bool) -> Expr {
        Expr::any(blocks(least, most, scale).into_iter().map(|(head, rest)| {
            let article = (leading && head.0 == 1).then(|| self.word("a"));
            let head =
                Expr::any([self.cardinals(head.0, head.1, leading)].into_iter().chain(article));
            let small = vec![self.word("and"), self.cardinals(rest.0, rest.1.min(99), false)];
            let tail = Expr::any([self.cardinals(rest.0, rest.1, false), Expr::Sequence(small)]);
            Expr::Sequence(vec![head, self.word(name), tail.repeat(u32::from(rest.0 > 0), Some(1))])
        }))
    }
}
