//! Makes up calls to calibrate on: a phrase in noise, and a grammar that may or may not hold it.

use std::collections::BTreeSet;
use std::ops::Range;

use hearken_dsp::features::Bandwidth;
use rand::prelude::*;

use super::grammars::{MadeUp, Plan};
use crate::augment::Augmenter;
use crate::recording::Recording;

/// A phrase is this many frames long.
const PHRASE_FRAMES: Range<usize> = 28..270;

/// A stream hears far more noise than speech.
const NOISE_WEIGHT: f32 = 3.0;

pub(super) struct Trial {
    pub samples: Vec<f32>,
    pub bandwidth: Bandwidth,
    pub grammar: MadeUp,
    /// What it counts for.
    pub weight: f32,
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

/// The stretches between pauses in some aligned recordings, and all their different words.
pub(super) struct Phrases<'a>(Vec<Phrase<'a>>, Vec<String>);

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
        let words: BTreeSet<_> = phrases.iter().flat_map(Phrase::text).cloned().collect();
        Self(phrases, words.into_iter().collect())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    fn any(&self, rng: &mut SmallRng) -> &Phrase<'a> {
        self.0.choose(rng).expect("there are phrases")
    }

    /// The nearest in length to `words` words, of a few.
    fn of_about(&self, words: usize, rng: &mut SmallRng) -> &Phrase<'a> {
        let few = [(); 8].map(|()| self.any(rng));
        few.into_iter().min_by_key(|phrase| phrase.words.len().abs_diff(words)).expect("eight")
    }

    pub fn text_of_about(&self, words: usize, rng: &mut SmallRng) -> &[String] {
        self.of_about(words, rng).text()
    }

    pub fn vocabulary(&self) -> &[String] {
        &self.1
    }

    /// A word, as often as it is said or else as any other.
    pub fn word(&self, rng: &mut SmallRng) -> String {
        let words = if rng.random() { self.any(rng).text() } else { self.vocabulary() };
        words.choose(rng).expect("a phrase has words").clone()
    }

    /// Nothing if the phrases that were drawn do not suit the grammar that was.
    pub fn trial(&self, augmenter: &Augmenter, rng: &mut SmallRng) -> Option<Trial> {
        let plan = Plan::draw(rng);
        let (pieces, mut grammar) = (0..8).find_map(|_| {
            let pieces = self.pieces(plan.words(rng), rng);
            let said: Vec<_> = pieces.iter().flat_map(|piece| piece.text()).cloned().collect();
            Some((pieces, plan.grammar(&said, self, rng)?))
        })?;
        let only_noise = rng.random_bool(0.1);
        grammar.answer.take_if(|_| only_noise);
        let pieces: Vec<_> =
            pieces.iter().map(|piece| (piece.recording, piece.frames.clone())).collect();
        let (samples, bandwidth) = augmenter.utterance(&pieces, only_noise, rng);
        let weight = if only_noise { NOISE_WEIGHT } else { grammar.plan.weight() };
        Some(Trial { samples, bandwidth, grammar, weight })
    }

    /// A phrase of about so many words, and at times more of its speaker's after it.
    fn pieces(&self, words: usize, rng: &mut SmallRng) -> Vec<&Phrase<'a>> {
        let mut pieces = vec![self.of_about(words, rng)];
        while pieces.len() < 5 && pieces.iter().map(|it| it.words.len()).sum::<usize>() + 2 < words
        {
            let speaker = pieces[0].recording.speaker;
            pieces.extend(self.0.iter().filter(|it| it.recording.speaker == speaker).choose(rng));
        }
        pieces
    }
}
