//! Makes up a grammar for what was said: one that holds it, one that nearly does, or one far from it.

use hearken_recognizer::{GrammarSource, Skip};
use rand::prelude::*;

use super::trials::Phrases;

/// A long list has this many entries.
const LONG_LIST: std::ops::Range<usize> = 300..4000;

#[derive(Clone, Copy, Debug)]
enum Kind {
    /// Set phrases, with some that differ from the right one by a word.
    List,
    /// The same with a small word such as "the" changed, which leaves the meaning.
    Reworded,
    /// Those alone, so that the speaker has replaced a word, added one or left one out.
    Replaced,
    Added,
    Dropped,
    /// Any sequence of some words, like a grammar of digits or of letters.
    Loop,
    /// That with other words before or after it.
    Carried,
    /// That with a fixed length.
    Counted,
    /// Thousands of single words, like a directory.
    Directory,
    /// A few keywords amid any speech.
    Spotting,
}

/// How often each kind is drawn, with what was said in it and not, and what such a trial counts for.
/// Callers mostly say what they were asked to, so near misses are drawn more often than they count.
const SHARES: [(Kind, [(u32, f32); 2]); 10] = [
    (Kind::List, [(20, 1.0), (10, 0.8)]),
    (Kind::Reworded, [(6, 2.0), (0, 0.0)]),
    (Kind::Replaced, [(0, 0.0), (9, 0.35)]),
    (Kind::Added, [(0, 0.0), (4, 0.35)]),
    (Kind::Dropped, [(0, 0.0), (1, 0.35)]),
    (Kind::Loop, [(16, 1.5), (4, 0.8)]),
    (Kind::Carried, [(4, 1.0), (0, 0.0)]),
    (Kind::Counted, [(7, 2.0), (5, 0.15)]),
    (Kind::Directory, [(2, 1.0), (2, 0.8)]),
    (Kind::Spotting, [(4, 1.0), (6, 0.6)]),
];

pub(super) struct MadeUp {
    pub source: GrammarSource,
    pub skip: Skip,
    pub plan: Plan,
    /// The right answer, if the grammar has one.
    pub answer: Option<Vec<String>>,
}

/// A grammar's kind, whether it is to hold what is said, and what its trial counts for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plan(Kind, bool, f32);

impl Plan {
    pub fn weight(self) -> f32 {
        self.2
    }

    pub fn draw(rng: &mut SmallRng) -> Self {
        let both = |(kind, [inside, outside]): (Kind, [(u32, f32); 2])| {
            [(Self(kind, true, inside.1), inside.0), (Self(kind, false, outside.1), outside.0)]
        };
        let plans = SHARES.map(both);
        plans.as_flattened().choose_weighted(rng, |it| it.1).expect("the shares are sound").0
    }

    /// About how many words should be said. Commands are short, and the short ones are hard to reject.
    pub fn words(self, rng: &mut SmallRng) -> usize {
        match self.0 {
            Kind::Directory => 1,
            Kind::List | Kind::Loop if rng.random_bool(0.45) => 1,
            _ if rng.random_bool(0.25) => rng.random_range(9..16),
            _ => rng.random_range(3..9),
        }
    }

    /// Nothing if `said` does not lend itself to this plan.
    pub fn grammar(self, said: &[String], from: &Phrases, rng: &mut SmallRng) -> Option<MadeUp> {
        let Self(kind, inside, _) = self;
        let (mut answer, mut skip) = (said.to_vec(), Skip::Auto);
        let source = match kind {
            Kind::List => list(said, inside.then(|| neighbours(said, from, rng)), from, rng),
            Kind::Reworded => {
                let small = (0..said.len()).filter(|&index| !tells(&said[index]));
                let place = small.choose(rng).filter(|_| said.len() > 3)?;
                let other = ["a", "an", "the", "of", "and"].choose(rng).filter(|_| rng.random());
                answer.splice(place..=place, other.map(|word| word.to_string()));
                list(said, Some(vec![answer.clone()]), from, rng)
            }
            Kind::Replaced | Kind::Added | Kind::Dropped => {
                list(said, Some(near_misses(kind, said, from, rng)?), from, rng)
            }
            Kind::Loop => {
                skip = if rng.random() { Skip::Any } else { skip };
                rule(&format!("({})+", choice(said, inside, from, rng)))
            }
            Kind::Carried => {
                let around = rng.random_range(1..=3).min(said.len() / 2);
                let first = if rng.random_bool(0.7) { around } else { 0 };
                (answer, skip) = (said[first..][..said.len() - around].to_vec(), Skip::Any);
                rule(&format!("({})+", choice(&answer, true, from, rng)))
            }
            Kind::Counted => {
                let length = match inside {
                    true => said.len(),
                    false if said.len() > 1 && rng.random() => said.len() - 1,
                    false => said.len() + 1,
                };
                skip = Skip::Any;
                let word = format!("({}) ", choice(said, true, from, rng));
                // A reduced "the" or "a" is no digit, and nobody could count it.
                let is_clear = said.iter().all(|word| word.len() > 1 && word != "the");
                rule(&is_clear.then(|| word.repeat(length))?)
            }
            Kind::Directory => {
                let count = rng.random_range(LONG_LIST);
                let others = from.vocabulary().sample(rng, count).filter(|it| !said.contains(it));
                GrammarSource::phrases(others.cloned().chain(inside.then(|| said.join(" "))))
            }
            Kind::Spotting => {
                let is_key = |word: &&String| word.len() > 4;
                answer = vec![said.iter().filter(is_key).choose(rng)?.clone()];
                let count = rng.random_range(3..40);
                let others = from.vocabulary().sample(rng, count).filter(is_key);
                let others = others.filter(|it| !said.contains(it));
                let keys = others.chain(answer.iter().filter(|_| inside));
                spotting(keys)
            }
        };
        Some(MadeUp { source, skip, plan: self, answer: inside.then_some(answer) })
    }
}

