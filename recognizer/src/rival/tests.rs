use hearken_models::{SILENCE_SENONE, Senone};

use super::tree::Entry;
use super::*;
use crate::Recognizer;

const FITS: f32 = 5.0;
const MISFITS: f32 = -3.0;

/// Audio in which one senone fits each step.
struct Spoken(Vec<Senone>);

impl Scores for Spoken {
    fn at(&mut self, step: usize) -> impl FnMut(Senone) -> f32 {
        let right = self.0[step];
        move |senone| if senone == right { FITS } else { MISFITS }
    }
}

/// The roles on each detour when `said` was said, with a pause after each word, and the answer has `answered`.
fn detours(said: &[&str], answered: &[&str]) -> Vec<Vec<Role>> {
    let recognizer = Recognizer::bundled().unwrap();
    let (lexicon, tying) = (recognizer.lexicon(), &recognizer.model().tree);
    let (mut senones, mut strides) = (Vec::new(), Vec::new());
    for (word, answer) in said.iter().zip(answered) {
        let phones: Vec<_> = lexicon.lookup(word)[0].iter().map(|it| it.index() as u8).collect();
        let states = Entry::contexts_of([&phones[..]]).into_iter().flat_map(|it| tying.hmm(it));
        let score = if word == answer { FITS } else { MISFITS };
        for (index, senone) in states.flat_map(|senone| [senone; 2]).enumerate() {
            let within_word = index > 0 && !answer.is_empty();
            senones.push(senone);
            strides.push(Stride { score, ceiling: FITS, onset: FITS, within_word, left: 0 });
        }
        senones.extend([SILENCE_SENONE; 5]);
        strides.extend([Stride { score: FITS, ceiling: FITS, ..Stride::default() }; 5]);
    }
    let (none, everyday) =
        (WordTree::new(Vec::new(), tying), everyday_tree(lexicon, tying, Vocabulary::Wide));
    let found = search(&Track::new(strides, None), [&none, &none, &everyday], &mut Spoken(senones));
    found.iter().map(|detour| detour.words.iter().map(|word| word.role).collect()).collect()
}

#[test]
fn an_answer_that_fits_has_no_rival() {
    assert!(detours(&["open", "window"], &["open", "window"]).is_empty());
}

#[test]
fn added_and_replaced_words_are_found_where_they_are() {
    let found = detours(&["never", "open", "garden"], &["", "open", "window"]);
    assert_eq!(found, [[Role::Negation], [Role::Common]]);
}

#[test]
fn no_negation_is_harmless() {
    for word in ["not", "don't", "never", "no", "sorry", "wait"] {
        assert_eq!(role_of(word), Role::Negation, "{word}");
    }
    assert_eq!((role_of("please"), role_of("garden")), (Role::Courtesy, Role::Common));
}
