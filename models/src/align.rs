//! Forced alignment: the likeliest state at each frame, given the words.

use crate::{Context, STATES, Senone, Tree};

/// The ways to say one word, each a sequence of phone indices.
pub type Pronunciations = Vec<Vec<u8>>;

/// What a skipped state costs.
const SKIP_PENALTY: f32 = 2.0;

/// The rate of the frames being aligned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// Every 10 ms frame: each state takes at least one.
    Frames,
    /// Every other frame: a state may be skipped.
    Steps,
}

/// The state that a frame is aligned to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Label {
    /// The phone and its neighbours.
    pub context: Context,
    /// Which of its states.
    pub state: u8,
    /// The state's senone.
    pub senone: Senone,
    /// The index of the word, or in silence of the word that comes next.
    pub word: u32,
}

/// The states of a sentence, in an order in which every transition goes forward.
struct Chain {
    labels: Vec<Label>,
    /// Each state's successors and what they cost. State 0 is the start and the last is the end;
    /// neither emits.
    next: Vec<Vec<(usize, f32)>>,
}

impl Chain {
    fn new(tree: &Tree, words: &[Pronunciations], pace: Pace) -> Self {
        let mut chain = Self { labels: vec![Label::default()], next: vec![Vec::new()] };
        // The states in which the sentence so far may end, each with its last phone.
        let mut ends = vec![(0, 0)];
        for index in 0..=words.len() {
            let before: Vec<_> = ends.iter().map(|&(state, _)| state).collect();
            ends.push((chain.add_phone(tree, Context::default(), index, &before), 0));
            let Some(word) = words.get(index) else { break };
            let said = word.iter().filter(|phones| !phones.is_empty());
            ends = said.flat_map(|phones| chain.add_word(tree, phones, index, &ends)).collect();
        }
        let end = chain.labels.len();
        chain.next.push(Vec::new());
        ends.iter().for_each(|&(state, _)| chain.next[state].push((end, 0.0)));
        if pace == Pace::Steps {
            for state in 0..end {
                let hops = chain.next[state].iter().flat_map(|&(next, _)| &chain.next[next]);
                let skips: Vec<_> = hops.map(|&(after, _)| (after, SKIP_PENALTY)).collect();
                chain.next[state].extend(skips);
            }
        }
        chain
    }

    /// Adds one pronunciation after `ends`, and returns its own ends.
    fn add_word(
        &mut self,
        tree: &Tree,
        phones: &[u8],
        word: usize,
        ends: &[(usize, u8)],
    ) -> Vec<(usize, u8)> {
        let mut lefts: Vec<_> = ends.iter().map(|&(_, phone)| phone).collect();
        lefts.sort_unstable();
        lefts.dedup();
        let mut last = Vec::new();
        for left in lefts {
            let before: Vec<_> = ends.iter().filter(|end| end.1 == left).map(|end| end.0).collect();
            last.push(self.add_phone(tree, Context::in_word(left, phones, 0), word, &before));
        }
        for index in 1..phones.len() {
            last = vec![self.add_phone(tree, Context::in_word(0, phones, index), word, &last)];
        }
        last.into_iter().map(|state| (state, phones[phones.len() - 1])).collect()
    }

    /// Adds a phone after the states `before`, and returns its last state.
    fn add_phone(&mut self, tree: &Tree, context: Context, word: usize, before: &[usize]) -> usize {
        let first = self.labels.len();
        before.iter().for_each(|&state| self.next[state].push((first, 0.0)));
        for state in 0..STATES {
            let senone = tree.senone(context, state);
            self.labels.push(Label { context, state: state as u8, senone, word: word as u32 });
            self.next.push(if state + 1 < STATES {
                vec![(first + state + 1, 0.0)]
            } else {
                vec![]
            });
        }
        first + STATES - 1
    }
}

/// Aligns `frames` frames to `words`, with optional silence around each word.
///
/// `score(frame, senone)` is a log likelihood, and is asked at most once for each pair. Returns a
/// label for each frame and the path's score, or nothing if no path within `beam` of the best
/// reaches the end.
pub fn align(
    tree: &Tree,
    words: &[Pronunciations],
    (frames, pace): (usize, Pace),
    beam: f32,
    mut score: impl FnMut(usize, Senone) -> f32,
) -> Option<(Vec<Label>, f32)> {
    let chain = Chain::new(tree, words, pace);
    let end = chain.labels.len();
    // Every token that survived, as its state and the token that it came from.
    let mut trail: Vec<(u32, u32)> = vec![(0, 0)];
    let mut active = vec![(0_u32, 0.0_f32)];
    let mut arriving = vec![(0_u32, f32::NEG_INFINITY); end + 1];
    let mut reached = Vec::new();
    let senones = chain.labels.iter().map(|label| usize::from(label.senone)).max()? + 1;
    let mut cache = vec![(usize::MAX, 0.0); senones];
    for frame in 0..=frames {
        for (token, total) in active.drain(..) {
            let state = trail[token as usize].0 as usize;
            let stay = (state != 0).then_some((state, 0.0));
            for (next, cost) in chain.next[state].iter().copied().chain(stay) {
                if (next == end) == (frame == frames) && total - cost > arriving[next].1 {
                    if arriving[next].1 == f32::NEG_INFINITY {
                        reached.push(next);
                    }
                    arriving[next] = (token, total - cost);
                }
            }
        }
        if frame == frames {
            break;
        }
        let mut best = f32::NEG_INFINITY;
        for &state in &reached {
            let senone = chain.labels[state].senone;
            let cached = &mut cache[usize::from(senone)];
            if cached.0 != frame {
                *cached = (frame, score(frame, senone));
            }
            arriving[state].1 += cached.1;
            best = best.max(arriving[state].1);
        }
        for state in reached.drain(..) {
            let (from, total) = std::mem::replace(&mut arriving[state], (0, f32::NEG_INFINITY));
            if total >= best - beam {
                active.push((trail.len() as u32, total));
                trail.push((state as u32, from));
            }
        }
    }
    let (mut token, total) = arriving[end];
    total.is_finite().then(|| {
        let mut labels = vec![Label::default(); frames];
        for label in labels.iter_mut().rev() {
            let (state, from) = trail[token as usize];
            (*label, token) = (chain.labels[state as usize], from);
        }
        (labels, total)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn aligned(words: &[Pronunciations], truth: &[Senone], pace: Pace) -> Option<Vec<Label>> {
        let score = |frame: usize, senone| if senone == truth[frame] { 0.0 } else { -9.0 };
        align(&Tree::monophone(), words, (truth.len(), pace), 99.0, score).map(|path| path.0)
    }

    #[test]
    fn finds_the_pronunciation_the_pauses_and_the_left_context() {
        let words = [vec![vec![1], vec![2]], vec![vec![3]], vec![vec![1]]];
        let truth = [0, 0, 0, 4, 5, 5, 6, 7, 8, 9, 0, 0, 0, 0, 1, 2, 3];
        let labels = aligned(&words, &truth, Pace::Frames).unwrap();
        assert!(labels.iter().map(|label| label.senone).eq(truth));
        assert_eq!((labels[7].context.left, labels[7].word), (2, 1));
        assert_eq!((labels[14].context.left, labels[14].word), (0, 2));
    }

    #[test]
    fn only_steps_may_skip_a_state() {
        let (words, truth) = ([vec![vec![1, 2]]], [1, 3, 5, 6]);
        assert_eq!(aligned(&words, &truth, Pace::Frames), None);
        let labels = aligned(&words, &truth, Pace::Steps).unwrap();
        assert!(labels.iter().map(|label| label.senone).eq(truth));
    }
}
