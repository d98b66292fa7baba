//! The tones of a telephone network: dial, ringing, busy, the three that precede an announcement, and
//! a fax's. The frequencies are those of ITU-T E.180 and of the North American precise tone plan.
//!
//! Mel frames cheaply tell a narrow and steady sound. Only then is the spectrum of the last 200 ms
//! examined, in which one or two of those frequencies must hold nearly all the power.

use std::collections::VecDeque;
use std::f32::consts::PI;

use realfft::RealFftPlanner;

use crate::features::{Bandwidth, DB_PER_LOG, FRAMES_PER_SECOND, MelFrame};

const TONES_HZ: [f32; 16] = [
    350.0, 400.0, 425.0, 440.0, 450.0, 480.0, 620.0, 914.0, 950.0, 985.0, 1100.0, 1371.0, 1400.0,
    1429.0, 1788.0, 2100.0,
];
const TOLERANCE: f32 = 0.025;
/// A frame is narrow if at most so many bands are within so many decibels of its strongest.
const NARROW_BANDS: usize = 6;
const NARROW_DB: f32 = 12.0;
/// It is steady if its level is this near the last one's. Two close tones beat by less.
const STEADY_DB: f32 = 8.0;
const BIN_HZ: f32 = FRAMES_PER_SECOND as f32 / ProgressToneDetector::FRAMES as f32;
/// Hum below this is no part of the power.
const LOWEST_HZ: f32 = 130.0;
/// The share of the power that the tones must hold, and that makes a peak a second tone.
const PURITY: f32 = 0.93;
const SECOND_SHARE: f32 = 0.1;

/// Finds call-progress tones, frame by frame.
#[derive(Clone, Debug)]
pub struct ProgressToneDetector {
    samples: VecDeque<f32>,
    length: usize,
    level: f32,
    steady_frames: usize,
}

impl ProgressToneDetector {
    /// A tone is known once it has lasted this many frames.
    pub const FRAMES: usize = 20;

    /// A detector for samples at the rate of `bandwidth`.
    pub fn new(bandwidth: Bandwidth) -> Self {
        let length = bandwidth.rate_hz() as usize / FRAMES_PER_SECOND * Self::FRAMES;
        Self { samples: VecDeque::new(), length, level: 0.0, steady_frames: 0 }
    }

    /// Takes a frame and its hop of samples, and returns whether the last [`FRAMES`](Self::FRAMES) were
    /// a tone. During a long one, it says so at every other frame.
    pub fn push(&mut self, samples: &[f32], frame: &MelFrame) -> bool {
        let least = frame.bands.iter().copied().fold(f32::MIN, f32::max) - NARROW_DB / DB_PER_LOG;
        let is_narrow = frame.bands.iter().filter(|&&band| band > least).count() <= NARROW_BANDS;
        let moved_db = (frame.level - std::mem::replace(&mut self.level, frame.level)) * DB_PER_LOG;
        // Rumble is narrow too, but lies below the bands that the level counts.
        if !is_narrow || moved_db.abs() > STEADY_DB || frame.level < least {
            self.steady_frames = 0;
            self.samples.clear();
            return false;
        }
        self.steady_frames += 1;
        self.samples.extend(samples);
        self.samples.drain(..self.samples.len().saturating_sub(self.length));
        self.samples.len() == self.length && self.steady_frames.is_multiple_of(2) && self.is_pure()
    }

    fn is_pure(&self) -> bool {
        thread_local! {
            static PLANNER: std::cell::RefCell<RealFftPlanner<f32>> = Default::default();
        }
        let transform = PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(self.length));
        let hann = |(n, x): (usize, &f32)| x * (PI * n as f32 / self.length as f32).sin().powi(2);
        let mut windowed: Vec<_> = self.samples.iter().enumerate().map(hann).collect();
        let mut spectrum = transform.make_output_vec();
        transform.process(&mut windowed, &mut spectrum).expect("the lengths are the plan's");
        let mut powers: Vec<_> = spectrum.iter().map(|bin| bin.norm_sqr()).collect();
        powers[..(LOWEST_HZ / BIN_HZ) as usize].fill(0.0);
        let total: f32 = powers.iter().sum();
        let [(first_hz, first), (second_hz, second)] = [(); 2].map(|()| {
            let peak = (2..powers.len() - 2).max_by(|&a, &b| powers[a].total_cmp(&powers[b]));
            let (peak, around) = peak.map_or((0, 0..0), |peak| (peak, peak - 2..peak + 3));
            let power: f32 = powers[around].iter_mut().map(std::mem::take).sum();
            (peak as f32 * BIN_HZ, power / total)
        });
        let near = |hz: f32, tone: f32| (hz / tone - 1.0).abs() < TOLERANCE;
        let is_known = |hz: f32| TONES_HZ.iter().any(|&tone| near(hz, tone));
        // A voice's harmonics are an octave apart.
        let is_pair = second > SECOND_SHARE
            && is_known(second_hz)
            && !near(first_hz.max(second_hz), 2.0 * first_hz.min(second_hz));
        is_known(first_hz) && first + if is_pair { second } else { 0.0 } > PURITY
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::features::MelAnalyzer;

    /// Whether a quarter second of these frequencies, which glide by `glide`, is taken for a tone.
    fn is_tone(frequencies: &[f32], glide: f32, bandwidth: Bandwidth) -> bool {
        let (rate, mut rng) = (bandwidth.rate_hz() as usize, fastrand::Rng::with_seed(1));
        let sample = |n: usize| {
            let time = n as f32 / rate as f32;
            let phase = 2.0 * PI * time * (1.0 + 2.0 * glide * time);
            frequencies.iter().map(|hz| 0.1 * (hz * phase).sin()).sum::<f32>() + 0.01 * rng.f32()
        };
        let samples: Vec<_> = (0..rate / 4).map(sample).collect();
        let mut detector = ProgressToneDetector::new(bandwidth);
        let hops = samples.chunks(rate / FRAMES_PER_SECOND).skip(1);
        let frames = MelAnalyzer::analyze(bandwidth, &samples);
        hops.zip(&frames).any(|(hop, frame)| detector.push(hop, frame))
    }

    #[test]
    fn the_networks_tones_are_found_and_a_voice_is_not() {
        for bandwidth in [Bandwidth::Narrow, Bandwidth::Wide] {
            for tones in
                [&[480.0, 620.0][..], &[440.0, 480.0], &[350.0, 440.0], &[425.0], &[2100.0]]
            {
                assert!(is_tone(tones, 0.0, bandwidth), "{tones:?}");
            }
            assert!(!is_tone(&[220.0, 440.0], 0.0, bandwidth));
            assert!(!is_tone(&[475.0, 950.0], 0.0, bandwidth));
            assert!(!is_tone(&[400.0], 0.25, bandwidth));
        }
    }
}
