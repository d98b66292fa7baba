//! The gradient of the cross-entropy with respect to a speaker's parameters.
//!
//! The weights are fixed, so going back through a layer is one product with its transpose, on the same
//! 8-bit kernels. The gradient of the logits is nearly all zeros, and is taken back in floats.

use hearken_dsp::features::{BANDS, NETWORK_INPUTS, NetworkInput};
use hearken_dsp::simd::{Arch, LANES, Lanes, Load, Simd};
use hearken_dsp::vectorize;

use super::{NetworkVoice, PARTS, TRANSFORM, parameters};
use crate::Senone;
use crate::network::dense::{Dense, Scratch, to_lanes};
use crate::network::product::Kernel;
use crate::network::{Network, Shape};

/// So many steps at once keep the activations in the cache.
const BATCH_STEPS: usize = 24;

/// The derivatives of the loss by one step's logits, where they are not zero.
pub(super) type Errors = Vec<(Senone, f32)>;

/// What a forward pass leaves for the backward one, by block and then by step.
#[derive(Default)]
pub(in crate::network) struct Trace {
    /// What each block normalised, and last what the output layer did.
    pub raw: Vec<Vec<Lanes>>,
    /// Each block's hidden units, with their gains and before the rectifier.
    pub hidden: Vec<Vec<Lanes>>,
}

impl Trace {
    /// Makes it ready for a pass of `steps`.
    pub(super) fn reset(&mut self, shape: Shape, steps: usize) {
        self.raw.resize(shape.blocks + 1, Vec::new());
        self.hidden.resize(shape.blocks, Vec::new());
        for (all, length) in [(&mut self.raw, shape.width), (&mut self.hidden, shape.hidden)] {
            for rows in all {
                rows.clear();
                rows.reserve_exact(steps * length / LANES);
            }
        }
    }
}

/// A network's weights, laid out for going backwards. All streams share them.
#[derive(Clone, Debug)]
pub(in crate::network) struct Transposed {
    /// Of every layer but the last.
    layers: Vec<Dense>,
    /// The last layer's rows.
    output: Vec<Lanes>,
}

impl Transposed {
    fn new(network: &Network) -> Self {
        let mut all = network.layers.iter().zip(network.shape.matrices(NETWORK_INPUTS));
        let (last, (senones, width)) = all.next_back().expect("a network has layers");
        let transpose = |(layer, (rows, columns)): (&Dense, (usize, usize))| {
            let weights = layer.to_floats();
            let column = |column| weights[column..rows * columns].iter().step_by(columns).copied();
            Dense::quantise(&Vec::from_iter((0..columns).flat_map(column)), &vec![0.0; columns])
        };
        Self {
            output: to_lanes(&last.to_floats()[..senones * width]),
            layers: all.map(transpose).collect(),
        }
    }
}

/// The derivatives by θ, from those by each step's logits. `trace` is of `voice` hearing `inputs`, of
/// which the first so many `bands` are present.
pub(super) fn gradient(
    network: &Network,
    (voice, trace): (&NetworkVoice, &Trace),
    (inputs, bands): (&[NetworkInput], usize),
    errors: &[Errors],
) -> Vec<f32> {
    let transposed = network.transposed.get_or_init(|| Transposed::new(network));
    let mut sums = vec![Lanes::ZERO; parameters(network.shape) / LANES];
    let (of_transform, of_gains) = sums.split_at_mut(TRANSFORM / LANES);
    vectorize!(Arch::new(), |simd| {
        let mut pass = Backward::new(simd, network, transposed, trace, errors);
        let units = network.shape.hidden / LANES;
        for (block, of_gains) in of_gains.chunks_mut(units).enumerate().rev() {
            pass.through_block(block, &voice.gains[block * units..][..units], of_gains);
        }
        pass.through_input(inputs, bands, of_transform);
    });
    let mut sums: Vec<f32> = bytemuck::cast_slice(&sums).to_vec();
    sums[..TRANSFORM].chunks_mut(BANDS).for_each(|column| column[bands..].fill(0.0));
    sums
}

struct Backward<'a, S> {
    simd: S,
    network: &'a Network,
    transposed: &'a Transposed,
    trace: &'a Trace,
    /// The derivatives by x at each step, as far back as the pass has come.
    by_x: Vec<Lanes>,
    scratch: Scratch,
}

impl<'a, S: Simd> Backward<'a, S> {
    /// Goes back through the output layer.
    #[inline(always)]
    fn new(
        simd: S,
        network: &'a Network,
        transposed: &'a Transposed,
        trace: &'a Trace,
        errors: &[Errors],
    ) -> Self {
        let width = network.shape.width / LANES;
        let mut by_x = vec![Lanes::ZERO; errors.len() * width];
        let steps = by_x.chunks_mut(width).zip(trace.raw[network.shape.blocks].chunks(width));
        for ((by_x, raw), errors) in steps.zip(errors) {
            for &(senone, error) in errors {
                let row = &transposed.output[usize::from(senone) * width..];
                for (sum, weights) in by_x.iter_mut().zip(row) {
                    *sum = simd.load(weights).mul_add(simd.splat(error), simd.load(sum)).store();
                }
            }
            through_norm(simd, raw, by_x);
        }
        Self { simd, network, transposed, trace, by_x, scratch: Scratch::default() }
    }

