//! First-order composition at the noise itself (Moreno, Raj and Stern, "A vector Taylor series
//! approach for environment-independent speech recognition").
//!
//! With G = I − J, the cepstra's means become D y(D⁺μ, n), their derivatives' means G μ, and each
//! variance the diagonal of G Σ G′ + J Σₙ J′.

use std::array::from_fn;
use std::sync::LazyLock;

use hearken_dsp::features::{BANDS, Bands, CEPSTRA, COSINES};
use hearken_dsp::simd::{LANES, Lanes, Load, Simd};

use super::{Environment, add_noise, add_transform, to_bands};
use crate::Mixture;

/// One symmetric matrix over the cepstra for each component of a mixture.
pub type Matrices = [[Lanes; CEPSTRA]; CEPSTRA];

const HARMONICS: usize = 2 * CEPSTRA - 1;

/// A product of two of D's rows is a sum of two cosines, so with ŵ the cosine series of w,
/// J[i][j] = ŵ[i − j] + ŵ[i + j], over √2 for each of i and j that is 0. These rows give ŵ.
static SERIES: LazyLock<[Bands; HARMONICS]> = LazyLock::new(|| {
    let turn = std::f64::consts::PI / BANDS as f64;
    from_fn(|k| {
        from_fn(|band| ((turn * k as f64 * (band as f64 + 0.5)).cos() / BANDS as f64) as f32)
    })
});

pub(super) fn identity() -> Matrices {
    from_fn(|i| from_fn(|j| Lanes([f32::from(i == j); LANES])))
}

/// Moves `mixture` to `environment`, and returns G.
#[inline(always)]
pub(super) fn compose<S: Simd>(
    simd: S,
    environment: &Environment,
    mixture: &mut Mixture,
) -> Matrices {
    let (noise, passband) = (&environment.noise, environment.passband());
    let (mut rises, mut shares) = (to_bands(simd, &mixture.means), [simd.splat(0.0); BANDS]);
    for band in 0..BANDS {
        let (rise, share) =
            add_noise(simd, simd.splat(noise.mean[band] - passband[band]) - rises[band]);
        (rises[band], shares[band]) = (rise + passband[band], share);
    }
    add_transform(simd, &COSINES, &rises, &mut mixture.means);
    let mut series = [Lanes::ZERO; HARMONICS];
    add_transform(simd, &SERIES, &shares, &mut series);

    let (means, variances) = (mixture.means, mixture.variances);
    let mut follows = [[Lanes::ZERO; CEPSTRA]; CEPSTRA];
    for (i, row) in follows.iter_mut().enumerate() {
        let (mut mean, mut variance) = ([simd.splat(0.0); 2], [simd.splat(0.0); 3]);
        for (j, entry) in row.iter_mut().enumerate() {
            let norm = [1.0, std::f32::consts::FRAC_1_SQRT_2, 0.5]
                [usize::from(i == 0) + usize::from(j == 0)];
            let jacobian = (simd.load(&series[i.abs_diff(j)]) + simd.load(&series[i + j])) * norm;
            let g = simd.splat(f32::from(i == j)) - jacobian;
            *entry = g.store();
            let (of_speech, of_noise) = (g * g, jacobian * jacobian);
            for (order, variance) in variance.iter_mut().enumerate() {
                let feature = order * CEPSTRA + j;
                *variance = of_speech.mul_add(simd.load(&variances[feature]), *variance);
                *variance = of_noise.mul_add(simd.splat(noise.variances[feature]), *variance);
                if order > 0 {
                    mean[order - 1] = g.mul_add(simd.load(&means[feature]), mean[order - 1]);
                }
            }
        }
        for (order, variance) in variance.into_iter().enumerate() {
            mixture.variances[order * CEPSTRA + i] = variance.max(simd.splat(1e-4)).store();
            if order > 0 {
                mixture.means[order * CEPSTRA + i] = mean[order - 1].store();
            }
        }
    }
    follows
}
