//! Self-attention in floats: for each head, softmax(Q K′ / √d) V.

use hearken_dsp::simd::{LANES, Lanes, Load, Simd};

use super::{ROW, WIDTH};

/// d, and the [`Lanes`] that it fills.
const DEPTH: usize = 64;
const PARTS: usize = DEPTH / LANES;
const HEADS: usize = WIDTH / DEPTH;
/// The queries that are multiplied together, for one reading of the keys or the values.
const TILE: usize = 4;

/// One block's queries, keys and values, laid out for [`products`].
#[derive(Default)]
pub(super) struct Attention {
    steps: usize,
    /// By step. Each head's part is replaced by its output.
    queries: Vec<Lanes>,
    /// By head, by sixteen steps, then by dimension, with a step in each lane.
    keys: Vec<Lanes>,
    /// By sixteen dimensions, then by step.
    values: Vec<Lanes>,
    weights: Vec<Lanes>,
}

impl Attention {
    /// Makes room for `steps`.
    pub fn clear(&mut self, steps: usize) {
        self.steps = steps;
        self.queries.clear();
        self.keys.resize(steps.div_ceil(LANES) * WIDTH, Lanes::ZERO);
        self.values.resize(steps * ROW, Lanes::ZERO);
    }

    /// Takes the next steps, each a query, a key and a value.
    #[inline(always)]
    pub fn extend(&mut self, projected: &[Lanes]) {
        let groups = self.steps.div_ceil(LANES);
        for [query, key, value] in projected.as_chunks::<ROW>().0.as_chunks().0 {
            let step = self.queries.len() / ROW;
            self.queries.extend_from_slice(query);
            for (head, key) in bytemuck::cast_slice::<_, f32>(key).chunks(DEPTH).enumerate() {
                let columns = &mut self.keys[(head * groups + step / LANES) * DEPTH..];
                for (column, &key) in columns.iter_mut().zip(key) {
                    column[step % LANES] = key;
                }
            }
            for (part, &value) in value.iter().enumerate() {
                self.values[part * self.steps + step] = value;
            }
        }
    }

    /// The heads' outputs side by side, for each step.
    #[inline(always)]
    pub fn attend<S: Simd>(&mut self, simd: S) -> &[Lanes] {
        let Self { steps, queries, keys, values, weights } = self;
        let (steps, groups) = (*steps, steps.div_ceil(LANES));
        queries.resize(steps.next_multiple_of(TILE) * ROW, Lanes::ZERO);
        weights.resize(TILE * groups, Lanes::ZERO);
        for head in 0..HEADS {
            let keys = &keys[head * groups * DEPTH..][..groups * DEPTH];
            for tile in queries.chunks_mut(TILE * ROW) {
                for (group, keys) in keys.chunks(DEPTH).enumerate() {
                    let scores = products(simd, (&tile[head * PARTS..], ROW), keys);
                    for query in 0..TILE {
                        weights[query * groups + group] = scores[query];
                    }
                }
                for row in weights.chunks_mut(groups) {
                    bytemuck::cast_slice_mut(row)[steps..].fill(-1e30_f32);
                    softmax(simd, row);
                }
                for part in head * PARTS..(head + 1) * PARTS {
                    let sums = products(simd, (weights, groups), &values[part * steps..][..steps]);
                    for query in 0..TILE {
                        tile[query * ROW + part] = sums[query];
                    }
                }
            }
        }
        &queries[..steps * ROW]
    }
}

/// Σₖ row[k] × columns[k], for [`TILE`] rows of floats that begin `stride` lanes apart.
#[inline(always)]
fn products<S: Simd>(
    simd: S,
    (rows, stride): (&[Lanes], usize),
    columns: &[Lanes],
) -> [Lanes; TILE] {
    let floats: &[f32] = bytemuck::cast_slice(rows);
    let mut rows = [floats; TILE];
    for (index, row) in rows.iter_mut().enumerate() {
        *row = &floats[index * stride * LANES..][..columns.len()];
    }
    let mut sums = [simd.splat(0.0); TILE];
    for (k, column) in columns.iter().enumerate() {
        let column = simd.load(column);
        for row in 0..TILE {
            sums[row] = column.mul_add(simd.splat(rows[row][k]), sums[row]);
        }
    }
    [sums[0].store(), sums[1].store(), sums[2].store(), sums[3].store()]
}

/// The softmax of the scores over √d.
#[inline(always)]
fn softmax<S: Simd>(simd: S, scores: &mut [Lanes]) {
    let mut best = simd.load(&scores[0]);
    for lanes in &*scores {
        best = best.max(simd.load(lanes));
    }
    let (best, mut sum) = (best.greatest(), simd.splat(0.0));
    for lanes in &mut *scores {
        let odds = ((simd.load(lanes) - best) * (DEPTH as f32).sqrt().recip()).exp();
        (*lanes, sum) = (odds.store(), sum + odds);
    }
    let scale = sum.sum().recip();
    for lanes in scores {
        *lanes = (simd.load(lanes) * scale).store();
    }
}
