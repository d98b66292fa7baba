//! Cuts one speaker's recordings into phrases, and lays them out with pauses.
//!
//! Commands are short and begin after a pause, and read sentences are neither. Cutting also keeps
//! the network from learning the sentences. Some examples are lists of single words, as numbers and
//! spellings are.

use std::ops::Range;

use hearken_dsp::features::FRAMES_PER_SECOND;
use hearken_models::{Label, SILENCE_SENONE, Senone, Tree};
use rand::prelude::*;

use super::pitch;
use super::signal::{RATE, apply_curve, gain, log_uniform, normalise, play};
use crate::recording::Recording;

pub(super) const HOP: usize = RATE as usize / FRAMES_PER_SECOND;
const FADE_SAMPLES: usize = 64;
const LIST_SHARE: f64 = 0.25;
const RAISED_SHARE: f64 = 0.12;
/// People shout single words more than sentences.
const RAISED_LIST_SHARE: f64 = 0.6;

/// Clean speech at about unit power, and each frame's senone where that is known.
pub(super) struct Speech {
    pub samples: Vec<f32>,
    pub senones: Vec<Option<Senone>>,
}

/// How a speaker's recordings are played.
#[derive(Clone, Copy)]
pub(super) struct Manner {
    /// Scales the pace, the pitch and the formants together.
    pub speed: f32,
    /// In a raised voice, what the pitch alone is multiplied by.
    pub raised: Option<f32>,
}

impl Manner {
    pub fn draw(rng: &mut SmallRng) -> Self {
        match rng.random_bool(RAISED_SHARE) {
            true => Self {
                speed: log_uniform(rng, 0.95, 1.22),
                raised: Some(log_uniform(rng, 1.1, 2.6)),
            },
            false => Self { speed: log_uniform(rng, 0.86, 1.13), raised: None },
        }
    }
}

fn is_pause(label: &Label) -> bool {
    label.context.phone == 0
}

/// Fills at least `frames` frames with whole phrases from `recordings`, played in a `manner`.
pub(super) fn compose(
    recordings: &[&Recording],
    tree: &Tree,
    (frames, manner): (usize, Manner),
    rng: &mut SmallRng,
) -> Speech {
    let mut speech = Speech { samples: Vec::new(), senones: Vec::new() };
    let mut pause = if rng.random_bool(0.3) { 0 } else { rng.random_range(0..70) };
    let is_list = rng.random_bool(manner.raised.map_or(LIST_SHARE, |_| RAISED_LIST_SHARE));
    while speech.senones.len() < frames {
        speech.senones.resize(speech.senones.len() + pause, Some(SILENCE_SENONE));
        speech.samples.resize(speech.senones.len() * HOP, 0.0);
        let recording =
            recordings.choose_weighted(rng, |r| r.labels.len()).expect("aligned speech");
        let labels = &recording.labels;
        let words = if is_list { choose_word(labels, rng) } else { choose_phrase(labels, rng) };
        // A word that ran into the next does not sound like one that is followed by a pause.
        let may_pause = labels.get(words.end).is_none_or(is_pause);
        let margin = if is_list { 8 } else { 35 };
        let span = with_pauses(labels, words, margin, rng);
        // A word that is said alone is often drawn out.
        let drawn_out = is_list && rng.random_bool(if manner.raised.is_some() { 0.7 } else { 0.2 });
        let stretch = if drawn_out { log_uniform(rng, 1.1, 1.9) } else { 1.0 };
        let phrase = Phrase { from: recording, span, manner, stretch };
        phrase.append_to(&mut speech, tree, rng);
        pause = if may_pause && rng.random_bool(0.5) { rng.random_range(0..50) } else { 0 };
    }
    speech
}

