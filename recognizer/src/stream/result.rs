//! Turns a finished search into an [`Utterance`].

use hearken_grammar::{Interpretation, WordGraph};

use super::judge::Verdict;
use crate::search::Sentence;
use crate::{Alternative, Slot, Utterance, Word};

/// Scores overstate the odds between sentences, since neighbouring steps are not independent.
const ODDS_SCALE: f32 = 0.4;

fn interpret(words: &WordGraph, sentence: &Sentence) -> Option<Interpretation> {
    words.interpret(&sentence.spans.iter().map(|span| span.word).collect::<Vec<_>>())
}

fn slots(slots: Vec<hearken_grammar::Slot>) -> Vec<Slot> {
    let slots = slots.into_iter();
    slots.map(|slot| Slot { name: slot.name, value: slot.value, text: slot.text }).collect()
}

pub(super) fn give_meaning(utterance: &mut Utterance, reading: Interpretation) {
    (utterance.slots, utterance.interpretation) = (slots(reading.slots), reading.value);
    (utterance.intent, utterance.grammar) = (reading.intent, reading.grammar);
    utterance.error = reading.error;
}

/// Fills in `utterance` from a verdict. `time` gives a step of the search in seconds.
pub(super) fn describe(
    utterance: &mut Utterance,
    words: &WordGraph,
    Verdict { sentences, probabilities, rejection, .. }: &Verdict,
    time: impl Fn(usize) -> f64,
) {
    let Some((best, runners_up)) = sentences.split_first() else { return };
    let (Some(first), Some(last)) = (best.spans.first(), best.spans.last()) else { return };
    (utterance.start, utterance.end) = (time(first.steps.start), time(last.steps.end));
    (utterance.confidence, utterance.in_grammar) =
        (probabilities.sentence, probabilities.in_grammar);
    let Some(reading) = interpret(words, best).filter(|_| rejection.is_none()) else {
        return;
    };
    (utterance.rejected, utterance.reason) = (false, None);
    utterance.text = reading.text();
    for token in &reading.tokens {
        let spans = &best.spans[token.words.clone()];
        let (Some(first), Some(last)) = (spans.first(), spans.last()) else { continue };
        utterance.words.push(Word {
            word: token.text.clone(),
            start: time(first.steps.start),
            end: time(last.steps.end),
            confidence: probabilities.words[token.words.clone()].iter().product(),
        });
    }
    let failed = reading.error.is_some();
    give_meaning(utterance, reading);
    if failed {
        return;
    }

    // The runners-up share what is left of the probability that some sentence is right.
    let odds = |sentence: &Sentence| {
        (ODDS_SCALE * (sentence.score - best.score)).exp() * utterance.confidence
    };
    let left = (utterance.in_grammar - utterance.confidence).max(1e-6);
    let scale = (left / runners_up.iter().map(odds).sum::<f32>()).min(1.0);
    for sentence in runners_up {
        let Some(reading) = interpret(words, sentence) else { continue };
        // A script that runs away costs its time once, not for every runner-up.
        if reading.error.is_some() {
            break;
        }
        let text = reading.text();
        let known =
            text == utterance.text || utterance.alternatives.iter().any(|other| other.text == text);
        if !known && !text.is_empty() {
            utterance.alternatives.push(Alternative {
                text,
                slots: slots(reading.slots),
                interpretation: reading.value,
                intent: reading.intent,
                grammar: reading.grammar,
                confidence: scale * odds(sentence),
            });
        }
    }
}
