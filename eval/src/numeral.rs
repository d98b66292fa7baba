//! A text with numerals does not say how they were spoken, so no wording of them is an error.

use hearken_grammar::WordGraph;
use hearken_recognizer::Utterance;

const NAUGHTS: [&str; 2] = ["oh", "zero"];

/// A text that has numerals.
pub(crate) struct Numeral {
    /// The words that it is scored as.
    said: Vec<String>,
    /// Its value, if the grammar is one built-in.
    value: Option<String>,
}

impl Numeral {
    pub fn of(text: &str, said: &[String], graph: &WordGraph) -> Option<Self> {
        text.contains(|c: char| c.is_ascii_digit()).then(|| {
            let sentence = graph.builtin().and_then(|_| graph.match_text(text));
            let value = sentence.and_then(|it| it.slots.into_iter().next()).map(|slot| slot.value);
            Self { said: said.to_vec(), value }
        })
    }

    /// Puts the words of `utterance`, with their confidences, into the text's wording.
    pub fn respell(&self, words: &mut Vec<(String, f32)>, utterance: &Utterance) {
        let is_naught = |word: &String| NAUGHTS.contains(&word.as_str());
        if let Some(naught) = self.said.iter().find(|word| is_naught(word)) {
            words.iter_mut().filter(|it| is_naught(&it.0)).for_each(|it| it.0.clone_from(naught));
        }
        let has_value =
            utterance.slots.first().is_some_and(|it| Some(&it.value) == self.value.as_ref());
        if has_value && !words.iter().map(|it| &it.0).eq(&self.said) {
            *words = self.said.iter().map(|word| (word.clone(), utterance.confidence)).collect();
        }
    }
}
