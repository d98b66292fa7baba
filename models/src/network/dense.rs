//! A matrix and its biases, with 8-bit weights.
//!
//! Row r of the weights is sᵣ qᵣ with q in −127..=127, and an input vector is low + step · a with a in
//! 0..=127. So yᵣ = sᵣ (step · qᵣ·a + low · Σqᵣ) + bᵣ, in which the product qᵣ·a is exact. Each vector
//! has its own range, so no result depends on what else is in the batch.

use hearken_dsp::simd::{LANES, Lanes, Load, ROUNDER, Simd};
use serde::{Deserialize, Serialize};

use super::product::{DEPTH, Kernel, PANEL_ROWS, Panel, Sums};
use super::to_lanes;

#[derive(Clone, Debug)]
pub(super) struct Dense {
    rows: usize,
    columns: usize,
    /// By group of `PANEL_ROWS` rows, then by group of `DEPTH` columns.
    panels: Vec<Panel>,
    /// s.
    scales: Vec<Lanes>,
    /// s Σq.
    row_sums: Vec<Lanes>,
    biases: Vec<Lanes>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredDense<'a> {
    /// The bytes of [`Dense::panels`].
    panels: &'a [u8],
    scales: Vec<f32>,
    biases: Vec<f32>,
}

/// Space for [`Dense::apply`] to work in.
#[derive(Default)]
pub(super) struct Scratch {
    activations: Vec<u8>,
    ranges: Vec<(f32, f32)>,
    sums: Vec<Sums>,
}

impl Dense {
    pub fn quantise(weights: &[f32], biases: &[f32]) -> Self {
        let (rows, columns) = (biases.len(), weights.len() / biases.len());
        let mut panels = vec![Panel::ZERO; rows.div_ceil(PANEL_ROWS) * columns / DEPTH];
        let mut scales = Vec::new();
        for (row, weights) in weights.chunks(columns).enumerate() {
            let scale = weights.iter().fold(1e-12, |most, weight| weight.abs().max(most)) / 127.0;
            for (column, weight) in weights.iter().enumerate() {
                let panel = &mut panels[(row / PANEL_ROWS * columns + column) / DEPTH];
                panel.0[row % PANEL_ROWS][column % DEPTH] = (weight / scale).round() as i8;
            }
            scales.push(scale);
        }
        Self::new(panels, &scales, biases, columns)
    }

    fn new(panels: Vec<Panel>, scales: &[f32], biases: &[f32], columns: usize) -> Self {
        let rows = biases.len();
        let mut row_sums = Vec::new();
        for group in panels.chunks(columns / DEPTH) {
            let mut sums = [0_i32; PANEL_ROWS * DEPTH];
            for panel in group {
                for (sum, &weight) in sums.iter_mut().zip(panel.0.as_flattened()) {
                    *sum += i32::from(weight);
                }
            }
            row_sums.extend(sums.chunks(DEPTH).map(|sums| sums.iter().sum::<i32>() as f32));
        }
        row_sums.iter_mut().zip(scales).for_each(|(sum, scale)| *sum *= scale);
        // The rows that pad the last panel get a bias that no softmax notices.
        let padded = |values: &[f32], padding: f32| {
            to_lanes(&[&values[..rows], &vec![padding; row_sums.len() - rows]].concat())
        };
        let (scales, biases) = (padded(scales, 0.0), padded(biases, -1e9));
        Self { rows, columns, panels, scales, row_sums: padded(&row_sums, 0.0), biases }
    }