    #[inline(always)]
    fn through_block(&mut self, block: usize, gains: &[Lanes], of_gains: &mut [Lanes]) {
        let (simd, Shape { width, taps, .. }) = (self.simd, self.network.shape);
        let (width, units, on) = (width / LANES, gains.len(), (simd, Kernel::fastest()));
        let (up, down) =
            (&self.transposed.layers[2 * block + 1], &self.transposed.layers[2 * block + 2]);
        let (mut by_hidden, mut by_y) = (Vec::new(), Vec::new());
        // It starts with the steps of history before the first, as the filter's window does.
        let mut earlier = vec![Lanes::ZERO; self.by_x.len() + (taps - 1) * width];
        earlier[(taps - 2) * width..][..self.by_x.len()].copy_from_slice(&self.by_x);
        let filter = &self.network.taps[block * taps * width..][..taps * width];
        for (batch, by_x) in self.by_x.chunks(BATCH_STEPS * width).enumerate() {
            let first = batch * BATCH_STEPS;
            down.apply_signed(on, by_x, &mut by_hidden, &mut self.scratch);
            let hidden = self.trace.hidden[block][first * units..].chunks(units);
            for (by_hidden, hidden) in by_hidden.chunks_mut(units).zip(hidden) {
                for unit in 0..units {
                    let output = simd.load(&hidden[unit]).max(simd.splat(0.0));
                    let error = simd.load(&by_hidden[unit]);
                    of_gains[unit] = error.mul_add(output, simd.load(&of_gains[unit])).store();
                    let is_open = (output * 1e12).min(simd.splat(1.0));
                    by_hidden[unit] = (error * is_open * simd.load(&gains[unit])).store();
                }
            }
            up.apply_signed(on, &by_hidden, &mut by_y, &mut self.scratch);
            for (step, by_y) in (first..).zip(by_y.chunks_mut(width)) {
                through_norm(simd, &self.trace.raw[block][step * width..][..width], by_y);
                let window = earlier[step * width..].chunks_mut(width);
                for (sums, taps) in window.zip(filter.chunks(width)) {
                    for ((sum, tap), error) in sums.iter_mut().zip(taps).zip(&*by_y) {
                        *sum = simd.load(tap).mul_add(simd.load(error), simd.load(sum)).store();
                    }
                }
            }
        }
        self.by_x.copy_from_slice(&earlier[(taps - 1) * width..]);
    }

    #[inline(always)]
    fn through_input(&mut self, inputs: &[NetworkInput], bands: usize, sums: &mut [Lanes]) {
        let (simd, layer, mut by_input) = (self.simd, &self.transposed.layers[0], Vec::new());
        layer.apply_signed((simd, Kernel::fastest()), &self.by_x, &mut by_input, &mut self.scratch);
        let (columns, bias) = sums.as_chunks_mut::<PARTS>().0.split_at_mut(BANDS);
        for (input, errors) in inputs.iter().zip(by_input.chunks(layer.output_lanes())) {
            for (spectrum, errors) in input.chunks(BANDS).zip(errors.chunks(PARTS)) {
                for (part, error) in errors.iter().enumerate() {
                    let error = simd.load(error);
                    bias[0][part] = (simd.load(&bias[0][part]) + error).store();
                    for (column, &value) in columns.iter_mut().zip(&spectrum[..bands]) {
                        let sum = simd.load(&column[part]);
                        column[part] = error.mul_add(simd.splat(value), sum).store();
                    }
                }
            }
        }
    }
}

/// Turns the derivatives by y = norm(`raw`) into those by `raw`: (d − mean d − y mean(d y)) / σ.
#[inline(always)]
fn through_norm<S: Simd>(simd: S, raw: &[Lanes], errors: &mut [Lanes]) {
    let [mut sum, mut squares, mut total, mut products] = [simd.splat(0.0); 4];
    for (raw, error) in raw.iter().zip(&*errors) {
        let (raw, error) = (simd.load(raw), simd.load(error));
        (sum, squares) = (sum + raw, raw.mul_add(raw, squares));
        (total, products) = (total + error, raw.mul_add(error, products));
    }
    let length = (raw.len() * LANES) as f32;
    let (mean, mean_error) = (sum.sum() / length, total.sum() / length);
    let variance = (squares.sum() / length - mean * mean).max(0.0) + 1e-5;
    let (slope, scale) =
        ((products.sum() / length - mean * mean_error) / variance, variance.sqrt().recip());
    for (raw, error) in raw.iter().zip(errors) {
        *error =
            ((simd.load(error) - mean_error - (simd.load(raw) - mean) * slope) * scale).store();
    }
}
