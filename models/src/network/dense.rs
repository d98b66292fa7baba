//! A matrix and its biases, with 8-bit weights.
//!
//! Row r of the weights is sᵣ qᵣ with q in −127..=127, and an input vector is low + step · a with a in
//! 0..=127. So yᵣ = sᵣ (step · qᵣ·a + low · Σqᵣ) + bᵣ, in which the product qᵣ·a is exact. Each vector
//! has its own range, so no result depends on what else is in the batch.

use hearken_dsp::simd::{LANES, Lanes, Load, ROUNDER, Simd};
use serde::{Deserialize, Serialize};

use super::product::{DEPTH, Kernel, PANEL_ROWS, Panel, Sums, least_scale, sums_fit};

/// The [`Lanes`] that a panel's rows fill.
const PARTS: usize = PANEL_ROWS / LANES;

#[derive(Clone, Debug)]
pub struct Dense {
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
pub struct StoredDense<'a> {
    /// The bytes of [`Dense::panels`].
    panels: &'a [u8],
    scales: Vec<f32>,
    biases: Vec<f32>,
}

/// Space for [`Dense::apply`] to work in.
#[derive(Default)]
pub struct Scratch {
    activations: Vec<u8>,
    ranges: Vec<(f32, f32)>,
    rounded: Vec<Lanes>,
    sums: Vec<Sums>,
}

/// The floats, and as many zeros as fill the last lanes.
pub fn to_lanes(floats: &[f32]) -> Vec<Lanes> {
    let pad = |chunk: &[f32]| Lanes(std::array::from_fn(|i| chunk.get(i).copied().unwrap_or(0.0)));
    floats.chunks(LANES).map(pad).collect()
}

impl Dense {
    pub fn quantise(weights: &[f32], biases: &[f32]) -> Self {
        let (rows, columns) = (biases.len(), weights.len() / biases.len());
        let mut panels = vec![Panel::ZERO; rows.div_ceil(PANEL_ROWS) * columns / DEPTH];
        let mut scales = Vec::new();
        for (row, weights) in weights.chunks(columns).enumerate() {
            let scale = least_scale(weights);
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
        let dense = sound.then(|| Self::new(panels.collect(), scales, biases, columns))?;
        // Weights that use more of their range than AVX2 allows are rounded again.
        let coarser = |dense: Self| Self::quantise(&dense.to_floats()[..rows * columns], biases);
        Some(if sums_fit(&dense.panels) { dense } else { coarser(dense) })
    }

    /// The length of an input vector.
    pub fn columns(&self) -> usize {
        self.columns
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
        on: (S, Kernel),
        (inputs, least): (&[Lanes], f32),
        outputs: &mut Vec<Lanes>,
        scratch: &mut Scratch,
    ) {
        self.apply_within(on, (inputs, Some(least)), outputs, scratch);
    }

    /// The same for gradients, whose range is taken about zero so that their many zeros stay exact.
    #[inline(always)]
    pub(super) fn apply_signed<S: Simd>(
        &self,
        on: (S, Kernel),
        inputs: &[Lanes],
        outputs: &mut Vec<Lanes>,
        scratch: &mut Scratch,
    ) {
        self.apply_within(on, (inputs, None), outputs, scratch);
    }

    #[inline(always)]
    fn apply_within<S: Simd>(
        &self,
        (simd, kernel): (S, Kernel),
        (inputs, least): (&[Lanes], Option<f32>),
        outputs: &mut Vec<Lanes>,
        scratch: &mut Scratch,
    ) {
        let Scratch { activations, ranges, rounded, sums } = scratch;
        ranges.clear();
        activations.resize(activations.len().max(inputs.len() * LANES), 0);
        let activations = &mut activations[..inputs.len() * LANES];
        let rows = inputs.chunks(self.columns / LANES).zip(activations.chunks_mut(self.columns));
        rounded.resize(self.columns / LANES, Lanes::ZERO);
        for (input, bytes) in rows {
            ranges.push(quantise_vector(simd, input, least, rounded));
            low_bytes(rounded, bytes);
        }
        let length = self.output_lanes();
        sums.resize(ranges.len(), Sums::ZERO);
        outputs.resize(ranges.len() * length, Lanes::ZERO);
        for (group, panels) in self.panels.chunks(self.columns / DEPTH).enumerate() {
            kernel.multiply(panels, activations, sums);
            let scales = &self.scales.as_chunks::<PARTS>().0[group];
            let row_sums = &self.row_sums.as_chunks::<PARTS>().0[group];
            let biases = &self.biases.as_chunks::<PARTS>().0[group];
            for ((&(low, step), sums), output) in
                ranges.iter().zip(&*sums).zip(outputs.chunks_mut(length))
            {
                let output = &mut output.as_chunks_mut::<PARTS>().0[group];
                let (sums, low): (&[[i32; LANES]; PARTS], _) =
                    (bytemuck::cast_ref(sums), simd.splat(low));
                for part in 0..PARTS {
                    let mut products = Lanes::ZERO;
                    for lane in 0..LANES {
                        products[lane] = sums[part][lane] as f32;
                    }
                    let offset = simd.load(&row_sums[part]).mul_add(low, simd.load(&biases[part]));
                    let scale = simd.load(&scales[part]) * step;
                    output[part] = simd.load(&products).mul_add(scale, offset).store();
                }
            }
        }
    }
}

/// Writes a plus [`ROUNDER`], and returns low and step.
#[inline(always)]
fn quantise_vector<S: Simd>(
    simd: S,
    input: &[Lanes],
    least: Option<f32>,
    rounded: &mut [Lanes],
) -> (f32, f32) {
    let (mut low, mut high) = (simd.load(&input[0]), simd.load(&input[0]));
    for lanes in input {
        (low, high) = (low.min(simd.load(lanes)), high.max(simd.load(lanes)));
    }
    let (low, high) = (-(low * -1.0).greatest(), high.greatest());
    let (low, step) = if let Some(least) = least {
        (least.max(low), (high - least.max(low)).max(1e-6) / 127.0)
    } else {
        let step = high.max(-low).max(1e-12) / 63.0;
        (-63.0 * step, step)
    };
    let (per_step, rounder) = (simd.splat(1.0 / step), simd.splat(ROUNDER));
    for (lanes, rounded) in input.iter().zip(rounded) {
        *rounded = (simd.load(lanes) - low).max(simd.splat(0.0)).mul_add(per_step, rounder).store();
    }
    (low, step)
}

/// Writes the integers that adding [`ROUNDER`] left in the floats.
#[inline(always)]
pub(super) fn low_bytes(rounded: &[Lanes], bytes: &mut [u8]) {
    for (byte, &bits) in bytes.iter_mut().zip(bytemuck::cast_slice::<_, u32>(rounded)) {
        *byte = bits as u8;
    }
}
