//! Whisper's encoder (Radford and others, "Robust speech recognition via large-scale weak
//! supervision"), with 8-bit weights and 7-bit activations.
//!
//! ```text
//! x = gelu(conv₂(gelu(conv₁(log mel)))) + position        conv₂ has a stride of two
//! for each block:  x = x + attention(norm(x))
//!                  x = x + W₂ gelu(W₁ norm(x))
//! ```
//!
//! Whisper pads all audio to 30 s. This hears the utterance alone, with the first rows of the position
//! table, so a short one costs little.

mod attention;
mod spectrogram;
mod weights;

use hearken_dsp::simd::{Arch, LANES, Lanes, Load, Simd};
use hearken_dsp::vectorize;
use hearken_models::network::int8::{Dense, Kernel, Scratch, normalise};

use self::attention::Attention;
use self::spectrogram::{MELS, log_mel};

/// The samples at 16 kHz in one step.
pub(crate) const STEP_SAMPLES: usize = 320;
const WIDTH: usize = 512;
/// The [`Lanes`] in one step's x.
const ROW: usize = WIDTH / LANES;
const HIDDEN: usize = 2048;
const BLOCKS: usize = 6;
const POSITIONS: usize = 1500;
/// The blocks whose outputs the head reads, counting from one.
const TAPPED: [usize; 2] = [4, 6];
/// The length of a step's state: the outputs of two blocks, each normalised.
pub const STATE_WIDTH: usize = TAPPED.len() * WIDTH;
/// Zeros follow the audio for this many steps, as they always did in Whisper's training.
const PADDING_STEPS: usize = 10;
/// The audio is brought to this peak.
const PEAK: f32 = 0.3;
/// More steps at once would push the activations out of the second-level cache.
const BATCH_STEPS: usize = 48;

/// The frozen encoder of `openai/whisper-base`.
pub struct Encoder {
    convolutions: [Dense; 2],
    positions: Vec<Lanes>,
    blocks: Vec<Block>,
}

struct Block {
    /// The gains and then the biases of the norm before attention, and of the one before `up`.
    norms: [Vec<Lanes>; 2],
    /// The queries, the keys and the values, side by side.
    project: Dense,
    merge: Dense,
    up: Dense,
    down: Dense,
}

#[derive(Default)]
struct Buffers {
    inputs: Vec<Lanes>,
    hidden: Vec<Lanes>,
    outputs: Vec<Lanes>,
    scratch: Scratch,
    attention: Attention,
}

impl std::fmt::Debug for Encoder {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("Encoder(whisper-base)")
    }
}

impl Encoder {
    /// The most steps that it can hear at once: just under 30 s.
    pub const MOST_STEPS: usize = POSITIONS - PADDING_STEPS;

    /// [`STATE_WIDTH`] numbers for each whole 20 ms step of `samples`, which are at 16 kHz.
    ///
    /// # Panics
    /// With more than [`MOST_STEPS`](Self::MOST_STEPS).
    pub fn states(&self, samples: &[f32]) -> Vec<f32> {
        self.states_on((Arch::new(), Kernel::fastest()), samples)
    }

    fn states_on(&self, (arch, kernel): (Arch, Kernel), samples: &[f32]) -> Vec<f32> {
        let steps = samples.len() / STEP_SAMPLES;
        assert!(steps <= Self::MOST_STEPS, "{steps} steps do not fit in the encoder");
        let scale = PEAK / samples.iter().fold(1e-9, |peak, sample| sample.abs().max(peak));
        let mut audio: Vec<_> = samples[..steps * STEP_SAMPLES].iter().map(|x| x * scale).collect();
        audio.resize((steps + PADDING_STEPS) * STEP_SAMPLES, 0.0);
        let (mel, mut buffers) = (log_mel(&audio), Buffers::default());
        let mut states = vec![0.0; steps * STATE_WIDTH];
        vectorize!(arch, |simd| {
            let mut x = self.embed((simd, kernel), &mel, &mut buffers);
            for (index, block) in self.blocks.iter().enumerate() {
                block.apply((simd, kernel), &mut x, &mut buffers);
                let Some(tap) = TAPPED.iter().position(|&it| it == index + 1) else { continue };
                for (state, x) in states.chunks_mut(STATE_WIDTH).zip(x.as_chunks::<ROW>().0) {
                    let mut x = *x;
                    normalise(simd, &mut x);
                    state[tap * WIDTH..][..WIDTH].copy_from_slice(bytemuck::cast_slice(&x));
                }
            }
        });
        states
    }

