//! Runs the network over a stream, any number of steps at a time.

use std::cell::RefCell;

use hearken_dsp::features::NetworkInput;
use hearken_dsp::simd::{Arch, LANES, Lanes, Load, ROUNDER, Simd};
use hearken_dsp::vectorize;

use super::dense::{Scratch, low_bytes};
use super::product::Kernel;
use super::voice::Trace;
use super::{Network, Shape};

/// A posterior is reported as a byte: ln P(senone | audio) = −byte × this.
pub const POSTERIOR_UNIT: f32 = 0.1;
/// More steps at once would push the activations out of the first-level cache.
const BATCH_STEPS: usize = 24;

/// What one stream's network remembers: each block's latest inputs.
#[derive(Clone, Debug)]
pub struct NetworkState {
    history: Vec<Lanes>,
}

/// Working space, shared by all the streams that a thread serves.
#[derive(Default)]
struct Buffers {
    x: Vec<Lanes>,
    window: Vec<Lanes>,
    y: Vec<Lanes>,
    hidden: Vec<Lanes>,
    logits: Vec<Lanes>,
    scratch: Scratch,
}

/// What a speaker's voice adds to a run.
#[derive(Default)]
pub(super) struct Hooks<'a> {
    /// For each block's hidden units.
    pub gains: Option<&'a [Lanes]>,
    pub trace: Option<&'a mut Trace>,
}

thread_local! {
    static BUFFERS: RefCell<Buffers> = RefCell::default();
}

impl Network {
    /// The state at the start of a stream.
    pub fn start(&self) -> NetworkState {
        let Shape { width, blocks, taps, .. } = self.shape;
        NetworkState { history: vec![Lanes::ZERO; blocks * (taps - 1) * width / LANES] }
    }

    /// Appends one byte for each senone and each input. They describe the step that lies
    /// [`Shape::blocks`] before that input, in units of [`POSTERIOR_UNIT`].
    pub fn run(&self, state: &mut NetworkState, inputs: &[NetworkInput], posteriors: &mut Vec<u8>) {
        self.run_wide(state, inputs.as_flattened(), posteriors);
    }

    /// The same for any length of input, with the steps' inputs end to end.
    #[doc(hidden)]
    pub fn run_wide(&self, state: &mut NetworkState, inputs: &[f32], posteriors: &mut Vec<u8>) {
        self.run_on((Arch::new(), Kernel::fastest()), state, inputs, posteriors);
    }

    pub(super) fn run_on(
        &self,
        on: (Arch, Kernel),
        state: &mut NetworkState,
        inputs: &[f32],
        posteriors: &mut Vec<u8>,
    ) {
        self.run_hooked(on, state, inputs, posteriors, Hooks::default());
    }

    pub(super) fn run_hooked(
        &self,
        (arch, kernel): (Arch, Kernel),
        state: &mut NetworkState,
        inputs: &[f32],
        posteriors: &mut Vec<u8>,
        mut hooks: Hooks,
    ) {
        let columns = self.layers[0].columns();
        BUFFERS.with_borrow_mut(|buffers| {
            for batch in inputs.chunks(BATCH_STEPS * columns) {
                let steps = batch.len() / columns;
                vectorize!(arch, |simd| {
                    self.logits((simd, kernel), state, batch, buffers, &mut hooks);
                    let (start, length) = (posteriors.len(), buffers.logits.len() / steps);
                    posteriors.resize(start + steps * self.shape.senones, 0);
                    let rows = posteriors[start..].chunks_mut(self.shape.senones);
                    for (logits, bytes) in buffers.logits.chunks_mut(length).zip(rows) {
                        round_log_softmax(simd, logits);
                        low_bytes(logits, bytes);
                    }
                });
            }
        });
    }

