//! Sets a labelled sentence against its [`rival`].

use hearken_grammar::WordId;
use hearken_models::{Label, SILENCE_SENONE, STATES, Senone};

use crate::rival::phones::{self, Peaks};
use crate::rival::{self, Detour, Scores, Stride, Track, WordTree};
use crate::search::{SearchGraph, Span};
use crate::stream::pass::Pass;
use crate::stream::scoring::{Opinion, Panel, Ranging};
use crate::stream::setting::Setting;

/// A word of the answer pays this beside the word penalty, and one more to be said on a detour.
const CHOICE_COST: f32 = 1.5;

/// What the rival made of an utterance. Its scores are in the network's range, for every scorer.
pub(super) struct Challenge {
    pub detours: Vec<Detour>,
    /// What a loop of phones gains. The GMM alone has none: it would score every senone.
    pub phones_gain: f32,
    pub track: Track,
}

struct Ranged<'a> {
    panel: &'a mut Panel,
    setting: &'a Setting,
    scale: f32,
}

impl Scores for Ranged<'_> {
    fn at(&mut self, step: usize) -> impl FnMut(Senone) -> f32 {
        let (mut opinion, scale) = (self.panel.chief_at(self.setting, step), self.scale);
        move |senone| scale * opinion.of(senone)
    }
}

pub(super) fn challenge(
    pass: &mut Pass,
    setting: &Setting,
    spans: &[Span],
    labels: &[Label],
) -> Challenge {
    let Ranging { scale, vocabulary } = Ranging::of(setting);
    let (word_cost, skip_cost) =
        (scale * pass.beam.word_penalty + CHOICE_COST, scale * pass.beam.skip_penalty);
    let (mut strides, mut peaks) = (Vec::with_capacity(labels.len()), Vec::<Peaks>::new());
    let mut before = Label::default();
    for (index, &label) in labels.iter().enumerate() {
        let mut opinion = pass.panel.chief_at(setting, index);
        let (ceiling, phones) = opinion.ceiling(setting.recognizer.states_of_senones());
        let firsts = phones.iter().flat_map(|peaks| &peaks[1..]).map(|states| states[0]);
        let onset = scale * firsts.reduce(f32::max).unwrap_or(ceiling);
        peaks.extend(phones);
        let skipped = if passes_a_state(before, label) { skip_cost } else { 0.0 };
        let score = scale * opinion.of(label.senone) - skipped;
        let left = before.context.phone;
        strides.push(Stride { score, ceiling: scale * ceiling, onset, within_word: false, left });
        before = label;
    }
    let SearchGraph { pronunciations, rarities, .. } = pass.grammar.graph();
    let cost_of = |word: WordId| word_cost + rarities[word.0 as usize];
    for span in spans {
        let strides = &mut strides[span.steps.clone()];
        if pronunciations[span.word.0 as usize].is_empty() {
            // Garbage stands for whatever fits best, and may end anywhere.
            strides.iter_mut().for_each(|it| it.score = it.score.max(it.ceiling));
        } else if let Some((first, rest)) = strides.split_first_mut() {
            first.score -= cost_of(span.word);
            rest.iter_mut().for_each(|stride| stride.within_word = true);
        }
    }
    let is_string = pass.grammar.graph().shape.is_string;
    let track = Track::new(strides, is_string.then_some(word_cost + 1.0));
    let mut words: Vec<_> = spans.iter().map(|span| span.word).collect();
    words.sort_unstable();
    words.dedup();
    let words = words.into_iter().map(|word| (word, cost_of(word) + 1.0));
    let answer = WordTree::of_words(words, pronunciations, &setting.model().tree);
    let trees = [&answer, pass.grammar.word_tree(), setting.recognizer.everyday(vocabulary)];
    let detours =
        rival::search(&track, trees, &mut Ranged { panel: &mut pass.panel, setting, scale });
    Challenge { detours, phones_gain: phones::gain(&track, &peaks), track }
}

fn passes_a_state(before: Label, now: Label) -> bool {
    let state = |label: Label, in_silence| match label.senone {
        SILENCE_SENONE => in_silence,
        _ => usize::from(label.state),
    };
    let moved = (state(now, 0) + STATES - state(before, STATES - 1)) % STATES;
    moved == 2 && before.senone != now.senone
}
