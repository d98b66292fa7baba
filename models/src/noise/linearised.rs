//! First-order composition at the noise itself (Moreno, Raj and Stern, "A vector Taylor series
//! approach for environment-independent speech recognition").
//!
//! With G = I − J, the cepstra's means become D y(D⁺μ, n), their derivatives' means G μ, and each
//! variance the diagonal of G Σ G′ + J Σₙ J′.

use std::array::from_fn;
use std::sync::LazyLock;

use hearken_dsp::features::{BANDS, Bands, CEPSTRA, COSINES, FEATURES, Features};
use hearken_dsp::simd::{Lanes, Load, Simd, Vector};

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

/// What J's row or column `index` is scaled by.
#[inline(always)]
fn norm(index: usize) -> f32 {
    if index == 0 { std::f32::consts::FRAC_1_SQRT_2 } else { 1.0 }
}

/// J for each component of a mixture, as ŵ.
#[derive(Default)]
pub struct Jacobians([Lanes; HARMONICS]);

impl Jacobians {
    /// Writes G: how each noisy mean follows the clean one, for the cepstra and for each of their
    /// derivatives alike.
    #[inline(always)]
    pub fn write_follows<S: Simd>(&self, simd: S, follows: &mut Matrices) {
        for (i, row) in follows.iter_mut().enumerate() {
            for (j, entry) in row.iter_mut().enumerate() {
                let jacobian = simd.load(&self.0[i.abs_diff(j)]) + simd.load(&self.0[i + j]);
                *entry = (simd.splat(f32::from(i == j)) - jacobian * (norm(i) * norm(j))).store();
            }
        }
    }
}

/// How the bands of sixteen Gaussians meet a noise.
pub(super) struct Mixing<S: Simd> {
    /// How far each band rises.
    rises: [Vector<S>; BANDS],
    /// w: how it follows the noise's mean, and so how far it does not follow the speech.
    pub shares: [Vector<S>; BANDS],
    /// How it follows the noise's wobble. Without subtraction that is w too.
    pub wobbles: [Vector<S>; BANDS],
}

impl<S: Simd> Mixing<S> {
    #[inline(always)]
    pub fn new(simd: S, environment: &Environment, mixture: &Mixture) -> Self {
        let (noise, passband) = (&environment.noise.mean, environment.passband());
        let (mut rises, one) = (to_bands(simd, &mixture.means), simd.splat(1.0));
        let (mut shares, mut wobbles) = ([one; BANDS], [one; BANDS]);
        let residue = environment.residue;
        let of_noise =
            if let Some(it) = residue { it.at(simd, simd.splat(0.0)) } else { (one, one) };
        for band in 0..BANDS {
            let excess = simd.splat(noise[band] - passband[band]) - rises[band];
            if let (Some(residue), 0.0) = (residue, passband[band]) {
                let excess = excess - of_noise.0;
                let (rise, share) = add_noise(simd, excess);
                let (gain, slope) = residue.at(simd, rise - excess);
                (rises[band], shares[band]) = (rise + gain, one - slope * (one - share));
                wobbles[band] = slope * share / of_noise.1;
            } else {
                let (rise, share) = add_noise(simd, excess);
                (rises[band], shares[band], wobbles[band]) = (rise + passband[band], share, share);
            }
        }
        Self { rises, shares, wobbles }
    }
}

/// The diagonal of K Σ K′, where K = D diag(`bands`) D⁺ and Σ has the diagonal `variances`.
#[inline(always)]
pub(super) fn spread<S: Simd>(
    simd: S,
    mut bands: [Vector<S>; BANDS],
    variances: &[f32],
) -> [Lanes; CEPSTRA] {
    let (mut series, mut spreads) = ([Lanes::ZERO; HARMONICS], [Lanes::ZERO; CEPSTRA]);
    add_transform(simd, &SERIES, &mut bands, &mut series);
    for (i, spread) in spreads.iter_mut().enumerate() {
        let mut sum = simd.splat(0.0);
        for (j, variance) in variances[..CEPSTRA].iter().enumerate() {
            let entry = simd.load(&series[i.abs_diff(j)]) + simd.load(&series[i + j]);
            sum = (entry * entry).mul_add(simd.splat(variance * norm(j).powi(2)), sum);
        }
        *spread = (sum * norm(i).powi(2)).store();
    }
    spreads
}

/// Moves `mixture` to `environment`.
#[inline(always)]
pub(super) fn compose<S: Simd>(
    simd: S,
    environment: &Environment,
    mixture: &mut Mixture,
) -> Jacobians {
    let (mut mixing, noise) = (Mixing::new(simd, environment, mixture), &environment.noise);
    let (shared, apart) = match environment.residue {
        None => (&noise.variances, &[][..]),
        Some(_) => (&[0.0; FEATURES], &noise.variances[..]),
    };
    let jacobians = follow(simd, &mut mixing, shared, mixture);
    for (noise, own) in apart.chunks(CEPSTRA).zip(mixture.variances.chunks_mut(CEPSTRA)) {
        for (own, added) in own.iter_mut().zip(spread(simd, mixing.wobbles, noise)) {
            *own = (simd.load(own) + simd.load(&added)).store();
        }
    }
    jacobians
}

/// Moves `mixture` by a mixing's rises and shares, which it uses up, in a noise of these variances.
#[inline(always)]
pub(super) fn follow<S: Simd>(
    simd: S,
    Mixing { rises, shares, .. }: &mut Mixing<S>,
    noise_variances: &Features,
    mixture: &mut Mixture,
) -> Jacobians {
    add_transform(simd, &COSINES, rises, &mut mixture.means);
    let mut series = [Lanes::ZERO; HARMONICS];
    add_transform(simd, &SERIES, shares, &mut series);

    // Off the diagonal G² = J², so the variance is Σⱼ Jᵢⱼ² (σⱼ² + σₙⱼ²) + (1 − 2 Jᵢᵢ) σᵢ².
    let mut columns = [[simd.splat(0.0); 5]; CEPSTRA];
    for (j, column) in columns.iter_mut().enumerate() {
        for order in 0..3 {
            let feature = order * CEPSTRA + j;
            let both = simd.load(&mixture.variances[feature]) + noise_variances[feature];
            column[order] = both * norm(j).powi(2);
            if order > 0 {
                column[2 + order] = simd.load(&mixture.means[feature]) * norm(j);
            }
        }
    }
    for i in 0..CEPSTRA {
        let [mut a, mut b, mut c, mut d, mut e] = [simd.splat(0.0); 5];
        for (j, column) in columns.iter().enumerate() {
            let jacobian = simd.load(&series[i.abs_diff(j)]) + simd.load(&series[i + j]);
            let square = jacobian * jacobian;
            a = square.mul_add(column[0], a);
            b = square.mul_add(column[1], b);
            c = square.mul_add(column[2], c);
            d = jacobian.mul_add(column[3], d);
            e = jacobian.mul_add(column[4], e);
        }
        let diagonal = (simd.load(&series[0]) + simd.load(&series[2 * i])) * norm(i).powi(2);
        let kept = simd.splat(1.0) - diagonal * 2.0;
        for (order, spread) in [a, b, c].into_iter().enumerate() {
            let variance = &mut mixture.variances[order * CEPSTRA + i];
            let moved = kept.mul_add(simd.load(variance), spread * norm(i).powi(2));
            *variance = moved.max(simd.splat(1e-4)).store();
        }
        for (order, masked) in [(1, d), (2, e)] {
            let mean = &mut mixture.means[order * CEPSTRA + i];
            *mean = (simd.load(mean) - masked * norm(i)).store();
        }
    }
    Jacobians(series)
}
