//! The exact product of signed 8-bit weights and activations from 0 to 127.
//!
//! AVX2 is three times as fast when it may add eight products in 16 bits, so the activations give
//! up a bit, and the weights keep to [`least_scale`].
//!
//! pulp has no dot-product instructions, so these kernels use the intrinsics directly.

#![allow(unsafe_code)]

use bytemuck::{Pod, Zeroable};

/// The rows in a [`Panel`].
pub const PANEL_ROWS: usize = 64;
/// The columns in a [`Panel`]: what one lane of a dot-product instruction consumes.
pub const DEPTH: usize = 4;

/// The panels whose products are summed in 16 bits. Matrices have a multiple of this many.
const RUN: usize = 4;

/// The least scale at which a row's rounded weights fit in a byte, and no 16-bit sum overflows.
pub fn least_scale(row: &[f32]) -> f32 {
    // Rounding may add a half to each of the eight.
    const GREATEST_SUM: f32 = (i16::MAX / 127 - 4) as f32;
    let mut scale = row.iter().fold(1e-12, |most, weight| weight.abs().max(most)) / 127.0;
    for run in row.chunks(RUN * DEPTH) {
        for (half, sign) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
            let weights = run.chunks(2).skip(half).step_by(2).flatten();
            scale = scale.max(weights.map(|w| (sign * w).max(0.0)).sum::<f32>() / GREATEST_SUM);
        }
    }
    scale
}

/// Whether no 16-bit sum of these weights' products can overflow.
pub fn sums_fit(panels: &[Panel]) -> bool {
    let mut greatest = [0; PANEL_ROWS * DEPTH / 2];
    for run in panels.as_chunks::<RUN>().0 {
        let run: &[[i16; PANEL_ROWS * DEPTH / 2]; RUN] = bytemuck::cast_ref(run);
        for (index, greatest) in greatest.iter_mut().enumerate() {
            let (mut above, mut below) = (0, 0);
            for pairs in run {
                let (first, second) = (pairs[index] << 8 >> 8, pairs[index] >> 8);
                above += first.max(0) + second.max(0);
                below -= first.min(0) + second.min(0);
            }
            *greatest = above.max(below).max(*greatest);
        }
    }
    greatest.iter().all(|&sum| sum <= i16::MAX / 127)
}

/// A few columns of many rows of weights.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Panel(pub [[i8; DEPTH]; PANEL_ROWS]);

impl Panel {
    pub const ZERO: Self = Self([[0; DEPTH]; PANEL_ROWS]);
}

/// The products of a panel's rows with one vector.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Sums(pub [i32; PANEL_ROWS]);

impl Sums {
    pub const ZERO: Self = Self([0; PANEL_ROWS]);
}

/// An implementation of the product that this processor is known to support.
#[derive(Clone, Copy, Debug)]
pub struct Kernel(Instructions);

#[derive(Clone, Copy, Debug)]
enum Instructions {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Vnni,
    #[cfg(target_arch = "aarch64")]
    Neon,
    #[cfg(target_arch = "aarch64")]
    DotProduct,
}

impl Kernel {
    /// Every kernel that can run here, the fastest last.
    pub fn available() -> impl Iterator<Item = Self> {
        let candidates = [
            Some(Instructions::Portable),
            #[cfg(target_arch = "x86_64")]
            is_x86_feature_detected!("avx2").then_some(Instructions::Avx2),
            #[cfg(target_arch = "x86_64")]
            is_x86_feature_detected!("avx512vnni").then_some(Instructions::Vnni),
            #[cfg(target_arch = "aarch64")]
            std::arch::is_aarch64_feature_detected!("neon").then_some(Instructions::Neon),
            #[cfg(target_arch = "aarch64")]
            std::arch::is_aarch64_feature_detected!("dotprod").then_some(Instructions::DotProduct),
        ];
        candidates.into_iter().flatten().map(Self)
    }