    /// Leaves the logits in `buffers.logits`.
    #[inline(always)]
    fn logits<S: Simd>(
        &self,
        on: (S, Kernel),
        state: &mut NetworkState,
        inputs: &[f32],
        buffers: &mut Buffers,
        hooks: &mut Hooks,
    ) {
        const ANY: f32 = f32::NEG_INFINITY;
        let Buffers { x, window, y, hidden, logits, scratch } = buffers;
        let (simd, width, taps) = (on.0, self.shape.width / LANES, self.shape.taps);
        y.clear();
        y.extend(inputs.as_chunks().0.iter().copied().map(Lanes));
        self.layers[0].apply(on, (y, ANY), x, scratch);

        let blocks = self.layers[1..].as_chunks::<2>().0.iter().zip(self.taps.chunks(taps * width));
        for (block, (([up, down], filter), history)) in
            blocks.zip(state.history.chunks_mut((taps - 1) * width)).enumerate()
        {
            window.clear();
            window.extend_from_slice(history);
            window.extend_from_slice(x);
            history.copy_from_slice(&window[x.len()..]);
            y.resize(x.len(), Lanes::ZERO);
            for (step, y) in y.chunks_mut(width).enumerate() {
                convolve(simd, filter, &window[step * width..], y);
                hooks.trace.iter_mut().for_each(|trace| trace.raw[block].extend_from_slice(y));
                normalise(simd, y);
            }
            up.apply(on, (y, ANY), hidden, scratch);
            if let Some(gains) = hooks.gains {
                let units = self.shape.hidden / LANES;
                for hidden in hidden.chunks_mut(units) {
                    for (unit, gain) in hidden.iter_mut().zip(&gains[block * units..]) {
                        *unit = (simd.load(unit) * simd.load(gain)).store();
                    }
                }
            }
            hooks.trace.iter_mut().for_each(|trace| trace.hidden[block].extend_from_slice(hidden));
            down.apply(on, (hidden, 0.0), x, scratch);
            for (x, residual) in x.iter_mut().zip(&window[(taps - 2) * width..]) {
                *x = (simd.load(x) + simd.load(residual)).store();
            }
        }
        hooks.trace.iter_mut().for_each(|trace| trace.raw[self.shape.blocks].extend_from_slice(x));
        for x in x.chunks_mut(width) {
            normalise(simd, x);
        }
        self.layers[self.layers.len() - 1].apply(on, (x, ANY), logits, scratch);
    }
}

#[inline(always)]
fn convolve<S: Simd>(simd: S, filter: &[Lanes], window: &[Lanes], output: &mut [Lanes]) {
    let (filter, window) = (filter.as_chunks::<4>().0, window.as_chunks::<4>().0);
    let output = output.as_chunks_mut::<4>().0;
    let stride = output.len();
    for (group, output) in output.iter_mut().enumerate() {
        let mut sums = [simd.splat(0.0); 4];
        let mut index = group;
        while index < filter.len() {
            let (taps, inputs) = (&filter[index], &window[index]);
            for part in 0..4 {
                sums[part] = simd.load(&taps[part]).mul_add(simd.load(&inputs[part]), sums[part]);
            }
            index += stride;
        }
        for (output, sum) in output.iter_mut().zip(sums) {
            *output = sum.store();
        }
    }
}

/// Gives a vector zero mean and unit variance.
#[inline(always)]
pub fn normalise<S: Simd>(simd: S, vector: &mut [Lanes]) {
    let (mut sum, mut squares) = (simd.splat(0.0), simd.splat(0.0));
    for lanes in &*vector {
        let value = simd.load(lanes);
        (sum, squares) = (sum + value, value.mul_add(value, squares));
    }
    let length = (vector.len() * LANES) as f32;
    let mean = sum.sum() / length;
    let scale = ((squares.sum() / length - mean * mean).max(0.0) + 1e-5).sqrt().recip();
    for lanes in vector {
        *lanes = ((simd.load(lanes) - mean) * scale).store();
    }
}

/// Replaces each logit with its posterior's byte plus [`ROUNDER`].
#[inline(always)]
fn round_log_softmax<S: Simd>(simd: S, logits: &mut [Lanes]) {
    let mut best = simd.load(&logits[0]);
    for lanes in &*logits {
        best = best.max(simd.load(lanes));
    }
    let (best, mut sum) = (best.greatest(), simd.splat(0.0));
    for lanes in &*logits {
        sum = sum + (simd.load(lanes) - best).exp();
    }
    let log_total = simd.splat(best + sum.sum().ln());
    for lanes in logits {
        let units = (log_total - simd.load(lanes)) * POSTERIOR_UNIT.recip();
        let units = units.max(simd.splat(0.0)).min(simd.splat(255.0));
        *lanes = (units + ROUNDER).store();
    }
}