fn rule(expansion: &str) -> GrammarSource {
    GrammarSource::from_text(format!("#JSGF V1.0; grammar any; public <any> = {expansion};"))
}

fn spotting<'a>(keys: impl Iterator<Item = &'a String>) -> GrammarSource {
    const ANY: &str = r#"<ruleref special="GARBAGE"/>"#;
    let items: String = keys.map(|key| format!("<item>{key}</item>")).collect();
    GrammarSource::from_text(format!(
        r#"<grammar xmlns="http://www.w3.org/2001/06/grammar" version="1.0" xml:lang="en-US" root="a">
        <rule id="a">{ANY}<one-of>{items}</one-of>{ANY}</rule></grammar>"#
    ))
}

fn quoted<'a>(words: impl Iterator<Item = &'a String>) -> String {
    let mut words: Vec<_> = words.map(|word| format!("\"{word}\"")).collect();
    words.sort();
    words.dedup();
    words.join(" | ")
}

/// Any one of some words, with those of `said` or without.
fn choice(said: &[String], inside: bool, from: &Phrases, rng: &mut SmallRng) -> String {
    let count = rng.random_range(6..if inside { 50 } else { 16 });
    let others: Vec<_> = (0..count).map(|_| from.word(rng)).collect();
    let others = others.iter().filter(|word| !said.contains(word));
    quoted(others.chain(said.iter().filter(|_| inside)))
}

/// Other phrases, and `near` ones.
fn list(
    said: &[String],
    near: Option<Vec<Vec<String>>>,
    from: &Phrases,
    rng: &mut SmallRng,
) -> GrammarSource {
    let length = if rng.random_bool(0.6) { said.len() } else { 1 };
    let others = (0..rng.random_range(5..25)).map(|_| from.text_of_about(length, rng));
    let others = others.filter(|&other| other != said).map(|words| words.join(" "));
    GrammarSource::phrases(others.chain(near.iter().flatten().map(|words| words.join(" "))))
}

/// What was said, and some phrases that differ from it by a word.
fn neighbours(said: &[String], from: &Phrases, rng: &mut SmallRng) -> Vec<Vec<String>> {
    let mut phrases = vec![said.to_vec(); 1 + rng.random_range(0..4 * said.len())];
    for near in &mut phrases[1..] {
        *near.choose_mut(rng).expect("something was said") = from.word(rng);
    }
    phrases
}

/// Whether a word carries some meaning.
fn tells(word: &str) -> bool {
    word.len() > 2 && !["the", "and", "was"].contains(&word)
}

/// Phrases that differ from what was said in one place, by a word that carries some meaning.
fn near_misses(
    kind: Kind,
    said: &[String],
    from: &Phrases,
    rng: &mut SmallRng,
) -> Option<Vec<Vec<String>>> {
    let place =
        (0..said.len()).filter(|&index| said.len() > 1 && tells(&said[index])).choose(rng)?;
    let count = rng.random_range(1..12);
    let words = (0..4 * count).map(|_| from.word(rng));
    let change = |word: String| {
        let mut near = said.to_vec();
        match kind {
            Kind::Added => drop(near.remove(place)),
            Kind::Dropped => near.insert(place, word),
            _ => near[place] = word,
        }
        near
    };
    Some(words.filter(|it| tells(it) && *it != said[place]).take(count).map(change).collect())
}
