//! Finds how each of a grammar's words is said.

use crate::error::{Report, Span, Stop};
use crate::graph::SpokenWord;
use crate::lexicon::{Entries, Lexicon};
use crate::limits::{MAX_GUESSED_LETTERS, MAX_WORD_LENGTH};
use crate::normalize::UNKNOWN;
use crate::rules::Document;
use crate::watch::may_go_on;

/// Beside a step of parsing or expanding.
const STEPS_TO_GUESS_A_LETTER: usize = 20;

/// The pronunciations in a document's own lexicons.
pub(super) fn of_document(document: &Document, lexicon: &Lexicon) -> Entries {
    let mut entries = document.pronunciations.clone();
    let wanted = |(_, alias): &&(_, String)| may_go_on(STEPS_TO_GUESS_A_LETTER * alias.len(), 0);
    for (word, alias) in document.aliases.iter().take_while(wanted) {
        let usual = |word: String| {
            let own = document.pronunciations.get(&word).cloned();
            own.unwrap_or_else(|| lexicon.pronounce(&word)).into_iter().next()
        };
        let words = lexicon.spoken_words(alias).into_iter().filter_map(usual);
        let phones: Vec<_> = words.flatten().take(MAX_WORD_LENGTH).collect();
        if !phones.is_empty() {
            entries.entry(word.clone()).or_default().push(phones);
        }
    }
    entries
}

pub(super) fn vocabulary(
    words: Vec<String>,
    lexicon: &Lexicon,
    custom: &Entries,
    start: Span,
    report: &mut Report,
) -> Result<Vec<SpokenWord>, Stop> {
    let look_up = |text: String| {
        let garbage = text == UNKNOWN;
        let pronunciations = match custom.get(&text) {
            _ if garbage => Vec::new(),
            Some(pronunciations) => pronunciations.clone(),
            None => lexicon.lookup(&text),
        };
        SpokenWord { guessed: !garbage && pronunciations.is_empty(), text, pronunciations, garbage }
    };
    let mut vocabulary: Vec<_> = words.into_iter().map(look_up).collect();
    let guessed = vocabulary.iter().filter(|word| word.guessed).count();
    if guessed >= 5 && 2 * guessed > vocabulary.len() {
        let message = "most words are not in the English dictionary; unless they are names, the \
                       grammar is in a language that Hearken will hear poorly";
        report.warn(start.whole(), message);
    }
    let letters: usize =
        vocabulary.iter().filter(|word| word.guessed).map(|word| word.text.len()).sum();
    if letters > MAX_GUESSED_LETTERS {
        let message = format!(
            "the words that the dictionary lacks have more than {MAX_GUESSED_LETTERS} letters; \
             give their pronunciations in a lexicon"
        );
        return Err(report.over_limit(start.whole(), message));
    }
    for word in vocabulary.iter_mut().filter(|word| word.guessed) {
        if !may_go_on(STEPS_TO_GUESS_A_LETTER * word.text.len(), 0) {
            return Err(Stop);
        }
        word.pronunciations = lexicon.guess(&word.text);
        if word.pronunciations.is_empty() {
            let message =
                format!("cannot guess how \"{}\" is said; add it to a lexicon", word.text);
            report.unsupported(start.whole(), message);
        }
    }
    report.check().map(|()| vocabulary)
}
