//! Moves Gaussians to a noise, and estimates the channel.
//!
//! In each mel band, speech s and noise n make y = ln(eᵖˢ + eᵖⁿ) / p. With p = 1 their powers add
//! and with p = ½ their magnitudes; speech and noise are neither independent in phase nor aligned,
//! and a value between fits best. The noise's share of a band is w = ∂y/∂n, and so the Jacobian of
//! the noisy cepstra with respect to the noise's is J = D diag(w) D⁺ (Yamaguchi, Takahashi,
//! Takahashi and Sagayama, "Acoustic model adaptation by Taylor series").
//!
//! Everything here is in the model's domain: the channel has been taken out of the noise.

mod bank;
mod channel;
mod jacobian;
mod linearised;
mod novo;
mod residue;

use std::sync::Arc;

use hearken_dsp::features::{BANDS, Bands, Bandwidth, CEPSTRA, COSINES, NoiseHmm};
use hearken_dsp::simd::{Arch, Lanes, Load, Simd, Vector};
use hearken_dsp::vectorize;

pub use self::bank::Bank;
pub use self::channel::{Channel, estimate_channel};
pub use self::jacobian::{Recipe, Reference};
pub(crate) use self::linearised::{Jacobians, Matrices};
pub use self::residue::Residue;
use crate::{FEATURE_FLOOR, Mixture, PackedDensity, Senone};

/// p.
const EXPONENT: f32 = 1.0 / 1.5;
/// What stands in the features for the bands that narrowband audio lacks.
pub const ABSENT_BAND: f32 = -9.0;

/// The noise and the bandwidth of one utterance.
#[derive(Clone, Debug)]
pub struct Environment {
    noise: NoiseHmm,
    bandwidth: Bandwidth,
    /// The subtraction that the speech goes through. `noise` is then what it leaves.
    residue: Option<Residue>,
}

impl Environment {
    /// `noise` must have its channel removed.
    pub fn new(mut noise: NoiseHmm, bandwidth: Bandwidth) -> Self {
        noise.mean = noise.mean.map(|band| band.clamp(FEATURE_FLOOR, 10.0));
        noise.mean[bandwidth.bands()..].fill(ABSENT_BAND);
        Self { noise, bandwidth, residue: None }
    }

    /// Says that this noise is what subtraction leaves, and that speech is subtracted from too.
    #[must_use]
    pub fn left_by(self, residue: Option<Residue>) -> Self {
        Self { residue, ..self }
    }

    /// How much of the speech reaches each band, as a log gain.
    fn passband(&self) -> Bands {
        std::array::from_fn(|band| if band < self.bandwidth.bands() { 0.0 } else { -30.0 })
    }
}

/// A way to move any of a model's mixtures to one environment.
#[derive(Clone, Debug)]
pub enum Compensation {
    /// Leaves them as trained.
    None,
    /// Composes means and variances in the linear spectrum.
    Novo(Environment),
    /// Shifts them from a reference noise, by precomputed Jacobians.
    Jacobian(Environment, Arc<Reference>),
    /// Takes the Jacobians at the noise itself, and moves deltas and variances with them.
    Linearised(Environment),
}

impl Compensation {
    /// Moves `trained`, which is the mixture of `senone`, or the `speaker`'s version of it. The
    /// summary's mixtures count as the senones after the last.
    pub fn apply(&self, senone: Senone, trained: &Mixture, speaker: Option<&Mixture>) -> Mixture {
        let mut mixture = *speaker.unwrap_or(trained);
        self.apply_on(Arch::new(), senone, trained, &mut mixture);
        mixture
    }

    fn apply_on(&self, arch: Arch, senone: Senone, trained: &Mixture, mixture: &mut Mixture) {
        match self {
            Self::None => {}
            Self::Novo(environment) => vectorize!(arch, |simd| {
                novo::compose(simd, environment, mixture);
            }),
            Self::Jacobian(environment, reference) => {
                reference.shift(arch, environment, (senone, trained), mixture);
            }
            Self::Linearised(environment) => vectorize!(arch, |simd| {
                linearised::compose(simd, environment, mixture);
            }),
        }
    }