    #[inline(always)]
    fn embed<S: Simd>(&self, on: (S, Kernel), mel: &[Lanes], buffers: &mut Buffers) -> Vec<Lanes> {
        let frames = convolve(on, &self.convolutions[0], (mel, MELS / LANES), 1, buffers);
        let mut x = convolve(on, &self.convolutions[1], (&frames, ROW), 2, buffers);
        add(on.0, &mut x, &self.positions);
        x
    }
}

impl Block {
    #[inline(always)]
    fn apply<S: Simd>(&self, on: (S, Kernel), x: &mut [Lanes], buffers: &mut Buffers) {
        let Buffers { inputs, hidden, outputs, scratch, attention } = buffers;
        attention.clear(x.len() / ROW);
        for batch in x.chunks(BATCH_STEPS * ROW) {
            norm(on.0, &self.norms[0], batch, inputs);
            self.project.apply(on, (inputs, ANY), outputs, scratch);
            attention.extend(outputs);
        }
        let attended = attention.attend(on.0);
        let batches = x.chunks_mut(BATCH_STEPS * ROW).zip(attended.chunks(BATCH_STEPS * ROW));
        for (batch, attended) in batches {
            self.merge.apply(on, (attended, ANY), outputs, scratch);
            add(on.0, batch, outputs);
            norm(on.0, &self.norms[1], batch, inputs);
            self.up.apply(on, (inputs, ANY), hidden, scratch);
            gelu(on.0, hidden);
            self.down.apply(on, (hidden, ANY), outputs, scratch);
            add(on.0, batch, outputs);
        }
    }
}

/// No rectifier before a [`Dense`].
const ANY: f32 = f32::NEG_INFINITY;

/// A filter over three rows of `row` lanes, with zeros beyond the ends, and then [`gelu`].
#[inline(always)]
fn convolve<S: Simd>(
    on: (S, Kernel),
    filter: &Dense,
    (rows, row): (&[Lanes], usize),
    stride: usize,
    Buffers { inputs, outputs, scratch, .. }: &mut Buffers,
) -> Vec<Lanes> {
    let zeros = vec![Lanes::ZERO; row];
    let padded = [&zeros, rows, &zeros].concat();
    let windows: Vec<_> = padded.windows(3 * row).step_by(stride * row).collect();
    let mut all = Vec::with_capacity(windows.len() * ROW);
    for batch in windows.chunks(BATCH_STEPS) {
        inputs.clear();
        inputs.extend(batch.iter().copied().flatten());
        filter.apply(on, (inputs, ANY), outputs, scratch);
        gelu(on.0, outputs);
        all.extend_from_slice(outputs);
    }
    all
}

#[inline(always)]
fn norm<S: Simd>(simd: S, parameters: &[Lanes], x: &[Lanes], normed: &mut Vec<Lanes>) {
    normed.clear();
    normed.extend_from_slice(x);
    let (gains, biases) = parameters.split_at(ROW);
    for row in normed.chunks_mut(ROW) {
        normalise(simd, row);
        for ((x, gain), bias) in row.iter_mut().zip(gains).zip(biases) {
            *x = simd.load(x).mul_add(simd.load(gain), simd.load(bias)).store();
        }
    }
}

#[inline(always)]
fn add<S: Simd>(simd: S, sums: &mut [Lanes], terms: &[Lanes]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum = (simd.load(sum) + simd.load(term)).store();
    }
}

/// x Φ(x), with Φ(x) ≈ 1 / (1 + exp(−1.5958 x − 0.07135 x³)), which is right to three decimals.
#[inline(always)]
fn gelu<S: Simd>(simd: S, values: &mut [Lanes]) {
    for value in values {
        let x = simd.load(value);
        let exponent = (x * x).mul_add(simd.splat(-0.071_354_8), simd.splat(-1.595_769)) * x;
        *value = (x / (exponent.exp() + 1.0)).store();
    }
}

#[cfg(test)]
pub(crate) mod tests;
