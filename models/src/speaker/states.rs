//! Moves whole states: their Gaussians together, and the weights with them.

use std::array::from_fn;
use std::sync::Arc;

use hearken_dsp::features::{FEATURES, Features};
use hearken_dsp::simd::{Arch, Load};
use hearken_dsp::vectorize;

use super::add_scaled;
use super::statistics::Point;
use crate::{COMPONENTS, Mixture, Model, Senone};

/// τ for the shift of a phone's state, in steps.
const RELEVANCE: f32 = 20.0;
/// One context's steps count for no more than this, since they say little more of the others.
const SATURATION: f32 = 30.0;

/// Gives more weight to the Gaussians that lie in the direction of `shift`.
///
/// A state's Gaussians span the training speakers, so a speaker differs as much in which ones they
/// use as in where those lie. Tilting a mixture by exp(λ′x) does both: it moves each mean by σ²λ, and
/// multiplies each weight by exp(λ′μ). So a shift tells λ.
pub(super) fn reweigh(mixture: &mut Mixture, shift: &Features) {
    vectorize!(Arch::new(), |simd| {
        let mut logs = simd.load(&mixture.log_weights);
        for ((means, variances), shift) in mixture.means.iter().zip(&mixture.variances).zip(shift) {
            let tilt = shift * COMPONENTS as f32 / simd.load(variances).sum();
            logs = simd.load(means).mul_add(simd.splat(tilt), logs);
        }
        let logs = logs - logs.greatest();
        let total = logs.max(simd.splat(-60.0)).exp().sum();
        mixture.log_weights = (logs - total.ln()).max(simd.splat(Mixture::UNUSED)).store();
    });
}

/// The MAP shift of each state of each phone, which all its contexts share. It reaches the senones
/// that have not been heard.
#[derive(Clone, Debug)]
pub(super) struct PhoneShifts {
    /// Each senone's index in `shifts`.
    roots: Arc<[u8]>,
    shifts: Vec<Features>,
}

impl PhoneShifts {
    /// From one point for each senone that was heard.
    pub fn fit(model: &Model, states: &[Point]) -> Self {
        let roots: Arc<[u8]> = model.tree.roots().into_iter().map(|root| root as u8).collect();
        let count = roots.iter().max().map_or(0, |&last| usize::from(last) + 1);
        let mut sums = vec![(RELEVANCE, [0.0; FEATURES]); count];
        for state in states {
            let (total, sum) = &mut sums[usize::from(roots[usize::from(state.senone)])];
            let weight = state.count / (1.0 + state.count / SATURATION);
            *total += weight;
            add_scaled(sum, weight, &state.target);
        }
        Self {
            roots,
            shifts: sums.iter().map(|(total, sum)| from_fn(|i| sum[i] / total)).collect(),
        }
    }

    pub fn of(&self, senone: Senone) -> &Features {
        &self.shifts[usize::from(self.roots[usize::from(senone)])]
    }
}
