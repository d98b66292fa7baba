//! Small operations on 16 kHz signals that the augmenters share.

use rand::prelude::*;

/// The sample rate of everything that is mixed.
pub(super) const RATE: f32 = 16_000.0;

/// The amplitude ratio of `db` decibels.
pub(super) fn gain(db: f32) -> f32 {
    10_f32.powf(db / 20.0)
}

/// A value in `low..high` whose logarithm is uniform.
pub(super) fn log_uniform(rng: &mut SmallRng, low: f32, high: f32) -> f32 {
    rng.random_range(low.ln()..high.ln()).exp()
}

/// Scales `signal` to a mean square of one, unless it is silent.
pub(super) fn normalise(signal: &mut [f32]) {
    let power = signal.iter().map(|x| x * x).sum::<f32>() / signal.len() as f32;
    let scale = power.max(1e-20).sqrt().recip();
    signal.iter_mut().for_each(|x| *x *= scale);
}

/// Fills `output` with `source` played at `speed` from sample `start`, wrapping round at its end.
/// Cubic interpolation dulls the top octave a little, which is one more variation.
pub(super) fn play<T: Copy + Into<f32>>(
    source: &[T],
    start: usize,
    speed: f32,
    output: &mut [f32],
) {
    let needed = (output.len() as f64 * f64::from(speed)) as usize + 4;
    let mut stretch: Vec<f32> = Vec::with_capacity(needed);
    let mut from = (start + source.len() - 1) % source.len();
    while stretch.len() < needed {
        stretch.extend(source[from..].iter().take(needed - stretch.len()).map(|&x| x.into()));
        from = 0;
    }
    let step = (f64::from(speed) * 65536.0) as usize;
    for (index, output) in output.iter_mut().enumerate() {
        let (whole, t) = ((index * step) >> 16, ((index * step) & 0xffff) as f32 / 65536.0);
        let &[a, b, c, d] = stretch[whole..].first_chunk().expect("enough was copied");
        let curve = 2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a);
        *output = b + 0.5 * t * (c - a + t * curve);
    }
}

/// Multiplies `values` by a line through `knots`, which lie at the given indices in order.
pub(super) fn apply_curve<T: std::ops::MulAssign<f32>>(values: &mut [T], knots: &[(usize, f32)]) {
    for pair in knots.windows(2) {
        let ((from, first), (to, last)) = (pair[0], pair[1]);
        let slope = (last - first) / (to - from).max(1) as f32;
        for (offset, value) in values.iter_mut().take(to).skip(from).enumerate() {
            *value *= first + slope * offset as i32 as f32;
        }
    }
}

/// Makes the level wander by up to `depth_db`, about `rate_hz` times a second.
pub(super) fn modulate(signal: &mut [f32], rate_hz: f32, depth_db: f32, rng: &mut SmallRng) {
    let mut knots = vec![(0, gain(-depth_db * rng.random::<f32>()))];
    while let Some(&(at, _)) = knots.last().filter(|knot| knot.0 < signal.len()) {
        let span = RATE / rate_hz * rng.random_range(0.3..1.7);
        knots.push((at + span as usize + 1, gain(-depth_db * rng.random::<f32>())));
    }
    apply_curve(signal, &knots);
}
