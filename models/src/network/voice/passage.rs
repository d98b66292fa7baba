//! A stretch of speech to learn from.

use hearken_dsp::features::{Bandwidth, NETWORK_INPUTS, NetworkInput};

use crate::{SILENCE_SENONE, Senone};

/// An input is kept as a byte, in this unit. The network rounds it more coarsely still.
const UNIT: f32 = 1.0 / 36.0;
/// A passage has at most this many steps, 6 s, which bounds the memory that learning takes.
const LONGEST: usize = 300;
/// This many steps on either side of the words teach what the speaker's pauses are like.
const MARGIN_STEPS: usize = 12;

/// The network's inputs for a few seconds of speech, and the senones that were said.
#[derive(Clone, Debug)]
pub struct Passage {
    /// As many as the targets, and then the network's look-ahead.
    inputs: Vec<[i8; NETWORK_INPUTS]>,
    /// Each step's senone, and how far that is trusted, from 0 to 1.
    pub(super) targets: Vec<(Senone, f32)>,
    pub(super) bandwidth: Bandwidth,
}

impl Passage {
    /// Cuts the trusted speech of an utterance into passages. Each step has a senone and a trust from
    /// 0 to 1 in `targets`. The `inputs` go on for the network's look-ahead, which is `lag` steps.
    pub fn cut(
        inputs: &[NetworkInput],
        targets: &[(Senone, f32)],
        lag: usize,
        bandwidth: Bandwidth,
    ) -> Vec<Self> {
        let targets = &targets[..targets.len().min(inputs.len().saturating_sub(lag))];
        let (Some(first), Some(last)) =
            (targets.iter().position(is_speech), targets.iter().rposition(is_speech))
        else {
            return Vec::new();
        };
        let (start, end) =
            (first.saturating_sub(MARGIN_STEPS), (last + 1 + MARGIN_STEPS).min(targets.len()));
        let length = (end - start).div_ceil((end - start).div_ceil(LONGEST));
        let passage = |from: usize| {
            let to = (from + length).min(end);
            let narrow = |input: &NetworkInput| input.map(|value| (value / UNIT).round() as i8);
            let inputs = inputs[from..to + lag].iter().map(narrow).collect();
            Self { inputs, targets: targets[from..to].to_vec(), bandwidth }
        };
        (start..end).step_by(length).map(passage).filter(|it| it.speech_steps() > 0.0).collect()
    }

    /// Its length.
    pub fn steps(&self) -> usize {
        self.targets.len()
    }

    /// The steps of speech, each counted by its trust.
    pub(super) fn speech_steps(&self) -> f32 {
        self.targets.iter().filter(|target| is_speech(target)).map(|target| target.1).sum()
    }

    pub(super) fn inputs(&self) -> Vec<NetworkInput> {
        self.inputs.iter().map(|input| input.map(|value| f32::from(value) * UNIT)).collect()
    }
}

pub(super) fn is_speech(&(senone, trust): &(Senone, f32)) -> bool {
    senone != SILENCE_SENONE && trust > 0.0
}
