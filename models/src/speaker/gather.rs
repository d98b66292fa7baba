//! Takes an utterance's noisy steps back to the clean domain, where they describe the speaker alone.
//!
//! A noisy mean follows the clean one through G = I − J, which passes the bands that the speech
//! dominates and stops those that the noise does. So a step y moves the clean mean by G (y − μᵧ), and
//! r = tr G² / 13 is the share of the Gaussian that was audible. The step counts √r, and its deviation
//! is divided by √r, so a masked Gaussian counts for nothing. μᵧ comes from the speaker's latest
//! voice, and so each utterance corrects what the last left.

use std::array::from_fn;

use hearken_dsp::features::{CEPSTRA, FEATURES, Features};
use hearken_dsp::simd::Arch;
use hearken_dsp::vectorize;

use super::{Occupancy, Segments, Statistics, Voice, add_scaled};
use crate::noise::{Compensation, Matrices};
use crate::{COMPONENTS, Density, Label, Mixture, Model, SILENCE_SENONE};

/// A component with less of a step than this gets none of it.
const LEAST_POSTERIOR: f32 = 0.15;
/// A Gaussian that is less audible than this says nothing of the speaker.
const LEAST_AUDIBLE: f32 = 0.02;
/// A click or a wrong label may pull a feature no further than this many standard deviations.
const FARTHEST: f32 = 3.5;
/// No step may speak for or against a voice by more than this.
const STRONGEST_VOTE: f32 = 8.0;

/// An aligned utterance.
#[derive(Clone, Copy, Debug)]
pub struct Speech<'a> {
    /// Each step's features, with the channel removed and the noise still in.
    pub features: &'a [Features],
    /// Each step's state.
    pub labels: &'a [Label],
    /// How far each word is trusted, from 0 to 1. A label's `word` indexes it.
    pub trust: &'a [f32],
    /// How the Gaussians are moved to the noise.
    pub compensation: &'a Compensation,
}

