//! Strings of digits and letters, as a network with a state for each count of symbols.

use std::collections::HashMap;

use crate::builtin::Length;
use crate::builtin::symbols::{Mode, Word};
use crate::rules::{Expr, Network};

/// A string that must or may be longer than this has only plain symbols, which keeps it small.
const MOST_COUNTED: u32 = 100;

/// A rule of `strings.gram`, what each of its words does, and their log weight.
///
/// One word that stands for two digits spares the search a word's penalty, so its weight has to
/// make up for that before it makes the word rare. These are as low as still hears
/// "thirty two"; a quick "four two" is very like "forty".
pub(super) type Class = (&'static str, Word, f32);

pub(super) const DIGITS: &[Class] = &[
    ("zero", Word::Symbol('0'), 0.0),
    ("one_to_nine", Word::Unit('1'), 0.0),
    ("naught", Word::Symbol('0'), -12.0),
    ("teens", Word::Teen('1'), -13.0),
    ("tens", Word::Tens('2'), -13.0),
    ("double", Word::Times(2), -6.0),
    ("triple", Word::Times(3), -7.0),
    ("hundred", Word::Scale(2), -10.0),
    ("thousand", Word::Scale(3), -13.0),
    ("and", Word::And, 0.0),
    ("dash", Word::Separator, -12.0),
];
pub(super) const SINGLE_DIGITS: &[Class] = DIGITS.split_at(2).0;
pub(super) const LETTERS: &[Class] = &[
    ("letter", Word::Symbol('A'), 0.0),
    ("double", Word::Times(2), -2.0),
    ("as_in", Word::AsIn, -2.0),
    ("example", Word::Example('A'), 0.0),
    ("dash", Word::Separator, -7.0),
];
/// With [`LETTERS`]. An `oh` among letters is the letter.
pub(super) const DIGITS_AMONG_LETTERS: &[Class] = &[
    ("only_zero", Word::Symbol('0'), 0.0),
    ("one_to_niner", Word::Unit('1'), 0.0),
    ("teens", Word::Teen('1'), -9.0),
    ("tens", Word::Tens('2'), -9.0),
    ("triple", Word::Times(3), -4.0),
    ("hundred", Word::Scale(2), -8.0),
    ("and", Word::And, 0.0),
];

pub(super) fn string(
    classes: &[Class],
    length: Length,
    rule: &mut impl FnMut(&str) -> Expr,
) -> Expr {
    let classes: Vec<_> =
        classes.iter().map(|&(name, word, weight)| (rule(name), word, weight)).collect();
    if length.most.unwrap_or(length.least) > MOST_COUNTED {
        let plain = classes.into_iter().filter(|(_, word, weight)| {
            *weight == 0.0 && matches!(word, Word::Symbol(_) | Word::Unit(_))
        });
        let any = Expr::any(plain.map(|(words, ..)| words));
        return any.repeat(length.least, length.most);
    }
    // The next word may take a symbol back, so counting goes one past the length.
    let ceiling = length.most.unwrap_or(length.least) as usize + 1;
    let mut network = Network::default();
    let mut states = HashMap::from([((Mode::Start, 0), Network::START)]);
    let mut pending = vec![(Mode::Start, 0)];
    while let Some((mode, count)) = pending.pop() {
        // The machine looks back over at most a thousand and a digit.
        const MARGIN: usize = 4;
        let (from, value) = (states[&(mode, count)], "0".repeat(MARGIN + count));
        let mut ended = value.clone();
        if mode.finish(&mut ended) && length.allows(ended.len() - MARGIN) {
            network.add(from, Network::END, 0.0, Expr::NULL);
        }
        for (words, word, weight) in &classes {
            let mut longer = value.clone();
            let Some(next) = mode.step(*word, &mut longer) else { continue };
            let reached = longer.len() - MARGIN;
            if reached > ceiling && length.most.is_some() {
                continue;
            }
            let key = (next, reached.min(ceiling));
            let to = *states.entry(key).or_insert_with(|| {
                pending.push(key);
                network.state()
            });
            let completes = mode == Mode::AfterAnd;
            network.add(from, to, if completes { 0.0 } else { *weight }, words.clone());
        }
    }
    Expr::Network(Box::new(network))
}