/// One word, by preference a slow one: those are stressed, and nearest to a word said alone.
fn choose_word(labels: &[Label], rng: &mut SmallRng) -> Range<usize> {
    let (mut words, mut end) = (Vec::new(), 0);
    for run in labels.chunk_by(|a, b| (a.word, is_pause(a)) == (b.word, is_pause(b))) {
        end += run.len();
        let phones = run.chunk_by(|a, b| a.context == b.context).count();
        let slowness = (run.len() / phones).min(20);
        words.extend((!is_pause(&run[0])).then_some((end - run.len()..end, slowness.pow(3))));
    }
    words.choose_weighted(rng, |word| word.1).expect("a recording has words").0.clone()
}

/// A few whole words, by preference between real pauses.
fn choose_phrase(labels: &[Label], rng: &mut SmallRng) -> Range<usize> {
    let speaking =
        |t: usize| labels.get(t).filter(|label| !is_pause(label)).map(|label| label.word);
    let boundary = |&t: &usize| speaking(t) != speaking(t.wrapping_sub(1));
    let boundaries: Vec<_> = (0..=labels.len()).filter(boundary).collect();
    let starts: Vec<_> = boundaries.iter().copied().filter(|&t| speaking(t).is_some()).collect();
    let weight = |&t: &usize| if speaking(t.wrapping_sub(1)).is_none() { 5 } else { 1 };
    let start = *starts.choose_weighted(rng, weight).expect("a recording has words");
    let wanted = start + rng.random_range(20..330);
    let ends = boundaries.into_iter().filter(|&t| t > start && speaking(t - 1).is_some());
    let cost = |&t: &usize| t.abs_diff(wanted) + if speaking(t).is_some() { 60 } else { 0 };
    start..ends.min_by_key(cost).expect("every word ends")
}

/// Some words' frames, and up to `margin` of the silence on either side.
fn with_pauses(
    labels: &[Label],
    Range { start, end }: Range<usize>,
    margin: usize,
    rng: &mut SmallRng,
) -> Range<usize> {
    let before = labels[..start].iter().rev().take(rng.random_range(0..margin));
    let after = labels[end..].iter().take(rng.random_range(2..margin));
    start - before.take_while(|l| is_pause(l)).count()
        ..end + after.take_while(|l| is_pause(l)).count()
}

/// Some frames of a recording, and how they are played.
struct Phrase<'a> {
    from: &'a Recording,
    span: Range<usize>,
    manner: Manner,
    stretch: f32,
}

impl Phrase<'_> {
    fn append_to(self, speech: &mut Speech, tree: &Tree, rng: &mut SmallRng) {
        let Self { from, span, manner: Manner { speed, raised }, stretch } = self;
        let labels = &from.labels[span.clone()];
        let played = ((labels.len() as f32 / speed) as usize).max(1);
        let frames = (played as f32 * stretch) as usize;
        let mut samples = vec![0.0; played * HOP];
        play(&from.samples, span.start * HOP, speed, &mut samples);
        if raised.is_some() || frames > played {
            let factor = raised.map_or(1.0, |factor| factor * log_uniform(rng, 0.9, 1.1));
            let jitter = &mut || rng.random_range(-1.0..1.0);
            samples = pitch::raise(&samples, frames * HOP, factor, jitter);
        }
        normalise(&mut samples);
        let spoken =
            labels.iter().filter(|label| !is_pause(label)).count() as f32 / labels.len() as f32;
        let (level, end) = (spoken.sqrt() * gain(rng.random_range(-3.0..3.0)), samples.len());
        apply_curve(
            &mut samples,
            &[(0, 0.0), (FADE_SAMPLES, level), (end - FADE_SAMPLES, level), (end, 0.0)],
        );
        speech.samples.append(&mut samples);
        let pace = speed * played as f32 / frames as f32;
        speech.senones.extend((0..frames).map(|t| {
            let mut label = labels[(((t as f32 + 0.5) * pace) as usize).min(labels.len() - 1)];
            if label.word == labels[0].word && label.context.starts_word {
                // The word before has been cut away.
                label.context.left = 0;
            }
            from.trusts(&label).then(|| tree.senone(label.context, label.state.into()))
        }));
    }
}
