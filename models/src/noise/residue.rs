//! Composition through spectral subtraction (Nolazco Flores and Young, "Continuous speech recognition
//! in noise using spectral subtraction and HMM adaptation").
//!
//! Subtraction turns a band y into z = y + g(y − n), with g(u) = ln max(1 − α e⁻ᵘ, β). That lowers
//! weak speech as it does the noise, and stretches whatever lies a little above the noise. So speech
//! reaches z through (1 + g′)(1 − w), and the noise's wobble through (1 + g′) w. Frames scatter about
//! their Gaussian's mean, so g and g′ are averaged over that scatter.

use hearken_dsp::simd::{Load, Simd, Vector};

/// The standard deviation of a band about its mean.
const SCATTER: f32 = 0.6;
/// Four equally likely points with the moments of a standard normal variable, up to the third.
const POINTS: [f32; 4] = [-1.342, -0.447, 0.447, 1.342];

/// The constants of max(Y − αN, βY), where N is the noise's geometric mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Residue {
    alpha: f32,
    beta: f32,
}

impl Residue {
    /// The constants that the recognizer subtracts with.
    pub const TUNED: Self = Self { alpha: 0.8, beta: 0.4 };

    /// α and β.
    pub fn constants(self) -> (f32, f32) {
        (self.alpha, self.beta)
    }

    /// g and 1 + g′, for a band whose mean is `above` the noise's.
    #[inline(always)]
    pub(super) fn at<S: Simd>(self, simd: S, above: Vector<S>) -> (Vector<S>, Vector<S>) {
        let taken = (above.min(simd.splat(30.0)) * -1.0).exp() * self.alpha;
        let (mut gain, mut slope) = (simd.splat(0.0), simd.splat(1.0));
        for point in POINTS {
            let left = simd.splat(1.0) - taken * (-SCATTER * point).exp();
            let log = left.max(simd.splat(self.beta)).ln() * 0.25;
            (gain, slope) = (gain + log, slope + log * (point / SCATTER));
        }
        (gain, slope)
    }
}
