//! Whisper's input: 80 log mel bands of centred 25 ms Hann windows, every 10 ms.

use std::f32::consts::TAU;
use std::sync::{Arc, LazyLock};

use hearken_dsp::simd::{LANES, Lanes};
use realfft::{RealFftPlanner, RealToComplex};

pub(super) const MELS: usize = 80;
const SIZE: usize = 400;
const HOP: usize = 160;
const BIN_HZ: f32 = 40.0;
/// Bands are kept within this many decades of the loudest.
const RANGE: f32 = 8.0;

struct Tables {
    fft: Arc<dyn RealToComplex<f32>>,
    window: Vec<f32>,
    /// Each band's first bin, and its weights from there.
    filters: Vec<(usize, Vec<f32>)>,
}

/// Slaney's scale is linear up to 1 kHz, which is 15 mels, and rises 6.4 times in each 27 above.
fn edge_hz(edge: usize) -> f32 {
    let growth = 6.4_f32.ln() / 27.0;
    let mel = (15.0 + 8_f32.ln() / growth) * edge as f32 / (MELS + 1) as f32;
    if mel < 15.0 { mel * 1000.0 / 15.0 } else { 1000.0 * ((mel - 15.0) * growth).exp() }
}

/// A triangle of unit area.
fn filter(band: usize) -> (usize, Vec<f32>) {
    let [low, centre, high] = [band, band + 1, band + 2].map(edge_hz);
    let weight = |bin: usize| {
        let hz = bin as f32 * BIN_HZ;
        ((hz - low) / (centre - low)).min((high - hz) / (high - centre)).max(0.0) * 2.0
            / (high - low)
    };
    let first = (low / BIN_HZ) as usize;
    (first, (first..=(high / BIN_HZ) as usize).map(weight).collect())
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| Tables {
    fft: RealFftPlanner::new().plan_fft_forward(SIZE),
    window: (0..SIZE).map(|i| 0.5 - 0.5 * (TAU * i as f32 / SIZE as f32).cos()).collect(),
    filters: (0..MELS).map(filter).collect(),
});

/// The bands of each frame. `audio` is at 16 kHz, and ends in at least half a window of zeros.
pub(super) fn log_mel(audio: &[f32]) -> Vec<Lanes> {
    let Tables { fft, window, filters } = &*TABLES;
    let mirrored = audio[1..=SIZE / 2].iter().rev();
    let padded: Vec<f32> = mirrored.chain(audio).chain(&[0.0; SIZE / 2]).copied().collect();
    let mut lanes = vec![Lanes::ZERO; audio.len() / HOP * MELS / LANES];
    let logs: &mut [f32] = bytemuck::cast_slice_mut(&mut lanes);
    let (mut frame, mut spectrum) = (fft.make_input_vec(), fft.make_output_vec());
    let mut scratch = fft.make_scratch_vec();
    for (bands, samples) in logs.chunks_mut(MELS).zip(padded.windows(SIZE).step_by(HOP)) {
        frame.iter_mut().zip(samples.iter().zip(window)).for_each(|(it, (x, w))| *it = x * w);
        fft.process_with_scratch(&mut frame, &mut spectrum, &mut scratch).expect("the sizes match");
        for (band, (first, weights)) in bands.iter_mut().zip(filters) {
            let powers = spectrum[*first..].iter().zip(weights).map(|(bin, w)| bin.norm_sqr() * w);
            *band = powers.sum::<f32>().max(1e-10).log10();
        }
    }
    let floor = logs.iter().copied().fold(f32::MIN, f32::max) - RANGE;
    logs.iter_mut().for_each(|log| *log = (log.max(floor) + 4.0) / 4.0);
    lanes
}
