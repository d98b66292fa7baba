//! The score of each senone at each step of an utterance.
//!
//! Every scorer gives an [`Opinion`] of a step, and keeps its own constants in its own file. A
//! [`Panel`] holds the scorers that an utterance has, and the search sees their weighed opinion.

pub(super) mod gmm;
pub(super) mod network;

use hearken_models::{SILENCE_SENONE, Senone};

use self::gmm::{AdaptedGmm, GmmOpinion};
use self::network::Posteriors;
use super::setting::Setting;
use crate::search::Beam;

/// What every senone but silence scores in digital silence and in a key's tone.
const IMPOSSIBLE: f32 = -30.0;
/// What they score in a short gap instead, which would otherwise cut a word in two.
const IN_GAP: f32 = -0.5;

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
    pub gmm_weight: f32,
}

impl Panel {
    pub fn new(first_step: usize, gmm: AdaptedGmm) -> Self {
        Self { first_step, gmm, gmm_weight: 0.0 }
    }

    /// The network's opinion of a step, if there is a network.
    pub fn posteriors<'a>(&self, setting: &'a Setting, index: usize) -> Option<Posteriors<'a>> {
        Posteriors::on_tape(setting, self.first_step + index)
    }

    /// All their opinions of a step, weighed.
    pub fn at<'a>(&'a mut self, setting: &'a Setting, index: usize) -> Weighed<'a> {
        let (tape, step) = (&setting.tape, self.first_step + index);
        let unheard = || if tape.is_gap(step) { IN_GAP } else { IMPOSSIBLE };
        Weighed {
            garbage: setting.model().mixtures.len() as Senone,
            mute: tape.is_mute(step).then(unheard),
            network: self.posteriors(setting, index),
            gmm_weight: self.gmm_weight,
            gmm: GmmOpinion::new(setting.model(), &mut self.gmm, index, tape.step(step)),
        }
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
