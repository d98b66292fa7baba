//! Classic MAP: μ = (τ μ₀ + Σ γ o) / (τ + Σ γ), for each Gaussian that was heard (Gauvain and Lee,
//! "Maximum a posteriori estimation for multivariate Gaussian mixture observations of Markov chains").
//!
//! μ₀ is the mean as other methods have left it. There is nothing to solve, so the statistics are
//! read when a senone is asked for.

use std::array::from_fn;
use std::sync::Arc;

use hearken_dsp::features::{FEATURES, Features};

use super::{Statistics, add_scaled};
use crate::{Mixture, Senone};

/// τ, in steps.
const RELEVANCE: f32 = 8.0;
/// τ for the shift of a whole state, for a Gaussian after that, and for the mixture weights.
const STATE_RELEVANCE: f32 = 15.0;
const GAUSSIAN_RELEVANCE: f32 = 15.0;
const WEIGHT_RELEVANCE: f32 = 10.0;

#[derive(Clone, Debug)]
pub(super) struct Map {
    pub statistics: Arc<Statistics>,
    /// Whether a state's Gaussians first move together, and its weights are learnt too.
    pub by_state: bool,
}

impl Map {
    /// Moves `mixture`, which is `trained` or has been adapted from it.
    pub fn apply(&self, senone: Senone, trained: &Mixture, mixture: &mut Mixture) {
        let heard = self.statistics.of(senone);
        if heard.is_empty() {
            return;
        }
        let error = |it: &super::Occupancy, mixture: &Mixture| -> Features {
            let (c, offset) = (usize::from(it.component), it.offset());
            from_fn(|i| trained.means[i][c] + offset[i] - mixture.means[i][c])
        };
        if self.by_state {
            let count: f32 = heard.iter().map(|it| it.count).sum();
            let mut shift = [0.0; FEATURES];
            for it in heard {
                add_scaled(&mut shift, it.count / (count + STATE_RELEVANCE), &error(it, mixture));
            }
            super::voice::shift_all(mixture, &shift);
            let left = WEIGHT_RELEVANCE / (count + WEIGHT_RELEVANCE);
            mixture.log_weights.0.iter_mut().for_each(|weight| *weight += left.ln());
            for it in heard {
                let weight = &mut mixture.log_weights[it.component.into()];
                *weight = (weight.exp() + it.count / (count + WEIGHT_RELEVANCE)).ln();
            }
        }
        let relevance = if self.by_state { GAUSSIAN_RELEVANCE } else { RELEVANCE };
        for it in heard {
            let error = error(it, mixture);
            for (means, error) in mixture.means.iter_mut().zip(error) {
                means[it.component.into()] += it.count / (it.count + relevance) * error;
            }
        }
    }
}