    /// [`apply`](Self::apply), made ready for scoring.
    pub fn density(
        &self,
        senone: Senone,
        trained: &Mixture,
        speaker: Option<&Mixture>,
    ) -> PackedDensity {
        // A mixture returned from `apply` is copied once more, which the search would notice.
        let mut mixture = *speaker.unwrap_or(trained);
        self.apply_on(Arch::new(), senone, trained, &mut mixture);
        PackedDensity::new(&mixture)
    }

    /// Moves a mixture that is not a senone's, and also returns the Jacobians that it moved by.
    pub(crate) fn linearise(&self, clean: &Mixture) -> (Mixture, Jacobians) {
        let mut mixture = *clean;
        let jacobians = self.environment().map_or_else(Jacobians::default, |environment| {
            vectorize!(Arch::new(), |simd| linearised::compose(simd, environment, &mut mixture))
        });
        (mixture, jacobians)
    }

    /// The environment, unless nothing is done about it.
    fn environment(&self) -> Option<&Environment> {
        match self {
            Self::None => None,
            Self::Novo(it) | Self::Jacobian(it, _) | Self::Linearised(it) => Some(it),
        }
    }
}

/// D⁺ c for sixteen Gaussians.
#[inline(always)]
fn to_bands<S: Simd>(simd: S, cepstra: &[Lanes]) -> [Vector<S>; BANDS] {
    // D's even rows are symmetric and its odd rows antisymmetric, which halves the work.
    let (cosines, mut bands) = (&*COSINES, [simd.splat(0.0); BANDS]);
    for band in 0..BANDS / 2 {
        let (mut even, mut odd) = (simd.load(&cepstra[0]) * cosines[0][band], simd.splat(0.0));
        for pair in 0..CEPSTRA / 2 {
            let row = 2 * pair + 1;
            odd = simd.load(&cepstra[row]).mul_add(simd.splat(cosines[row][band]), odd);
            even = simd.load(&cepstra[row + 1]).mul_add(simd.splat(cosines[row + 1][band]), even);
        }
        (bands[band], bands[BANDS - 1 - band]) = (even + odd, even - odd);
    }
    bands
}

/// Adds `rows` x to `sums`, for rows that are symmetric and antisymmetric in turn, as D's are.
/// It uses up x, the `bands`.
#[inline(always)]
fn add_transform<S: Simd, const N: usize>(
    simd: S,
    rows: &[Bands; N],
    bands: &mut [Vector<S>; BANDS],
    sums: &mut [Lanes],
) {
    for band in 0..BANDS / 2 {
        let (low, high) = (bands[band], bands[BANDS - 1 - band]);
        (bands[band], bands[BANDS - 1 - band]) = (low + high, high - low);
    }
    // The sums now fill the first half, for the even rows, and the differences the second.
    for (index, (row, sum)) in rows.iter().zip(sums).enumerate() {
        let (mut even, mut odd) = (simd.load(sum), simd.splat(0.0));
        let half = index % 2 * BANDS / 2..;
        for (&value, &weight) in bands[half.clone()][..BANDS / 2].iter().zip(&row[half]) {
            (even, odd) = (odd, value.mul_add(simd.splat(weight), even));
        }
        *sum = (even + odd).store();
    }
}

/// y − s and w, from n − s.
#[inline(always)]
fn add_noise<S: Simd>(simd: S, excess: Vector<S>) -> (Vector<S>, Vector<S>) {
    let ratio = (excess * EXPONENT).exp();
    let total = ratio + simd.splat(1.0);
    (total.ln() * EXPONENT.recip(), ratio / total)
}

#[cfg(test)]
mod tests;
