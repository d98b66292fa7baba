//! The speaker's parameters in the network: hearing an utterance with them, and learning them from it.
//!
//! The live pass hears everyone alike, so that a new voice always wakes the search, and a lesson may
//! arrive at any time. The final pass hears the utterance again as its speaker's.

use std::ops::Range;

use hearken_models::network::{NetworkVoice, POSTERIOR_UNIT, Passage};
use hearken_models::{Label, SILENCE_SENONE};

use super::hindsight;
use super::setting::Setting;
use crate::speaker::{Heard, Learner};

/// No step may speak for or against a voice by more than this.
const STRONGEST_VOTE: f32 = 3.0;
/// A step that is likelier than this to be speech may be a word that was missed, so it is not learnt
/// as a pause unless the text is known.
const DOUBTFUL_PAUSE: f32 = 0.7;

/// An utterance whose posteriors on the tape are those of a speaker's voice, if it has one.
#[derive(Default)]
pub(super) struct Rehearing {
    steps: Range<usize>,
    /// The posteriors without the voice, while it has replaced them.
    plain: Option<Vec<u8>>,
}

impl Rehearing {
    /// The tape must hold the network's look-ahead after `steps`.
    pub fn new(setting: &mut Setting, steps: Range<usize>, voice: Option<&NetworkVoice>) -> Self {
        let mut rehearing = Self { steps, plain: None };
        rehearing.change_voice(setting, voice);
        rehearing
    }

    pub fn change_voice(&mut self, setting: &mut Setting, voice: Option<&NetworkVoice>) {
        let steps = self.steps.clone();
        if let Some(plain) = self.plain.take() {
            setting.tape.replace_posteriors(steps.start, &plain);
        }
        let network = setting.model().network.as_ref().filter(|_| !steps.is_empty());
        let Some((network, voice)) = network.zip(voice) else { return };
        let shape = network.shape();
        let inputs = hindsight::inputs(setting, steps.clone(), steps.end + shape.blocks);
        let own = voice.hear(network, &inputs, setting.adapter.bandwidth);
        let plain = steps.clone().filter_map(|step| setting.tape.posteriors(step));
        self.plain = Some(Vec::from_iter(plain).concat());
        setting.tape.replace_posteriors(steps.start, &own[shape.blocks * shape.senones..]);
    }

    /// How much likelier the network finds the speech's labels with the voice, as a log ratio.
    pub fn vote(&self, setting: &Setting, labels: &[Label]) -> f32 {
        let Some(plain) = &self.plain else { return 0.0 };
        let rows = plain.chunks(plain.len() / self.steps.len()).zip(self.steps.clone());
        let speech = rows.zip(labels).filter(|(_, label)| label.senone != SILENCE_SENONE);
        let votes = speech.filter_map(|((plain, step), label)| {
            let (own, senone) = (setting.tape.posteriors(step)?, usize::from(label.senone));
            let vote = (f32::from(plain[senone]) - f32::from(own[senone])) * POSTERIOR_UNIT;
            Some(vote.clamp(-STRONGEST_VOTE, STRONGEST_VOTE))
        });
        votes.sum()
    }
}

/// Gives the learner an utterance for the network to learn from, if that would pay.
pub(super) fn offer(learner: &mut Learner, setting: &Setting, first_step: usize, heard: &Heard) {
    let network = setting.model().network.as_ref().filter(|_| setting.tape.has_network());
    let Some((network, trust)) = network.zip(learner.trust(heard)) else { return };
    let (tape, steps) = (&setting.tape, first_step..first_step + heard.labels.len());
    let (mut targets, mut cost, mut weight) = (Vec::new(), 0.0, 0.0);
    for (step, &Label { senone, word, .. }) in steps.clone().zip(heard.labels) {
        let trust = if tape.is_mute(step) {
            0.0
        } else if senone == SILENCE_SENONE {
            let is_pause = tape.speech_probability(step).is_some_and(|it| it < DOUBTFUL_PAUSE);
            f32::from(is_pause || learner.is_supervised())
        } else {
            let trust = trust.get(word as usize).copied().unwrap_or(0.0);
            let byte = tape.posteriors(step).map_or(0, |bytes| bytes[usize::from(senone)]);
            (cost, weight) = (cost + trust * f32::from(byte) * POSTERIOR_UNIT, weight + trust);
            trust
        };
        targets.push((senone, trust));
    }
    if weight > 0.0 && learner.is_worth_descent((-cost / weight).exp()) {
        let lag = network.shape().blocks;
        let inputs = hindsight::inputs(setting, steps.clone(), steps.end + lag);
        learner.keep(Passage::cut(&inputs, &targets, lag, setting.adapter.bandwidth));
    }
}
