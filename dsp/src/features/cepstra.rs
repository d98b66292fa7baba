//! Cepstra and their derivatives: the GMM's features.
//!
//! c = D x, where x is log mel and D is the first rows of the orthonormal cosine transform, so that
//! its pseudo-inverse D⁺ is its transpose.

use std::array::from_fn;
use std::sync::LazyLock;

use super::{BANDS, Bands};

/// The number of cepstra, c0 included.
pub const CEPSTRA: usize = 13;
/// The number of features: cepstra, deltas and accelerations.
pub const FEATURES: usize = 3 * CEPSTRA;
/// How many frames on each side of a frame its features depend on.
pub const DELTA_REACH: usize = 4;

/// The cepstra of one frame.
pub type Cepstrum = [f32; CEPSTRA];
/// The cepstra, deltas and accelerations of one frame.
pub type Features = [f32; FEATURES];

/// The matrix D.
pub static COSINES: LazyLock<[Bands; CEPSTRA]> = LazyLock::new(|| {
    from_fn(|row| {
        let norm = (if row == 0 { 1.0 } else { 2.0 } / BANDS as f64).sqrt();
        let turn = std::f64::consts::PI * row as f64 / BANDS as f64;
        from_fn(|band| (norm * (turn * (band as f64 + 0.5)).cos()) as f32)
    })
});

/// D x.
pub fn cepstrum(log_mel: &Bands) -> Cepstrum {
    // D's columns, padded to a length that vectorises.
    static COLUMNS: LazyLock<[[f32; 16]; BANDS]> = LazyLock::new(|| {
        from_fn(|band| from_fn(|row| COSINES.get(row).map_or(0.0, |cosines| cosines[band])))
    });
    let mut sums = [0.0; 16];
    for (column, value) in COLUMNS.iter().zip(log_mel) {
        for (sum, cosine) in sums.iter_mut().zip(column) {
            *sum += cosine * value;
        }
    }
    from_fn(|row| sums[row])
}

/// D⁺ c: the smooth log mel spectrum that has these cepstra.
pub fn log_mel_of(cepstrum: &Cepstrum) -> Bands {
    let cosines = &*COSINES;
    from_fn(|band| cosines.iter().zip(cepstrum).map(|(row, value)| row[band] * value).sum())
}

/// The features of frame `index`, repeating the first and last frames where it needs more.
///
/// Deltas are the slope of a line through five frames, and accelerations are their deltas.
pub fn with_deltas(cepstra: &[Cepstrum], index: usize) -> Features {
    const DELTA: [f32; 9] = [0.0, 0.0, -0.2, -0.1, 0.0, 0.1, 0.2, 0.0, 0.0];
    const ACCELERATION: [f32; 9] = [0.04, 0.04, 0.01, -0.04, -0.1, -0.04, 0.01, 0.04, 0.04];
    let mut features = [0.0; FEATURES];
    features[..CEPSTRA].copy_from_slice(&cepstra[index]);
    for tap in 0..=2 * DELTA_REACH {
        let frame = &cepstra[(index + tap).saturating_sub(DELTA_REACH).min(cepstra.len() - 1)];
        for (i, value) in frame.iter().enumerate() {
            features[CEPSTRA + i] += DELTA[tap] * value;
            features[2 * CEPSTRA + i] += ACCELERATION[tap] * value;
        }
    }
    features
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_transpose_is_a_right_inverse() {
        let wanted: Cepstrum = from_fn(|i| (i as f32 * 1.7).sin());
        let got = cepstrum(&log_mel_of(&wanted));
        assert!(got.iter().zip(wanted).all(|(got, wanted)| (got - wanted).abs() < 1e-5));
    }

    #[test]
    fn deltas_are_the_derivatives_of_a_parabola() {
        let cepstra: Vec<_> = (0..12).map(|t| [(t * t) as f32; CEPSTRA]).collect();
        let features = with_deltas(&cepstra, 6);
        assert!((features[CEPSTRA] - 12.0).abs() < 1e-4);
        assert!((features[2 * CEPSTRA] - 2.0).abs() < 1e-4);
    }
}
