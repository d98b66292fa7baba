//! Spectral subtraction in the mel bands: max(Y − αN, βY), after Berouti, Schwartz and Makhoul,
//! "Enhancement of speech corrupted by acoustic noise".

use super::Bands;
use crate::simd::{Arch, Lanes, Load};
use crate::vectorize;

/// Takes a fixed noise spectrum out of frames.
#[derive(Clone, Debug)]
pub struct Subtraction {
    /// ln αN.
    excess: Bands,
    /// β.
    floor: f32,
}

impl Subtraction {
    /// Subtracts `alpha` times the mean power of `noise`, keeping at least `beta` of each band.
    pub fn new(noise: &[Bands], alpha: f32, beta: f32) -> Self {
        let power = |band: usize| noise.iter().map(|frame| frame[band].exp()).sum::<f32>();
        let excess =
            std::array::from_fn(|band| (alpha * power(band) / noise.len().max(1) as f32).ln());
        Self { excess, floor: beta }
    }

    /// What is left of a log mel frame.
    pub fn apply(&self, frame: &Bands) -> Bands {
        let mut left = *frame;
        vectorize!(Arch::new(), |simd| {
            for (left, excess) in left.as_chunks_mut().0.iter_mut().zip(self.excess.as_chunks().0) {
                let (band, one) = (simd.load(&Lanes(*left)), simd.splat(1.0));
                let above = (band - simd.load(&Lanes(*excess))).max(simd.splat(0.0));
                let taken = (above.min(simd.splat(30.0)) * -1.0).exp();
                *left = (band + (one - taken).max(simd.splat(self.floor)).ln()).store().0;
            }
        });
        left
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::BANDS;

    #[test]
    fn strong_bands_lose_the_noise_and_weak_ones_keep_the_floor() {
        let subtraction = Subtraction::new(&[[1f32.ln(); BANDS], [3f32.ln(); BANDS]], 2.5, 0.3);
        assert!((subtraction.apply(&[20f32.ln(); BANDS])[0].exp() - 15.0).abs() < 1e-3);
        assert!((subtraction.apply(&[4f32.ln(); BANDS])[0].exp() - 1.2).abs() < 1e-3);
    }
}
