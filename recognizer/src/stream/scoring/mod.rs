//! The score of each senone at each step of an utterance.
//!
//! Every scorer gives an [`Opinion`] of a step, and keeps its own constants in its own file. A
//! [`Panel`] holds the scorers that an utterance has, and the search sees their weighed opinion.

pub(super) mod gmm;
pub(super) mod large;
pub(super) mod network;

use hearken_models::{Calibration, SILENCE_SENONE, Senone};

use self::gmm::{AdaptedGmm, GmmOpinion};
use self::large::Mixed;
use self::network::Posteriors;
use super::judge::Skipped;
use super::setting::Setting;
use crate::rival::Vocabulary;
use crate::rival::phones::Peaks;
use crate::search::Beam;

/// What every senone but silence scores in digital silence and in a key's tone.
const IMPOSSIBLE: f32 = -30.0;
/// What they score in a short gap instead, which would otherwise cut a word in two.
const IN_GAP: f32 = -0.5;
/// And in a word that is skipped, whose edges are not exact.
const IN_SKIPPED: f32 = -6.0;

/// What a scorer makes of one step, as log likelihoods up to a constant.
pub(crate) trait Opinion {
    fn of(&mut self, senone: Senone) -> f32;

    /// The score of speech that the grammar leaves open: somewhat less than a word's that fits.
    fn of_garbage(&mut self) -> f32;
}

/// The scorers of one utterance. Its steps are indexed from `first_step`.
pub(crate) struct Panel {
    pub first_step: usize,
    /// It scores alone where there is no network.
    pub gmm: AdaptedGmm,
    /// Its weight where there is one.
    gmm_weight: f32,
    /// What stands in for the network, once the encoder has been asked.
    pub large: Option<Mixed>,
    /// The words that count as pauses.
    pub skipped: Vec<Skipped>,
}

impl Panel {
    pub fn new(first_step: usize, gmm: AdaptedGmm) -> Self {
        Self { first_step, gmm, gmm_weight: 0.0, large: None, skipped: Vec::new() }
    }

    /// Gives the GMM the weight that it earns by its fit to the first `steps`.
    pub fn weigh_gmm(&mut self, setting: &Setting, steps: usize) {
        if setting.options.gmm_weight > 0.0 {
            let trust = self.gmm.trust(setting, self.first_step..self.first_step + steps);
            self.gmm_weight = trust * setting.options.gmm_weight;
        }
    }

    /// The calibration that suits its scorers.
    pub fn calibration<'a>(&self, setting: &'a Setting) -> &'a Calibration {
        match setting.large().filter(|_| self.large.is_some()) {
            Some(large) => &large.head.calibration,
            None => setting.model().calibration(setting.tape.has_network()),
        }
    }

    pub fn skips(&self, index: usize) -> bool {
        self.skipped.iter().any(|word| word.steps.contains(&index))
    }

    /// The network's opinion of a step, with the encoder's if it has one.
    pub fn posteriors<'a>(&'a self, setting: &'a Setting, index: usize) -> Option<Posteriors<'a>> {
        posteriors(self.large.as_ref(), setting, (self.first_step, index))
    }

    /// All their opinions of a step, weighed.
    pub fn at<'a>(&'a mut self, setting: &'a Setting, index: usize) -> Weighed<'a> {
        let (tape, step) = (&setting.tape, self.first_step + index);
        let unheard = || if tape.is_gap(step) { IN_GAP } else { IMPOSSIBLE };
        Weighed {
            garbage: setting.model().mixtures.len() as Senone,
            mute: tape.is_mute(step).then(unheard).or(self.skips(index).then_some(IN_SKIPPED)),
            network: posteriors(self.large.as_ref(), setting, (self.first_step, index)),
            gmm_weight: self.gmm_weight,
            gmm: GmmOpinion::new(setting.model(), &mut self.gmm, index, tape.step(step)),
        }
    }

    /// The same with the GMM left out if there is a network, which is far cheaper to ask.
    pub fn chief_at<'a>(&'a mut self, setting: &'a Setting, index: usize) -> Weighed<'a> {
        Weighed { gmm_weight: 0.0, ..self.at(setting, index) }
    }
}

fn posteriors<'a>(
    large: Option<&'a Mixed>,
    setting: &'a Setting,
    (first_step, index): (usize, usize),
) -> Option<Posteriors<'a>> {
    let mixed = large.and_then(|mixed| mixed.at(index));
    mixed.or_else(|| Posteriors::on_tape(setting, first_step + index))
}

/// How a stream's scorer serves the rival.
pub(super) struct Ranging {
    /// Brings its scores to the network's range.
    pub scale: f32,
    /// As many words as it can afford to score.
    pub vocabulary: Vocabulary,
}

impl Ranging {
    pub fn of(setting: &Setting) -> Self {
        if setting.tape.has_network() { network::RANGING } else { gmm::RANGING }
    }
}

/// The widths and costs that suit the range of a stream's scores.
pub(super) fn beam(setting: &Setting) -> Beam {
    if setting.tape.has_network() { network::BEAM } else { gmm::BEAM }
}

/// The network's score plus a share of the GMM's, or the GMM's alone.
pub(crate) struct Weighed<'a> {
    /// The senone after the model's last, which stands for any speech.
    garbage: Senone,
    /// What speech scores, if the step is mute.
    mute: Option<f32>,
    network: Option<Posteriors<'a>>,
    gmm: GmmOpinion<'a>,
    gmm_weight: f32,
}

impl Weighed<'_> {
    /// About the most that the right words score in this step, and the phones' peaks if there is a
    /// network. `states` has each senone's phone and state.
    pub fn ceiling(&mut self, states: &[u8]) -> (f32, Option<Peaks>) {
        match (self.mute, &mut self.network) {
            (Some(speech), network) => {
                let peak = |phone| [if phone == 0 { 0.0 } else { speech }; _];
                (0.0, network.is_some().then(|| std::array::from_fn(peak)))
            }
            (None, Some(network)) => {
                let peaks = network.peaks(states);
                (network::ceiling(&peaks), Some(peaks))
            }
            (None, None) => (self.gmm.ceiling(), None),
        }
    }
}

impl Opinion for Weighed<'_> {
    #[inline(always)]
    fn of(&mut self, senone: Senone) -> f32 {
        match (self.mute, &mut self.network) {
            (Some(_), _) if senone == SILENCE_SENONE => 0.0,
            (Some(speech), _) => speech,
            _ if senone == self.garbage => self.of_garbage(),
            (None, None) => self.gmm.of(senone),
            (None, Some(network)) => {
                let ratio = match self.gmm_weight > 0.0 && !network.rules_out(senone) {
                    true => self.gmm.ratio(senone),
                    false => self.gmm.least_ratio(senone),
                };
                network.of(senone) + self.gmm_weight * ratio
            }
        }
    }

    fn of_garbage(&mut self) -> f32 {
        match &mut self.network {
            Some(network) => network.of_garbage(),
            None => self.gmm.of_garbage(),
        }
    }
}
