//! Speech in noise at a known SNR, and a noise of our own.

use std::f32::consts::TAU;

use biquad::{Biquad, Coefficients, DirectForm2Transposed, ToHertz, Type};
use rand::prelude::*;
use rand::rngs::Xoshiro256PlusPlus;

/// The two sections of a fourth-order Butterworth filter.
const BUTTERWORTH_Q: [f64; 2] = [0.541_196_1, 1.306_563];
const FRAMES_PER_SECOND: u32 = 50;
/// Frames within 20 dB of the loudest hundredth are active speech.
const ACTIVE_SHARE: f64 = 0.01;
/// The speech level assumed for a recording of digital silence: −26 dB of full scale.
const NOMINAL_POWER: f64 = 0.0025;

/// How noise is added to a recording.
///
/// The SNR is the active speech level over the noise's mean power, both within 300–3,400 Hz, so
/// that neither pauses nor rumble count.
///
/// ```
/// use hearken_eval::{Mixing, engine_noise};
///
/// let speech: Vec<f32> = (0..16_000).map(|n| 0.1 * (0.3 * n as f32).sin()).collect();
/// let noise = engine_noise(16_000, 32_000, 1);
/// let noisy = Mixing::default().mix(&speech, &noise, 16_000, 10.0);
/// assert_eq!(noisy.len(), 8_000 + 16_000 + 4_800);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Mixing {
    /// Noise alone before the recording.
    pub lead_ms: u32,
    /// Noise alone after it.
    pub tail_ms: u32,
    /// Picks the place in the noise at which to begin.
    pub seed: u64,
}

impl Default for Mixing {
    fn default() -> Self {
        Self { lead_ms: 500, tail_ms: 300, seed: 1 }
    }
}

impl Mixing {
    /// The speech with an excerpt of the noise, which is looped if it is too short. The sum is
    /// turned down if it would clip. A noise that is silent throughout adds nothing.
    ///
    /// # Panics
    /// If `rate_hz` is below 8,000.
    pub fn mix(&self, speech: &[f32], noise: &[f32], rate_hz: u32, snr_db: f32) -> Vec<f32> {
        let samples = |ms: u32| (u64::from(ms) * u64::from(rate_hz) / 1_000) as usize;
        let lead = samples(self.lead_ms);
        let mut mixed = self.excerpt(noise, lead + speech.len() + samples(self.tail_ms));
        let noise_power = mean(frame_powers(&mixed, rate_hz).into_iter());
        if noise_power > 0.0 {
            let wanted = active_power(speech, rate_hz) / 10_f64.powf(f64::from(snr_db) / 10.0);
            let gain = (wanted / noise_power).sqrt();
            mixed.iter_mut().for_each(|sample| *sample = (f64::from(*sample) * gain) as f32);
        }
        mixed[lead..].iter_mut().zip(speech).for_each(|(sample, speech)| *sample += speech);
        let overload = peak(&mixed).max(1.0);
        mixed.iter_mut().for_each(|sample| *sample /= overload);
        mixed
    }

    /// `length` samples of the noise, from a place at which it is not digital silence.
    fn excerpt(&self, noise: &[f32], length: usize) -> Vec<f32> {
        let latest = noise.len().checked_sub(length).unwrap_or(noise.len());
        let start = Xoshiro256PlusPlus::seed_from_u64(self.seed).random_range(0..=latest);
        let mut looped = noise[start..].iter().chain(noise).copied().skip_while(|&x| x == 0.0);
        let Some(first) = looped.next() else { return vec![0.0; length] };
        let rest = looped.chain(noise.iter().copied().cycle());
        std::iter::once(first).chain(rest).take(length).collect()
    }
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0_u32), |(sum, count), value| (sum + value, count + 1));
    sum / f64::from(count.max(1))
}

fn peak(samples: &[f32]) -> f32 {
    samples.iter().fold(0.0, |peak, sample| sample.abs().max(peak))
}

fn section(kind: Type<f64>, corner_hz: f64, q: f64, rate_hz: u32) -> DirectForm2Transposed<f64> {
    let coefficients = Coefficients::from_params(kind, f64::from(rate_hz).hz(), corner_hz.hz(), q);
    DirectForm2Transposed::<f64>::new(coefficients.expect("the rate is at least 8 kHz"))
}

/// The power of each 20 ms, in the telephone band.
fn frame_powers(samples: &[f32], rate_hz: u32) -> Vec<f64> {
    let mut band = [(Type::HighPass, 300.0), (Type::LowPass, 3_400.0)]
        .map(|(kind, corner_hz)| BUTTERWORTH_Q.map(|q| section(kind, corner_hz, q, rate_hz)));
    let mut filter = |&sample: &f32| {
        band.as_flattened_mut().iter_mut().fold(f64::from(sample), |x, section| section.run(x))
    };
    let frames = samples.chunks_exact((rate_hz / FRAMES_PER_SECOND) as usize);
    frames.map(|frame| mean(frame.iter().map(&mut filter).map(|x| x * x))).collect()
}