    pub fn fastest() -> Self {
        Self::available().last().unwrap_or(Self(Instructions::Portable))
    }

    /// Sets `sums[v]` to the product of `panels`, side by side, with the `v`-th vector.
    pub fn multiply(self, panels: &[Panel], vectors: &[u8], sums: &mut [Sums]) {
        let vectors = vectors.as_chunks::<DEPTH>().0;
        assert_eq!(vectors.len(), panels.len() * sums.len());
        match self.0 {
            Instructions::Portable => portable(panels, vectors, sums),
            // SAFETY: `available` is the only maker of these, and it checked the processor.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => unsafe { x86::avx2(panels, vectors, sums) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Instructions::Vnni => unsafe { x86::vnni(panels, vectors, sums) },
            // SAFETY: as above.
            #[cfg(target_arch = "aarch64")]
            Instructions::Neon => unsafe { arm::neon(panels, vectors, sums) },
            // SAFETY: as above.
            #[cfg(target_arch = "aarch64")]
            Instructions::DotProduct => unsafe { arm::dot_product(panels, vectors, sums) },
        }
    }
}

fn portable(panels: &[Panel], vectors: &[[u8; DEPTH]], sums: &mut [Sums]) {
    for (vector, sums) in vectors.chunks(panels.len()).zip(sums) {
        // Keeping the four columns apart until the end lets the compiler vectorise the loop.
        let mut parts = [0_i32; PANEL_ROWS * DEPTH];
        for (panel, activations) in panels.iter().zip(vector) {
            let repeated: [i16; 16] = std::array::from_fn(|i| activations[i % DEPTH].into());
            let weights = panel.0.as_flattened().as_chunks::<16>().0;
            for (parts, weights) in parts.as_chunks_mut::<16>().0.iter_mut().zip(weights) {
                for i in 0..16 {
                    parts[i] = parts[i].wrapping_add((i16::from(weights[i]) * repeated[i]).into());
                }
            }
        }
        sums.0 = std::array::from_fn(|row| parts[row * DEPTH..][..DEPTH].iter().sum());
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::{cast, cast_ref};

    use super::{DEPTH, Panel, RUN, Sums};

    /// This many panels stay in the first-level cache while every vector passes them.
    const CACHED_PANELS: usize = 64;

    #[target_feature(enable = "avx2")]
    pub fn avx2(panels: &[Panel], vectors: &[[u8; DEPTH]], sums: &mut [Sums]) {
        sums.fill(Sums::ZERO);
        for (index, cached) in panels.chunks(CACHED_PANELS).enumerate() {
            for (vector, sums) in vectors.chunks(panels.len()).zip(&mut *sums) {
                avx2_add(cached, &vector[index * CACHED_PANELS..], sums);
            }
        }
    }

    #[target_feature(enable = "avx2")]
    fn avx2_add(panels: &[Panel], vector: &[[u8; DEPTH]], sums: &mut Sums) {
        let ones = _mm256_set1_epi16(1);
        let mut totals: [__m256i; 8] = cast(*sums);
        for (run, activations) in panels.as_chunks::<RUN>().0.iter().zip(vector.as_chunks().0) {
            let run: &[[__m256i; 8]; RUN] = cast_ref(run);
            let [a, b, c, d]: [i32; RUN] = cast::<[[u8; DEPTH]; RUN], _>(*activations);
            let (a, b) = (_mm256_set1_epi32(a), _mm256_set1_epi32(b));
            let (c, d) = (_mm256_set1_epi32(c), _mm256_set1_epi32(d));
            for (rows, total) in totals.iter_mut().enumerate() {
                let mut halves = _mm256_maddubs_epi16(a, run[0][rows]);
                halves = _mm256_add_epi16(halves, _mm256_maddubs_epi16(b, run[1][rows]));
                halves = _mm256_add_epi16(halves, _mm256_maddubs_epi16(c, run[2][rows]));
                halves = _mm256_add_epi16(halves, _mm256_maddubs_epi16(d, run[3][rows]));
                *total = _mm256_add_epi32(*total, _mm256_madd_epi16(halves, ones));
            }
        }
        *sums = cast(totals);
    }

    #[target_feature(enable = "avx512f,avx512vnni")]
    pub fn vnni(panels: &[Panel], vectors: &[[u8; DEPTH]], sums: &mut [Sums]) {
        // Six vectors' totals and one panel fill the registers.
        for (vectors, sums) in vectors.chunks(6 * panels.len()).zip(sums.chunks_mut(6)) {
            match sums.len() {
                1 => vnni_tile::<1>(panels, vectors, sums),
                2 => vnni_tile::<2>(panels, vectors, sums),
                3 => vnni_tile::<3>(panels, vectors, sums),
                4 => vnni_tile::<4>(panels, vectors, sums),
                5 => vnni_tile::<5>(panels, vectors, sums),
                _ => vnni_tile::<6>(panels, vectors, sums),
            }
        }
    }

    #[target_feature(enable = "avx512f,avx512vnni")]
    fn vnni_tile<const N: usize>(panels: &[Panel], vectors: &[[u8; DEPTH]], sums: &mut [Sums]) {
        let vectors: [_; N] = std::array::from_fn(|v| &vectors[v * panels.len()..][..panels.len()]);
        let mut totals = [[_mm512_setzero_si512(); 4]; N];
        for (column, panel) in panels.iter().enumerate() {
            let weights: &[__m512i; 4] = cast_ref(panel);
            for (totals, vector) in totals.iter_mut().zip(vectors) {
                let activations = _mm512_set1_epi32(i32::from_le_bytes(vector[column]));
                for (total, &weights) in totals.iter_mut().zip(weights) {
                    *total = _mm512_dpbusd_epi32(*total, activations, weights);
                }
            }
        }
        for (sums, totals) in sums.iter_mut().zip(totals) {
            *sums = cast(totals);
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod arm {
    use std::arch::aarch64::*;

    use bytemuck::{cast, cast_mut, cast_ref};

    use super::{DEPTH, Panel, RUN, Sums};

    /// A panel is taken 16 rows at a time, in four registers: one cache line.
    type Quarters = [[int8x16_t; 4]; 4];

    /// For processors such as the Cortex-A53 and A72, which have no dot products.
    #[target_feature(enable = "neon")]
    pub fn neon(panels: &[Panel], vectors: &[[u8; DEPTH]], sums: &mut [Sums]) {
        let runs: &[[Quarters; RUN]] = bytemuck::cast_slice(panels);
        for quarter in 0..4 {
            for (vector, sums) in vectors.chunks(panels.len()).zip(&mut *sums) {
                // Each lane has half of a row's total.
                let mut totals = [[vdupq_n_s32(0); 2]; 4];
                for (run, activations) in runs.iter().zip(vector.as_chunks::<RUN>().0) {
                    let mut parts = [[vdupq_n_s16(0); 2]; 4];
                    for (panel, activations) in run.iter().zip(activations) {
                        let repeated = repeat(*activations);
                        for ([low, high], &weights) in parts.iter_mut().zip(&panel[quarter]) {
                            *low = vmlal_s8(*low, vget_low_s8(weights), vget_low_s8(repeated));
                            *high = vmlal_high_s8(*high, weights, repeated);
                        }
                    }
                    for (total, &part) in
                        totals.as_flattened_mut().iter_mut().zip(parts.as_flattened())
                    {
                        *total = vpadalq_s16(*total, part);
                    }
                }
                quarters(sums)[quarter] = totals.map(|[low, high]| vpaddq_s32(low, high));
            }
        }
    }

    #[target_feature(enable = "neon,dotprod")]
    pub fn dot_product(panels: &[Panel], vectors: &[[u8; DEPTH]], sums: &mut [Sums]) {
        for quarter in 0..4 {
            // Six vectors' totals and a quarter of a panel fill the registers.
            for (vectors, sums) in vectors.chunks(6 * panels.len()).zip(sums.chunks_mut(6)) {
                match sums.len() {
                    1 => tile::<1>(panels, quarter, vectors, sums),
                    2 => tile::<2>(panels, quarter, vectors, sums),
                    3 => tile::<3>(panels, quarter, vectors, sums),
                    4 => tile::<4>(panels, quarter, vectors, sums),
                    5 => tile::<5>(panels, quarter, vectors, sums),
                    _ => tile::<6>(panels, quarter, vectors, sums),
                }
            }
        }
    }

    #[target_feature(enable = "neon,dotprod")]
    fn tile<const N: usize>(
        panels: &[Panel],
        quarter: usize,
        vectors: &[[u8; DEPTH]],
        sums: &mut [Sums],
    ) {
        let vectors: [_; N] = std::array::from_fn(|v| &vectors[v * panels.len()..][..panels.len()]);
        let mut totals = [[vdupq_n_s32(0); 4]; N];
        for (column, panel) in panels.iter().enumerate() {
            let weights = cast_ref::<_, Quarters>(panel)[quarter];
            for (totals, vector) in totals.iter_mut().zip(vectors) {
                let activations = repeat(vector[column]);
                for (total, weights) in totals.iter_mut().zip(weights) {
                    // SAFETY: it touches only these registers, and the caller has `dotprod`. The
                    // intrinsic for it is not stable.
                    unsafe {
                        std::arch::asm!(
                            "sdot {0:v}.4s, {1:v}.16b, {2:v}.16b",
                            inout(vreg) *total, in(vreg) weights, in(vreg) activations,
                            options(pure, nomem, nostack, preserves_flags),
                        );
                    }
                }
            }
        }
        for (sums, totals) in sums.iter_mut().zip(totals) {
            quarters(sums)[quarter] = totals;
        }
    }

    /// Activations are below 128, so they are the same when signed.
    #[target_feature(enable = "neon")]
    fn repeat(activations: [u8; DEPTH]) -> int8x16_t {
        cast(vdupq_n_u32(u32::from_ne_bytes(activations)))
    }

    fn quarters(sums: &mut Sums) -> &mut [[int32x4_t; 4]; 4] {
        cast_mut(sums)
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_kernel_is_exact_even_at_the_extremes() {
        let mut rng = SmallRng::seed_from_u64(2);
        let mut row = |index: usize| {
            let (low, high) = [(1.0, 1.0), (-1.0, -1.0), (-1.0, 1.0), (-0.1, 1.0)][index % 4];
            let weights: [f32; 8 * DEPTH] = from_fn(|_| rng.random_range(low..=high));
            weights.map(|weight| (weight / least_scale(&weights)).round() as i8)
        };
        let rows: [_; PANEL_ROWS] = from_fn(&mut row);
        let panels: [_; 8] = from_fn(|panel| Panel(rows.map(|row| row.as_chunks().0[panel])));
        assert!(sums_fit(&panels) && !sums_fit(&[Panel([[-33; DEPTH]; PANEL_ROWS]); RUN]));
        for count in 1..=13 {
            let mut vectors: Vec<u8> =
                (0..count * 8 * DEPTH).map(|_| rng.random_range(0..128)).collect();
            vectors[..8 * DEPTH].fill(127);
            let product = |vector: &[u8], row: usize| -> i32 {
                let weights = panels.iter().flat_map(|panel| panel.0[row]);
                weights.zip(vector).map(|(weight, &a)| i32::from(weight) * i32::from(a)).sum()
            };
            let rows = |vector| Sums(from_fn(|row| product(vector, row)));
            let wanted: Vec<_> = vectors.chunks(8 * DEPTH).map(rows).collect();
            for kernel in Kernel::available() {
                let mut sums = vec![Sums::ZERO; count];
                kernel.multiply(&panels, &vectors, &mut sums);
                assert_eq!(sums, wanted, "{kernel:?}");
            }
        }
    }
}
