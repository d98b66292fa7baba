//! Rooms, microphones and lines, applied to a whole example's spectrum.

use std::sync::Arc;

use hearken_dsp::features::Bandwidth;
use rand::prelude::*;
use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::signal::{RATE, apply_curve, gain, log_uniform, normalise, play};

/// An example and a room's tail fit in this, so that convolution does not wrap round.
pub(super) const SIZE: usize = 1 << 16;
const TAIL_SAMPLES: usize = 7500;
const DIRECT_SAMPLES: usize = 48;
const ROOM_VARIANTS: usize = 160;

pub(super) type Spectrum = Vec<Complex32>;

fn bin(hz: f32) -> usize {
    (hz / RATE * SIZE as f32) as usize
}

/// The power from 300 to 3,400 Hz, in which SNRs are stated.
pub(super) fn band_power(spectrum: &Spectrum) -> f32 {
    spectrum[bin(300.0)..bin(3400.0)].iter().map(Complex32::norm_sqr).sum()
}

/// The transforms, and the rooms' responses.
pub(super) struct Acoustics {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    pub rooms: Vec<Spectrum>,
}

impl Acoustics {
    pub fn new(responses: &[Vec<f32>], rng: &mut SmallRng) -> Self {
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(SIZE), planner.plan_fft_inverse(SIZE));
        let mut acoustics = Self { forward, inverse, rooms: Vec::new() };
        for _ in 0..ROOM_VARIANTS {
            let measured = responses.choose(rng).filter(|_| rng.random_bool(0.75));
            acoustics.rooms.push(acoustics.spectrum(room(measured.map(|r| &r[..]), rng)));
        }
        acoustics
    }

    pub fn spectrum(&self, mut signal: Vec<f32>) -> Spectrum {
        signal.resize(SIZE, 0.0);
        let mut spectrum = self.forward.make_output_vec();
        self.forward.process(&mut signal, &mut spectrum).expect("the sizes match");
        spectrum
    }

    pub fn signal(&self, mut spectrum: Spectrum) -> Vec<f32> {
        (spectrum[0], spectrum[SIZE / 2]) = Default::default();
        let mut signal = self.inverse.make_output_vec();
        self.inverse.process(&mut spectrum, &mut signal).expect("the sizes match");
        signal
    }
}

/// A direct path, and the reflections of a measured or an ideal room at a random size and distance.
fn room(measured: Option<&[f32]>, rng: &mut SmallRng) -> Vec<f32> {
    let mut response = vec![0.0; TAIL_SAMPLES];
    if let Some(measured) = measured {
        let peak =
            (0..measured.len()).max_by(|&a, &b| measured[a].abs().total_cmp(&measured[b].abs()));
        let padded = [&measured[peak.unwrap_or(0)..], &[0.0; 2 * TAIL_SAMPLES]].concat();
        play(&padded, 0, rng.random_range(0.75..1.35), &mut response);
    } else {
        let decay_db = -60.0 / (RATE * rng.random_range(0.1..0.7));
        for (index, sample) in response.iter_mut().enumerate() {
            *sample = rng.random_range(-1.0..1.0) * gain(decay_db * index as f32);
        }
    }
    response[..DIRECT_SAMPLES].fill(0.0);
    normalise(&mut response);
    let wet = gain(rng.random_range(-16.0..3.0)) / (TAIL_SAMPLES as f32).sqrt();
    apply_curve(&mut response, &[(0, wet), (TAIL_SAMPLES * 3 / 4, wet), (TAIL_SAMPLES, 0.0)]);
    response[0] = 1.0;
    response
}

/// A frequency response, as gains at rising bins.
#[derive(Clone)]
pub(super) struct Response(Vec<(usize, f32)>);

impl Response {
    fn from_db(mut db: impl FnMut(f32) -> f32) -> Self {
        let hz = (0..=64)
            .map(|knot| 700.0 * ((1.0 + 8000.0 / 700.0_f32).powf(knot as f32 / 64.0) - 1.0));
        Self(hz.map(|hz| (bin(hz), gain(db(hz.max(20.0))))).collect())
    }

