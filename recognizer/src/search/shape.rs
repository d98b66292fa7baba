//! How much a grammar constrains what is said, by which the beam and the word penalty are set.

use hearken_grammar::WordGraph;
use rustc_hash::FxHashSet;

/// A built-in's wording is rare if its log weight is below this.
const RARE_WEIGHT: f32 = -1.8;

/// A finite grammar in which this share of the words may come next is a string of them.
const STRING_FREEDOM: f32 = 0.8;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shape {
    /// The share of the vocabulary that may come next, on average: 1 in a loop of words, and near 0
    /// in a grammar of set sentences.
    pub freedom: f32,
    /// Whether a sentence can go on for ever.
    pub is_endless: bool,
    /// Whether it is a string of words in any order, such as digits.
    pub is_string: bool,
    /// Whether it is a string of a set length, such as seven digits.
    pub is_counted: bool,
    /// The log of the most words that may come next.
    pub choices: f32,
}

impl Shape {
    pub fn of(words: &WordGraph) -> Self {
        let most = (0..words.states() as u32).map(|state| words.arcs(state).len()).max();
        let choices = (most.unwrap_or(0).max(1) as f32).ln();
        let (freedom, is_endless) = (freedom(words), has_cycle(words));
        let is_counted = match words.builtin() {
            Some(builtin) => builtin.length().is_some_and(|it| it.least > 1 || it.most.is_some()),
            None => !is_endless && freedom > STRING_FREEDOM && words.states() > 3,
        };
        let is_string = is_counted
            || words.builtin().is_some_and(|builtin| builtin.length().is_some())
            || is_endless && freedom > STRING_FREEDOM;
        Self { freedom, is_endless, is_string, is_counted, choices }
    }
}

/// A built-in is judged by its usual wordings, beside which the rare ones are seldom alive.
fn freedom(words: &WordGraph) -> f32 {
    let least = if words.builtin().is_some() { RARE_WEIGHT } else { f32::NEG_INFINITY };
    let (mut seen, mut pending) = (FxHashSet::from_iter([words.start()]), vec![words.start()]);
    let (mut vocabulary, mut choices, mut choosing) = (FxHashSet::default(), 0, 0);
    while let Some(state) = pending.pop() {
        let before = choices;
        for arc in words.arcs(state).iter().filter(|arc| arc.weight > least) {
            choices += usize::from(arc.word.is_some());
            vocabulary.extend(arc.word);
            pending.extend(seen.insert(arc.to).then_some(arc.to));
        }
        choosing += usize::from(choices > before);
    }
    (choices as f32 / (choosing * vocabulary.len()).max(1) as f32).min(1.0)
}

/// Takes away each state that no remaining arc enters. A cycle's states are never taken.
fn has_cycle(words: &WordGraph) -> bool {
    let states = 0..words.states() as u32;
    let mut entering = vec![0_u32; words.states()];
    for arc in states.clone().flat_map(|state| words.arcs(state)) {
        entering[arc.to as usize] += 1;
    }
    let mut free: Vec<_> = states.filter(|&state| entering[state as usize] == 0).collect();
    while let Some(state) = free.pop() {
        for arc in words.arcs(state) {
            entering[arc.to as usize] -= 1;
            if entering[arc.to as usize] == 0 {
                free.push(arc.to);
            }
        }
    }
    entering.iter().any(|&arcs| arcs > 0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{GrammarSource, Recognizer};

    #[test]
    fn loops_are_told_from_set_sentences() {
        let recognizer = Recognizer::bundled().unwrap();
        let shape = |rule: &str| {
            let source = format!("#JSGF V1.0; grammar g; public <s> = {rule};");
            Shape::of(recognizer.compile(&GrammarSource::from_text(source)).unwrap().words())
        };
        let set = shape("[please] (open | close) the [front | back] door");
        assert!(!set.is_endless && set.freedom < 0.4, "{set:?}");
        let repeated = shape("open the door (and the window)* now");
        assert!(repeated.is_endless && repeated.freedom < 0.4, "{repeated:?}");
        let free = shape("(left | right | up | down)+");
        assert!(free.is_endless && free.freedom > 0.9, "{free:?}");
        assert!(shape("<builtin:digits>").freedom > 0.9);
    }
}
