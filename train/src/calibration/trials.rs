//! Makes up calls to calibrate on: a phrase in noise, and a grammar that may or may not hold it.

use std::ops::Range;

use hearken_dsp::features::Bandwidth;
use hearken_recognizer::GrammarSource;
use rand::prelude::*;

use crate::augment::Augmenter;
use crate::recording::Recording;

/// A phrase is this many frames long.
const PHRASE_FRAMES: Range<usize> = 28..270;

pub(super) struct Trial {
    pub samples: Vec<f32>,
    pub bandwidth: Bandwidth,
    pub said: Vec<String>,
    pub grammar: GrammarSource,
    /// Whether the grammar holds what was said.
    pub in_grammar: bool,
}

/// Some words of a recording, and their frames.
struct Phrase<'a> {
    recording: &'a Recording,
    words: Range<usize>,
    frames: Range<usize>,
}

impl Phrase<'_> {
    fn text(&self) -> &[String] {
        &self.recording.text[self.words.clone()]
    }
}

/// The stretches between pauses in some aligned recordings.
pub(super) struct Phrases<'a>(Vec<Phrase<'a>>);

impl<'a> Phrases<'a> {
    pub fn new(recordings: &[&'a Recording]) -> Self {
        let mut phrases = Vec::new();
        for &recording in recordings {
            let mut end = 0;
            let pause = |label: &hearken_models::Label| label.context.phone == 0;
            for run in recording.labels.chunk_by(|a, b| pause(a) == pause(b)) {
                end += run.len();
                let words = run[0].word as usize..run[run.len() - 1].word as usize + 1;
                let usable = !pause(&run[0]) && run.iter().all(|label| recording.trusts(label));
                if usable && PHRASE_FRAMES.contains(&run.len()) {
                    let frames =
                        (end - run.len()).saturating_sub(3)..recording.labels.len().min(end + 3);
                    phrases.push(Phrase { recording, words, frames });
                }
            }
        }
        Self(phrases)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    fn any(&self, rng: &mut SmallRng) -> &Phrase<'a> {
        self.0.choose(rng).expect("there are phrases")
    }

    /// The nearest in length to `words` words, of a few.
    fn of_about(&self, words: usize, rng: &mut SmallRng) -> &Phrase<'a> {
        let few = [(); 6].map(|()| self.any(rng));
        few.into_iter().min_by_key(|phrase| phrase.words.len().abs_diff(words)).expect("six")
    }

    fn word(&self, rng: &mut SmallRng) -> String {
        self.any(rng).text().choose(rng).expect("a phrase has words").clone()
    }

    pub fn trial(&self, augmenter: &Augmenter, rng: &mut SmallRng) -> Trial {
        // Commands are short, and it is the short ones that are hard to reject.
        let mut pieces =
            vec![if rng.random_bool(0.45) { self.of_about(1, rng) } else { self.any(rng) }];
        let speaker = pieces[0].recording.speaker;
        let more: Vec<_> =
            self.0.iter().filter(|other| other.recording.speaker == speaker).collect();
        while pieces.len() < 4 && rng.random_bool(0.22) {
            pieces.extend(more.choose(rng));
        }
        let only_noise = rng.random_bool(0.1);
        let said: Vec<_> =
            pieces.iter().filter(|_| !only_noise).flat_map(|p| p.text()).cloned().collect();
        let pieces: Vec<_> =
            pieces.iter().map(|piece| (piece.recording, piece.frames.clone())).collect();
        let (samples, bandwidth) = augmenter.utterance(&pieces, only_noise, rng);
        let in_grammar = !only_noise && rng.random_bool(0.6);
        let grammar = match rng.random_bool(if in_grammar { 0.4 } else { 0.15 }) {
            true => self.word_loop(&said, in_grammar, rng),
            false => self.phrase_list(&said, in_grammar, rng),
        };
        Trial { samples, bandwidth, said, grammar, in_grammar }
    }

    /// Any sequence of some words, like a grammar of digits or of letters.
    fn word_loop(&self, said: &[String], in_grammar: bool, rng: &mut SmallRng) -> GrammarSource {
        let others = rng.random_range(8..if in_grammar { 90 } else { 16 });
        let mut words: Vec<_> = (0..others).map(|_| self.word(rng)).collect();
        words.retain(|word| !said.contains(word));
        words.extend(said.iter().filter(|_| in_grammar).cloned());
        words.sort();
        words.dedup();
        let words: Vec<_> = words.iter().map(|word| format!("\"{word}\"")).collect();
        let choice = words.join(" | ");
        GrammarSource::from_text(format!("#JSGF V1.0; grammar any; public <any> = ({choice})+;"))
    }

    /// Other phrases, and beside the right one some that differ from it by a word.
    fn phrase_list(&self, said: &[String], in_grammar: bool, rng: &mut SmallRng) -> GrammarSource {
        let length = if rng.random_bool(0.6) { said.len() } else { 1 };
        let others = (0..rng.random_range(5..25)).map(|_| self.of_about(length, rng).text());
        let mut phrases: Vec<_> =
            others.filter(|&other| other != said).map(<[_]>::to_vec).collect();
        if in_grammar {
            phrases.push(said.to_vec());
            for _ in 0..rng.random_range(0..4 * said.len()) {
                let mut near = said.to_vec();
                *near.choose_mut(rng).expect("something was said") = self.word(rng);
                phrases.push(near);
            }
        }
        GrammarSource::phrases(phrases.iter().map(|words| words.join(" ")))
    }
}