impl Speech<'_> {
    pub(super) fn trust_in(&self, step: usize) -> f32 {
        let label = &self.labels[step];
        let trust = self.trust.get(label.word as usize).filter(|_| label.senone != SILENCE_SENONE);
        trust.copied().unwrap_or(0.0)
    }

    /// The steps that may be learnt from, in order.
    pub fn trusted(&self) -> impl Iterator<Item = usize> {
        (0..self.labels.len().min(self.features.len())).filter(|&step| self.trust_in(step) > 0.0)
    }

    /// Calls `visit` with each senone's trusted steps, its trained mixture and the voice's.
    fn by_senone(
        &self,
        (model, voice): (&Model, &Voice),
        mut visit: impl FnMut(&[usize], &Mixture, &Mixture),
    ) {
        let mut steps: Vec<_> = self.trusted().collect();
        steps.sort_by_key(|&step| self.labels[step].senone);
        for steps in steps.chunk_by(|&a, &b| self.labels[a].senone == self.labels[b].senone) {
            let senone = self.labels[steps[0]].senone;
            let trained = &model.mixtures[usize::from(senone)];
            visit(steps, trained, voice.mixture(model, senone).as_ref().unwrap_or(trained));
        }
    }

    /// How much likelier the trusted steps are with `voice` than with the trained model, as a log
    /// ratio.
    pub fn fit(&self, model: &Model, voice: &Voice) -> f32 {
        let (arch, mut total) = (Arch::new(), 0.0);
        self.by_senone((model, voice), |steps, trained, adapted| {
            let density = |clean| Density::new(&self.compensation.linearise(clean).0);
            let (trained, adapted) = (density(trained), density(adapted));
            for &step in steps {
                let features = &self.features[step];
                let vote = adapted.score(arch, features) - trained.score(arch, features);
                total += self.trust_in(step) * vote.clamp(-STRONGEST_VOTE, STRONGEST_VOTE);
            }
        });
        total
    }

    /// The statistics of the trusted steps, shared among the Gaussians as `voice` would have them.
    /// The phones are also added to `segments`, if there are any to add to.
    pub fn gather(
        &self,
        model: &Model,
        voice: &Voice,
        segments: Option<&mut Segments>,
    ) -> Statistics {
        let (arch, mut occupancies) = (Arch::new(), Vec::new());
        let mut follows = Matrices::default();
        let mut cleaned = vec![None; if segments.is_some() { self.labels.len() } else { 0 }];
        self.by_senone((model, voice), |steps, trained, clean| {
            let (noisy, jacobians) = self.compensation.linearise(clean);
            vectorize!(arch, |simd| jacobians.write_follows(simd, &mut follows));
            let (density, senone) = (Density::new(&noisy), self.labels[steps[0]].senone);
            for &step in steps {
                let features = &self.features[step];
                let posteriors = density.posteriors(arch, features).0;
                let shares = (0..COMPONENTS).filter(|&c| posteriors[c] >= LEAST_POSTERIOR);
                let total: f32 = shares.clone().map(|c| posteriors[c]).sum();
                for c in shares {
                    let (deviation, audible) = deviation(features, &noisy, &follows, c);
                    let share = posteriors[c] / total;
                    if let Some(estimate) = cleaned.get_mut(step) {
                        let own = from_fn(|i| clean.means[i][c] + deviation[i]);
                        add_scaled(estimate.get_or_insert([0.0; FEATURES]), share, &own);
                    }
                    if audible >= LEAST_AUDIBLE {
                        let weight = audible.min(1.0).sqrt();
                        let offset = from_fn(|i| {
                            clean.means[i][c] - trained.means[i][c] + deviation[i] / weight
                        });
                        let count = self.trust_in(step) * share * weight;
                        occupancies.extend(Occupancy::new(senone, c, count, &offset));
                    }
                }
            }
        });
        if let Some(segments) = segments {
            segments.add(self, &cleaned);
        }
        if matches!(self.compensation, Compensation::None) {
            self.gather_pauses(model, voice, &mut occupancies);
        }
        occupancies.into_iter().collect()
    }

    /// With no compensation the speech's Gaussians learn the noise too. Unless silence does the same,
    /// they come to explain the pauses better than it does.
    fn gather_pauses(&self, model: &Model, voice: &Voice, occupancies: &mut Vec<Occupancy>) {
        let trained = &model.mixtures[usize::from(SILENCE_SENONE)];
        let own = voice.mixture(model, SILENCE_SENONE);
        let (arch, density) = (Arch::new(), Density::new(own.as_ref().unwrap_or(trained)));
        let steps = self.features.iter().zip(self.labels);
        for (features, _) in steps.filter(|(_, label)| label.senone == SILENCE_SENONE) {
            let posteriors = density.posteriors(arch, features).0;
            for c in (0..COMPONENTS).filter(|&c| posteriors[c] >= LEAST_POSTERIOR) {
                let offset = from_fn(|i| features[i] - trained.means[i][c]);
                occupancies.extend(Occupancy::of_pause(c, posteriors[c], &offset));
            }
        }
    }
}

/// G (y − μᵧ) and r, for component `c`.
fn deviation(
    features: &Features,
    noisy: &Mixture,
    follows: &Matrices,
    c: usize,
) -> (Features, f32) {
    let error: Features = from_fn(|i| {
        let farthest = FARTHEST * noisy.variances[i][c].sqrt();
        (features[i] - noisy.means[i][c]).max(-farthest).min(farthest)
    });
    let (mut deviation, mut audible) = ([0.0; FEATURES], 0.0);
    for (i, row) in follows.iter().enumerate() {
        let row: [f32; CEPSTRA] = from_fn(|k| row[k][c]);
        for first in (0..FEATURES).step_by(CEPSTRA) {
            deviation[first + i] = row.iter().zip(&error[first..]).map(|(g, it)| g * it).sum();
        }
        audible += row.iter().map(|g| g * g).sum::<f32>() / CEPSTRA as f32;
    }
    (deviation, audible)
}