    /// A tilt of up to `tilt_db` an octave, and a few bumps of up to `bump_db`.
    pub fn colour(tilt_db: f32, bump_db: f32, rng: &mut SmallRng) -> Self {
        let tilt = rng.random_range(-tilt_db..tilt_db);
        let mut bump = || {
            let (hz, octaves) = (log_uniform(rng, 100.0, 8000.0), log_uniform(rng, 0.25, 1.5));
            (hz, octaves, rng.random_range(-bump_db..bump_db))
        };
        let bumps = [bump(), bump(), bump()];
        Self::from_db(|hz| {
            let height = |(at, octaves, db): (f32, f32, f32)| {
                db * (-((hz / at).log2() / octaves).powi(2)).exp()
            };
            tilt * (hz.max(150.0) / 1000.0).log2() + bumps.map(height).iter().sum::<f32>()
        })
    }

    /// What effort does to a voice: the second to fourth formants gain up to 14 dB on the first
    /// harmonics.
    pub fn effort(rng: &mut SmallRng) -> Self {
        let (db, knee_hz) = (rng.random_range(2.0..14.0), log_uniform(rng, 500.0, 1200.0));
        Self::from_db(|hz| db / (1.0 + (knee_hz / hz).powi(3)) / (1.0 + (hz / 5000.0).powi(4)))
    }

    /// The band that a line or a microphone passes.
    pub fn passband(bandwidth: Bandwidth, rng: &mut SmallRng) -> Self {
        let telephone = rng.random_bool(if bandwidth == Bandwidth::Narrow { 0.75 } else { 0.05 });
        let (low_hz, high_hz) = match telephone {
            true => (rng.random_range(150.0..400.0), rng.random_range(3100.0..3800.0)),
            false => (log_uniform(rng, 10.0, 220.0), log_uniform(rng, 5000.0, 30_000.0)),
        };
        let (low_order, high_order) = (rng.random_range(1..=5), rng.random_range(3..=12));
        let stop_hz = if telephone || bandwidth == Bandwidth::Narrow { 3950.0 } else { f32::MAX };
        let butterworth = |ratio: f32, order: i32| -10.0 * (1.0 + ratio.powi(2 * order)).log10();
        Self::from_db(|hz| match hz < stop_hz {
            true => butterworth(low_hz / hz, low_order) + butterworth(hz / high_hz, high_order),
            false => -90.0,
        })
    }

    pub fn apply(&self, spectrum: &mut Spectrum) {
        apply_curve(spectrum, &self.0);
    }
}

/// Brings a mixed signal to a random level, and clips, decimates and quantises it as a line would.
pub(super) fn digitise(
    signal: &[f32],
    bandwidth: Bandwidth,
    (scale, clipped): (f32, bool),
    rng: &mut SmallRng,
) -> Vec<f32> {
    let peak = signal.iter().fold(0.0, |peak, x| x.abs().max(peak)) * scale;
    let ceiling = if clipped { peak * rng.random_range(0.1..0.6) } else { 1.0 };
    let level = |&x: &f32| (x * scale).clamp(-ceiling.min(1.0), ceiling.min(1.0));
    let linear = |x: f32| (x * 32768.0).round_ties_even() / 32768.0;
    // µ-law keeps four bits of mantissa above its bias, and truncates to the middle of the step.
    let mu_law = |x: f32| {
        const BIAS: f32 = 33.0 / 8192.0;
        let coarse = (x.abs() + BIAS).to_bits() & !0x7_ffff | 0x4_0000;
        (f32::from_bits(coarse) - BIAS).copysign(x)
    };
    match bandwidth {
        Bandwidth::Wide => signal.iter().map(level).map(linear).collect(),
        _ if rng.random_bool(0.7) => signal.iter().step_by(2).map(level).map(mu_law).collect(),
        Bandwidth::Narrow => signal.iter().step_by(2).map(level).map(linear).collect(),
    }
}
