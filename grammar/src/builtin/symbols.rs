//! Strings of digits and letters, as people read them out.
//!
//! One small machine says what each word adds. It gives a string's value, and `formats::builtin`
//! unrolls it into a grammar that counts symbols, so the two cannot disagree.

use crate::normalize::number_named;

const PHONETIC_ALPHABET: &str = "alpha bravo charlie delta echo foxtrot golf hotel india juliet \
    kilo lima mike november oscar papa quebec romeo sierra tango uniform victor whiskey x-ray \
    yankee zulu";

/// What a word does in a string.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Word {
    /// A zero or a letter.
    Symbol(char),
    /// One to nine, which may complete a round number.
    Unit(char),
    /// Ten to nineteen, by its last digit.
    Teen(char),
    /// Twenty to ninety, by its first digit.
    Tens(char),
    /// `double` or `triple`.
    Times(usize),
    /// `hundred` or `thousand`, by its zeros.
    Scale(usize),
    And,
    /// `as in`, `like` or `for`.
    AsIn,
    /// The `boy` of `B as in boy`, which is heard more surely than the letter.
    Example(char),
    /// `dash`, which adds nothing.
    Separator,
}

/// What the words so far leave open.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Mode {
    /// A symbol must come.
    Start,
    Free,
    Repeating(usize),
    AfterTens,
    /// After a scale with so many zeros.
    Round(usize),
    /// After `eight hundred five`, which is 805 if it ends there, and begins 800 555 if not.
    UnitAfter(usize),
    AfterAnd,
    AfterAsIn,
}

impl Mode {
    /// Adds a word's symbols to `value`; `None` if the word cannot come now.
    pub fn step(self, word: Word, value: &mut String) -> Option<Self> {
        use {Mode::*, Word::*};
        let rounded = if matches!(self, Round(_) | AfterAnd) { 2 } else { 0 };
        let (replaced, added, next) = match (self, word) {
            (Repeating(times), Symbol(c) | Unit(c)) => (0, vec![c; times], Free),
            (AfterAsIn, Example(c)) | (AfterTens | AfterAnd, Unit(c)) => (1, vec![c], Free),
            (Repeating(_) | AfterAsIn, _) | (_, Example(_)) => return None,
            (_, Teen(c)) => (rounded, vec!['1', c], Free),
            (_, Tens(c)) => (rounded, vec![c, '0'], AfterTens),
            (AfterAnd, _) => return None,
            (Round(zeros), Unit(c)) => (0, vec![c], UnitAfter(zeros)),
            (_, Symbol(c) | Unit(c)) => (0, vec![c], Free),
            (_, Times(times)) => (0, vec![], Repeating(times)),
            (Round(_), And) => (0, vec![], AfterAnd),
            (UnitAfter(3), Scale(2)) => (4, vec![value.chars().last()?, '0', '0'], Round(2)),
            (Free | AfterTens | UnitAfter(_), Scale(zeros)) => (0, vec!['0'; zeros], Round(zeros)),
            (Free, AsIn) => (0, vec![], AfterAsIn),
            (Free | AfterTens | Round(_), Separator) => (0, vec![], Start),
            _ => return None,
        };
        value.truncate(value.len().saturating_sub(replaced));
        value.extend(added);
        Some(next)
    }

    /// Completes `value`, and says whether a string may end now.
    pub fn finish(self, value: &mut String) -> bool {
        if matches!(self, Self::UnitAfter(_)) {
            value.remove(value.len() - 2);
        }
        matches!(self, Self::Free | Self::AfterTens | Self::Round(_) | Self::UnitAfter(_))
    }
}

fn is_phonetic(word: &str) -> bool {
    PHONETIC_ALPHABET.split(' ').any(|name| name == word)
}

fn is_letter(word: &str) -> bool {
    word.trim_end_matches('.').len() == 1 || word == "zed"
}

fn classify(word: &str, mode: Mode, letters: bool) -> Option<Word> {
    let initial = word.chars().next().filter(char::is_ascii_alphabetic)?.to_ascii_uppercase();
    let digit = |number: u64| char::from(b'0' + (number % 10) as u8);
    Some(match word {
        "in" => return None,
        _ if mode == Mode::AfterAsIn => Word::Example(initial),
        "double" => Word::Times(2),
        "triple" | "treble" => Word::Times(3),
        "and" => Word::And,
        "dash" | "hyphen" => Word::Separator,
        "naught" => Word::Symbol('0'),
        "niner" => Word::Unit('9'),
        "as" | "like" | "for" if letters => Word::AsIn,
        _ if letters && (is_letter(word) || is_phonetic(word)) => Word::Symbol(initial),
        _ => match number_named(word)? {
            0 => Word::Symbol('0'),
            number @ 1..10 => Word::Unit(digit(number)),
            number @ 10..20 => Word::Teen(digit(number)),
            number @ 20..100 => Word::Tens(digit(number / 10)),
            scale => Word::Scale(scale.ilog10() as usize),
        },
    })
}

/// The symbols that some words make. A word that cannot stand where it does makes none.
///
/// `B for bravo` sounds like `B four bravo`. It is one letter if the string may have `any_length`;
/// otherwise the search has chosen the word that fits the length.
pub(crate) fn read<'a>(
    words: impl IntoIterator<Item = &'a str>,
    letters: bool,
    any_length: bool,
) -> String {
    let mut words: Vec<_> = words.into_iter().map(str::to_ascii_lowercase).collect();
    for index in 2..if letters && any_length { words.len() } else { 0 } {
        let (letter, example) = (&words[index - 2], &words[index]);
        let same = letter.chars().next() == example.chars().next();
        if words[index - 1] == "four" && same && is_letter(letter) && is_phonetic(example) {
            words[index - 1] = "for".to_owned();
        }
    }
    let (mut mode, mut value) = (Mode::Start, String::new());
    for word in &words {
        let word = classify(word, mode, letters);
        mode = word.and_then(|word| mode.step(word, &mut value)).unwrap_or(mode);
    }
    mode.finish(&mut value);
    value
}