    fn unpadded<'a>(&self, lanes: &'a [Lanes]) -> &'a [f32] {
        &bytemuck::cast_slice(lanes)[..self.rows]
    }

    pub fn to_floats(&self) -> Vec<f32> {
        let weight = |index: usize| {
            let (row, column) = (index / self.columns, index % self.columns);
            let panel = &self.panels[(row / PANEL_ROWS * self.columns + column) / DEPTH];
            f32::from(panel.0[row % PANEL_ROWS][column % DEPTH]) * self.unpadded(&self.scales)[row]
        };
        let biases = self.unpadded(&self.biases).iter().copied();
        (0..self.rows * self.columns).map(weight).chain(biases).collect()
    }

    pub fn store(&self) -> StoredDense<'_> {
        StoredDense {
            panels: bytemuck::cast_slice(&self.panels),
            scales: self.unpadded(&self.scales).to_vec(),
            biases: self.unpadded(&self.biases).to_vec(),
        }
    }

    pub fn restore(stored: &StoredDense, (rows, columns): (usize, usize)) -> Option<Self> {
        let StoredDense { panels, scales, biases } = stored;
        let sound = panels.len() == rows.next_multiple_of(PANEL_ROWS) * columns
            && (scales.len(), biases.len()) == (rows, rows)
            && scales.iter().chain(biases).all(|value| value.abs() < 1e6);
        let panels = panels.chunks_exact(size_of::<Panel>()).map(bytemuck::pod_read_unaligned);
        sound.then(|| Self::new(panels.collect(), scales, biases, columns))
    }

    /// The length of an output vector in [`Lanes`], padding included.
    pub fn output_lanes(&self) -> usize {
        self.biases.len()
    }

    /// Replaces `outputs` with the layer's output for each vector in `inputs`. Inputs below `least`
    /// count as `least`, which is how the rectifier is applied.
    #[inline(always)]
    pub fn apply<S: Simd>(
        &self,
        (simd, kernel): (S, Kernel),
        (inputs, least): (&[Lanes], f32),
        outputs: &mut Vec<Lanes>,
        scratch: &mut Scratch,
    ) {
        let Scratch { activations, ranges, sums } = scratch;
        ranges.clear();
        activations.resize(inputs.len() * LANES, 0);
        let rows = inputs.chunks(self.columns / LANES).zip(activations.chunks_mut(self.columns));
        for (input, bytes) in rows {
            ranges.push(quantise_vector(simd, input, least, bytes));
        }
        let length = self.output_lanes();
        sums.resize(ranges.len(), Sums::ZERO);
        outputs.resize(ranges.len() * length, Lanes::ZERO);
        for (group, panels) in self.panels.chunks(self.columns / DEPTH).enumerate() {
            kernel.multiply(panels, activations, sums);
            for part in 0..PANEL_ROWS / LANES {
                let index = group * PANEL_ROWS / LANES + part;
                let (scale, bias) =
                    (simd.load(&self.scales[index]), simd.load(&self.biases[index]));
                let row_sum = simd.load(&self.row_sums[index]);
                for (vector, (&(low, step), sums)) in ranges.iter().zip(&*sums).enumerate() {
                    let mut products = Lanes::ZERO;
                    for (product, &sum) in products.0.iter_mut().zip(&sums.0[part * LANES..]) {
                        *product = sum as f32;
                    }
                    let offset = row_sum.mul_add(simd.splat(low), bias);
                    let output = simd.load(&products).mul_add(scale * step, offset);
                    outputs[vector * length + index] = output.store();
                }
            }
        }
    }
}

/// Writes a, and returns low and step.
#[inline(always)]
fn quantise_vector<S: Simd>(simd: S, input: &[Lanes], least: f32, bytes: &mut [u8]) -> (f32, f32) {
    let (mut low, mut high) = (simd.load(&input[0]), simd.load(&input[0]));
    for lanes in input {
        (low, high) = (low.min(simd.load(lanes)), high.max(simd.load(lanes)));
    }
    let low = least.max(-(low * -1.0).greatest());
    let step = (high.greatest() - low).max(1e-6) / 127.0;
    for (lanes, bytes) in input.iter().zip(bytes.as_chunks_mut::<LANES>().0) {
        let above = (simd.load(lanes) - low).max(simd.splat(0.0));
        *bytes = low_bytes(above.mul_add(simd.splat(1.0 / step), simd.splat(ROUNDER)).store());
    }
    (low, step)
}

/// The integers that adding [`ROUNDER`] left in the floats.
#[inline(always)]
pub(super) fn low_bytes(rounded: Lanes) -> [u8; LANES] {
    let mut bytes = [0; LANES];
    for (byte, value) in bytes.iter_mut().zip(rounded.0) {
        *byte = value.to_bits() as u8;
    }
    bytes
}
