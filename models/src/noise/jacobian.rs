//! Jacobian adaptation: μ′ = μ + J (n′ − n), from a model composed with a reference noise n.
//!
//! J is kept as its band weights w, and the shift is D (w ⊙ (n′ − n)). A speaker's change Δ to the
//! clean means passes through G = I − J, so with one the shift is Δ + D (w ⊙ (n′ − n − D⁺Δ)).
//!
//! [`Recipe::Full`] adds two things. Each band's next term, ½ p w (1 − w) (n′ − n)², needs only w.
//! And the variances have a Jacobian: each is the speech's part, plus k times the noise's variance.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use hearken_dsp::features::{BANDS, CEPSTRA, COSINES, FEATURES};
use hearken_dsp::simd::{Arch, Lanes, Load, Simd};
use hearken_dsp::vectorize;

use super::linearised::{self, Mixing};
use super::{EXPONENT, Environment, Residue, add_transform, novo, to_bands};
use crate::{Mixture, Model, Senone};

/// The second term stops growing as a square this far from the reference.
const FARTHEST: f32 = 3.0;

/// How references are composed, and what a shift from them moves.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Recipe {
    /// The paper's: by NOVO, and the shift moves the means alone.
    Paper,
    /// To first order, through a subtraction if there is one. The shift moves variances too.
    Full(Option<Residue>),
}

/// One mixture composed with a reference noise, and its Jacobians.
#[derive(Debug)]
struct Composed {
    mixture: Mixture,
    shares: [Lanes; BANDS],
    /// k, for the cepstra and for each of their derivatives alike.
    leaks: [Lanes; CEPSTRA],
}

/// A model composed with one reference noise. Only the senones that are asked for take memory.
#[derive(Debug)]
pub struct Reference {
    pub(super) environment: Environment,
    recipe: Recipe,
    senones: Vec<OnceLock<Box<Composed>>>,
    /// How many more mixtures its bank may keep. Others are composed at each use, to the same result.
    room: Arc<AtomicUsize>,
}

impl Reference {
    pub(super) fn new(
        model: &Model,
        environment: Environment,
        recipe: Recipe,
        room: Arc<AtomicUsize>,
    ) -> Self {
        let residue = if let Recipe::Full(residue) = recipe { residue } else { None };
        Self {
            environment: environment.left_by(residue),
            recipe,
            senones: model.mixtures.iter().chain(&model.summary).map(|_| OnceLock::new()).collect(),
            room,
        }
    }

    /// Composes these senones now, so that no utterance has to wait for them.
    pub fn precompute(&self, model: &Model, senones: &[Senone]) {
        for &senone in senones {
            self.with_composed(senone, &model.mixtures[usize::from(senone)], |_| ());
        }
    }

    fn with_composed<R>(
        &self,
        senone: Senone,
        trained: &Mixture,
        work: impl FnOnce(&Composed) -> R,
    ) -> R {
        let (kept, order) = (&self.senones[usize::from(senone)], Ordering::Relaxed);
        let fresh;
        work(match kept.get() {
            Some(composed) => composed,
            None if self.room.fetch_update(order, order, |room| room.checked_sub(1)).is_ok() => {
                kept.get_or_init(|| self.compose(trained))
            }
            None => {
                fresh = self.compose(trained);
                &fresh
            }
        })
    }

    fn compose(&self, trained: &Mixture) -> Box<Composed> {
        let (shares, leaks) = ([Lanes::ZERO; BANDS], [Lanes::ZERO; CEPSTRA]);
        let mut composed = Box::new(Composed { mixture: *trained, shares, leaks });
        let (Composed { mixture, shares, leaks }, environment) =
            (&mut *composed, &self.environment);
        match self.recipe {
            Recipe::Paper => vectorize!(Arch::new(), |simd| {
                *shares = novo::compose(simd, environment, mixture);
            }),
            Recipe::Full(_) => vectorize!(Arch::new(), |simd| {
                let mut mixing = Mixing::new(simd, environment, mixture);
                for (stored, share) in shares.iter_mut().zip(mixing.shares) {
                    *stored = share.store();
                }
                let typical = &environment.noise.variances;
                *leaks = linearised::spread(simd, mixing.wobbles, typical);
                for (leak, variance) in leaks.iter_mut().zip(typical) {
                    *leak = (simd.load(leak) * variance.recip()).store();
                }
                linearised::follow(simd, &mut mixing, &[0.0; FEATURES], mixture);
            }),
        }
        composed
    }

    /// Moves `mixture`, which is `trained` or a speaker's version of it, to `environment`.
    pub(super) fn shift(
        &self,
        arch: Arch,
        environment: &Environment,
        (senone, trained): (Senone, &Mixture),
        mixture: &mut Mixture,
    ) {
        self.with_composed(senone, trained, |Composed { mixture: composed, shares, leaks }| {
            vectorize!(arch, |simd| {
                let mut by_speaker = [Lanes::ZERO; CEPSTRA];
                for (i, mean) in mixture.means.iter_mut().enumerate() {
                    let change = simd.load(mean) - simd.load(&trained.means[i]);
                    *mean = (simd.load(&composed.means[i]) + change).store();
                    if i < CEPSTRA {
                        by_speaker[i] = change.store();
                    }
                }
                let by_speaker =
                    by_speaker.iter().any(|it| *it != Lanes::ZERO).then_some(&by_speaker);
                self.add_shift(simd, (environment, by_speaker), shares, &mut mixture.means);
                for (i, variance) in mixture.variances.iter_mut().enumerate() {
                    let noise = simd.splat(environment.noise.variances[i]);
                    let speech = simd.load(&composed.variances[i]);
                    *variance = simd.load(&leaks[i % CEPSTRA]).mul_add(noise, speech).store();
                }
            });
        });
    }

    /// Adds what the change of noise, less a speaker's change of the cepstra, does to `means`.
    #[inline(always)]
    fn add_shift<S: Simd>(
        &self,
        simd: S,
        (environment, by_speaker): (&Environment, Option<&[Lanes; CEPSTRA]>),
        shares: &[Lanes; BANDS],
        means: &mut [Lanes],
    ) {
        let (new, old) = (&environment.noise.mean, &self.environment.noise.mean);
        let curve = if self.recipe == Recipe::Paper { 0.0 } else { 0.5 * EXPONENT };
        let mut shifts = match by_speaker {
            Some(cepstra) => to_bands(simd, cepstra),
            None => [simd.splat(0.0); BANDS],
        };
        for (band, shift) in shifts.iter_mut().enumerate() {
            let (share, change) =
                (simd.load(&shares[band]), simd.splat(new[band] - old[band]) - *shift);
            let bend = (share - share * share).max(simd.splat(0.0)) * curve;
            let square = change.abs() * change.abs().min(simd.splat(FARTHEST));
            *shift = share.mul_add(change, bend * square);
        }
        add_transform(simd, &COSINES, &mut shifts, means);
    }

    /// μ + J (n′ − n) for the cepstra of `senone`, which are the only means that a change of noise
    /// moves.
    pub fn shifted_means(
        &self,
        arch: Arch,
        environment: &Environment,
        senone: Senone,
        trained: &Mixture,
    ) -> [Lanes; CEPSTRA] {
        self.with_composed(senone, trained, |Composed { mixture, shares, .. }| {
            let mut means = *mixture.means.first_chunk().expect("the cepstra come first");
            vectorize!(arch, |simd| self.add_shift(simd, (environment, None), shares, &mut means));
            means
        })
    }
}
