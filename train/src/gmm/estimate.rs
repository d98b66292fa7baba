//! Fits one mixture to its frames, by splitting and expectation-maximisation.

use std::array::from_fn;

use hearken_dsp::features::{FEATURES, Features};
use hearken_dsp::simd::{Arch, Lanes, Load};
use hearken_dsp::vectorize;
use hearken_models::{COMPONENTS, Density, Mixture};

/// A Gaussian is split only if each half would keep about this many frames.
const FRAMES_PER_COMPONENT: f32 = 40.0;
/// Each variance is shrunk toward the variance of all the mixture's frames, as if by this many.
const VARIANCE_PRIOR_FRAMES: f32 = 4.0;
/// More frames than this add time and no precision.
const MOST_FRAMES: usize = 30_000;
const ITERATIONS_PER_SPLIT: usize = 3;

/// The count, sum and sum of squares of some frames.
#[derive(Clone, Debug)]
pub(crate) struct Moments {
    pub count: f64,
    sum: [f64; FEATURES],
    squares: [f64; FEATURES],
}

impl Default for Moments {
    fn default() -> Self {
        Self { count: 0.0, sum: [0.0; FEATURES], squares: [0.0; FEATURES] }
    }
}

impl Moments {
    pub fn of<'a>(frames: impl IntoIterator<Item = &'a Features>) -> Self {
        let mut moments = Self::default();
        frames.into_iter().for_each(|frame| moments.push(frame));
        moments
    }

    pub fn push(&mut self, frame: &Features) {
        self.count += 1.0;
        for (i, value) in frame.iter().map(|&value| f64::from(value)).enumerate() {
            self.sum[i] += value;
            self.squares[i] += value * value;
        }
    }

    /// Adds `other`'s frames, or with a `sign` of −1 takes them away.
    pub fn add(&mut self, other: &Self, sign: f64) {
        self.count += sign * other.count;
        for i in 0..FEATURES {
            self.sum[i] += sign * other.sum[i];
            self.squares[i] += sign * other.squares[i];
        }
    }

    pub fn mean(&self) -> Features {
        from_fn(|i| (self.sum[i] / self.count) as f32)
    }

    pub fn variance(&self) -> Features {
        let variance = |i: usize| self.squares[i] / self.count - (self.sum[i] / self.count).powi(2);
        from_fn(|i| variance(i).max(1e-3) as f32)
    }

    /// The frames' log likelihood under their own Gaussian, but for a constant a frame.
    pub fn log_likelihood(&self) -> f64 {
        -0.5 * self.count * self.variance().iter().map(|&v| f64::from(v)).product::<f64>().ln()
    }
}

/// Improves `start`, or a single Gaussian, on `frames`, growing it to at most `components`.
pub(crate) fn fit(start: Option<&Mixture>, frames: &[&Features], components: usize) -> Mixture {
    let stride = frames.len().div_ceil(MOST_FRAMES).max(1);
    let frames: Vec<Features> = frames.iter().step_by(stride).map(|&&frame| frame).collect();
    let moments = Moments::of(&frames);
    let pooled = (moments.mean(), moments.variance());
    let mut mixture = start.copied().unwrap_or_else(|| Mixture::single(&pooled.0, &pooled.1));
    let iterate = |mixture: &mut Mixture| {
        (0..ITERATIONS_PER_SPLIT).for_each(|_| maximise(mixture, &frames, &pooled));
    };
    for _ in 0..COMPONENTS.ilog2() + 2 {
        if split(&mut mixture, frames.len() as f32, components) {
            iterate(&mut mixture);
        }
    }
    iterate(&mut mixture);
    mixture
}

/// Splits each heavy component once, heaviest first, while there is room.
fn split(mixture: &mut Mixture, frames: f32, components: usize) -> bool {
    let mut used: Vec<_> = mixture.components().collect();
    let free: Vec<_> = (0..COMPONENTS).filter(|component| !used.contains(component)).collect();
    let room = components.saturating_sub(used.len());
    used.retain(|&c| mixture.log_weights[c].exp() * frames >= 2.0 * FRAMES_PER_COMPONENT);
    used.sort_by(|&a, &b| mixture.log_weights[b].total_cmp(&mixture.log_weights[a]));
    used.truncate(room);
    for (&old, &new) in used.iter().zip(&free) {
        mixture.log_weights[old] -= std::f32::consts::LN_2;
        mixture.log_weights[new] = mixture.log_weights[old];
        for i in 0..FEATURES {
            // A different pattern of signs for each new component splits it along its own axis.
            let sign = if (i & new).count_ones() % 2 == 0 { 0.2 } else { -0.2 };
            let shift = sign * mixture.variances[i][old].sqrt();
            mixture.variances[i][new] = mixture.variances[i][old];
            mixture.means[i][new] = mixture.means[i][old] + shift;
            mixture.means[i][old] -= shift;
        }
    }
    !used.is_empty()
}

/// One step of EM. The sums are taken about the pooled mean, to keep their precision.
fn maximise(mixture: &mut Mixture, frames: &[Features], (centre, pooled): &(Features, Features)) {
    let (arch, density) = (Arch::new(), Density::new(mixture));
    let (mut counts, mut sums) = (Lanes::ZERO, [[Lanes::ZERO; 2]; FEATURES]);
    for frame in frames {
        let (shares, _) = density.posteriors(arch, frame);
        vectorize!(arch, |simd| {
            let shares = simd.load(&shares);
            counts = (simd.load(&counts) + shares).store();
            for (i, [sum, squares]) in sums.iter_mut().enumerate() {
                let value = frame[i] - centre[i];
                *sum = shares.mul_add(simd.splat(value), simd.load(sum)).store();
                *squares = shares.mul_add(simd.splat(value * value), simd.load(squares)).store();
            }
        });
    }
    let fewest = (frames.len() as f32 / COMPONENTS as f32).min(3.0);
    for (c, count) in counts.0.into_iter().enumerate() {
        if count < fewest {
            mixture.log_weights[c] = Mixture::UNUSED;
            continue;
        }
        mixture.log_weights[c] = (count / frames.len() as f32).ln();
        for (i, [sum, squares]) in sums.iter().enumerate() {
            let scatter = (squares[c] - sum[c] * sum[c] / count).max(0.0);
            let variance =
                (scatter + VARIANCE_PRIOR_FRAMES * pooled[i]) / (count + VARIANCE_PRIOR_FRAMES);
            mixture.means[i][c] = centre[i] + sum[c] / count;
            mixture.variances[i][c] = variance.max(0.05 * pooled[i]).max(1e-3);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn splitting_finds_two_clusters_and_their_weights() {
        let mut rng = SmallRng::seed_from_u64(4);
        let centre = |t: usize| if t.is_multiple_of(4) { 3.0 } else { -1.0 };
        let mut frame = |t| from_fn(|_| centre(t) + rng.sample::<f32, _>(StandardNormal));
        let frames: Vec<Features> = (0..2000).map(&mut frame).collect();
        let mixture = fit(None, &frames.iter().collect::<Vec<_>>(), 2);
        assert_eq!(mixture.components().count(), 2);
        for c in mixture.components() {
            let (mean, weight) = if mixture.means[0][c] > 1.0 { (3.0, 0.25) } else { (-1.0, 0.75) };
            assert!((mixture.log_weights[c].exp() - weight).abs() < 0.01);
            assert!((0..FEATURES).all(|i| (mixture.means[i][c] - mean).abs() < 0.2));
            assert!((0..FEATURES).all(|i| (mixture.variances[i][c] - 1.0).abs() < 0.3));
        }
    }
}