fn active_power(speech: &[f32], rate_hz: u32) -> f64 {
    let mut powers = frame_powers(speech, rate_hz);
    powers.sort_by(f64::total_cmp);
    match powers.get(powers.len() * 99 / 100) {
        Some(&loud) if loud > 0.0 => {
            mean(powers.iter().copied().filter(|&power| power > ACTIVE_SHARE * loud))
        }
        _ => NOMINAL_POWER,
    }
}

/// A synthetic engine: the harmonics of a wandering firing rate, a whine, and a roar that beats
/// with the cylinders. Its peak is at half of full scale, and the same seed gives the same noise.
///
/// # Panics
/// If `rate_hz` is below 8,000.
pub fn engine_noise(rate_hz: u32, samples: usize, seed: u64) -> Vec<f32> {
    const WHINE_HARMONIC: f32 = 23.0;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (firing_hz, wander_hz) = (random.random_range(38.0..55.0), random.random_range(0.1..0.3));
    let phases: [f32; 14] = std::array::from_fn(|_| random.random_range(0.0..TAU));
    let mut roar = section(Type::LowPass, random.random_range(900.0..1_400.0), 0.5, rate_hz);
    let (mut firing, mut wander) = (0.0_f32, 0.0_f32);
    let mut next = || {
        wander = (wander + TAU * wander_hz / rate_hz as f32) % TAU;
        firing = (firing + TAU * firing_hz * (1.0 + 0.04 * wander.sin()) / rate_hz as f32) % TAU;
        let harmonics = (1_u8..).map(f32::from).zip(phases);
        let hum: f32 = harmonics.map(|(k, phase)| (k * firing + phase).sin() / k).sum();
        let hiss: f32 = random.random_range(-1.0..1.0);
        let roar = roar.run(hiss.into()) as f32 * (1.0 + 0.3 * firing.sin());
        0.25 * hum + 0.03 * (WHINE_HARMONIC * firing).sin() + roar + 0.04 * hiss
    };
    let noise: Vec<f32> = (0..samples).map(|_| next()).collect();
    let gain = 0.5 / peak(&noise);
    noise.into_iter().map(|sample| sample * gain).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tone(hz: f32, amplitude: f32, samples: usize) -> Vec<f32> {
        (0..samples)
            .map(|n| amplitude * (TAU * hz * (n % 16_000) as f32 / 16_000.0).sin())
            .collect()
    }

    /// The amplitude of a tone with a whole number of periods in `samples`.
    fn amplitude(samples: &[f32], hz: f32) -> f32 {
        let along = |phase: f32| -> f32 {
            let basis = |n: usize| (TAU * hz * n as f32 / 16_000.0 + phase).sin();
            samples.iter().enumerate().map(|(n, sample)| sample * basis(n)).sum()
        };
        2.0 * along(0.0).hypot(along(TAU / 4.0)) / samples.len() as f32
    }

    #[test]
    fn neither_pauses_nor_rumble_count_toward_the_snr() {
        let speech = [tone(1_000.0, 0.1, 16_000), vec![0.0; 48_000]].concat();
        let rumble = tone(30.0, 0.5, 16_000);
        let noise: Vec<f32> =
            tone(1_500.0, 0.05, 16_000).iter().zip(rumble).map(|(a, b)| a + b).collect();
        for (snr_db, expected) in [(20.0, 0.01), (6.0206, 0.05)] {
            let mixed = Mixing::default().mix(&speech, &noise, 16_000, snr_db);
            let (lead, spoken) = (&mixed[..8_000], &mixed[8_000..16_000]);
            assert!((amplitude(lead, 1_500.0) / expected - 1.0).abs() < 0.02, "{snr_db} dB");
            assert!(amplitude(lead, 1_000.0) < 1e-3);
            assert!((amplitude(spoken, 1_000.0) - 0.1).abs() < 1e-3);
        }
    }

    #[test]
    fn a_seed_fixes_the_noise_and_the_excerpt() {
        let noise = engine_noise(8_000, 40_000, 1);
        assert!(noise == engine_noise(8_000, 40_000, 1) && noise != engine_noise(8_000, 40_000, 2));
        let mix = |seed| Mixing { seed, ..Mixing::default() }.mix(&[0.0; 800], &noise, 8_000, 0.0);
        assert!(mix(1) == mix(1) && mix(1) != mix(2));
    }

    #[test]
    fn silence_and_overload_stay_in_range() {
        let (mixing, speech) = (Mixing::default(), tone(1_000.0, 0.9, 4_000));
        let sparse = [vec![0.0; 200_000], tone(700.0, 0.1, 1_000)].concat();
        assert_eq!(peak(&mixing.mix(&speech, &sparse, 16_000, -10.0)), 1.0);
        assert!(mixing.mix(&speech, &[], 16_000, 0.0)[8_000..12_000] == speech);
        assert!(peak(&mixing.mix(&[], &sparse, 16_000, 0.0)) > 0.01);
    }
}
