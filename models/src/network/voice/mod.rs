//! A speaker's few parameters in the network, whose weights stay shared.
//!
//! Each spectrum x of the input becomes x + A x + b, and each hidden unit's output is multiplied by
//! eᵍ (Swietojanski and Renals, "Learning hidden unit contributions for unsupervised speaker
//! adaptation of neural network acoustic models"). θ is A, b and g, and zero changes nothing.

mod descent;
mod evidence;
mod gradient;
mod passage;
mod prior;

use hearken_dsp::features::{BANDS, Bandwidth, NetworkInput};
use hearken_dsp::simd::{Arch, LANES, Lanes, Load};
use hearken_dsp::vectorize;

pub use self::descent::Fits;
pub use self::evidence::NetworkEvidence;
pub(super) use self::gradient::{Trace, Transposed};
pub use self::passage::Passage;
pub use self::prior::NetworkPrior;
use super::dense::to_lanes;
use super::product::Kernel;
use super::runner::Hooks;
use super::{Network, Shape};

/// The part of θ that is A, by column, and then b.
const TRANSFORM: usize = (BANDS + 1) * BANDS;
/// No parameter is used beyond this, whatever a stored profile says.
const LARGEST: f32 = 1.5;
/// The [`Lanes`] that a spectrum fills.
const PARTS: usize = BANDS / LANES;

/// The length of θ.
fn parameters(shape: Shape) -> usize {
    TRANSFORM + shape.blocks * shape.hidden
}

/// How a network hears one speaker.
#[derive(Clone, Debug)]
pub struct NetworkVoice {
    /// A's columns, and then b.
    transform: Vec<Lanes>,
    /// eᵍ, by block.
    gains: Vec<Lanes>,
}

impl NetworkVoice {
    fn new(theta: &[f32]) -> Self {
        let mut theta: Vec<_> = theta.iter().map(|it| it.clamp(-LARGEST, LARGEST)).collect();
        theta[TRANSFORM..].iter_mut().for_each(|gain| *gain = gain.exp());
        Self { transform: to_lanes(&theta[..TRANSFORM]), gains: to_lanes(&theta[TRANSFORM..]) }
    }

    /// What [`Network::run`] gives for `inputs` from the start of a stream, for this speaker. The
    /// `network` must be the one that the voice was made for.
    pub fn hear(
        &self,
        network: &Network,
        inputs: &[NetworkInput],
        bandwidth: Bandwidth,
    ) -> Vec<u8> {
        self.hear_traced(network, inputs, bandwidth, None)
    }

    fn hear_traced(
        &self,
        network: &Network,
        inputs: &[NetworkInput],
        bandwidth: Bandwidth,
        trace: Option<&mut Trace>,
    ) -> Vec<u8> {
        let (arch, bands, mut inputs) = (Arch::new(), bandwidth.bands(), inputs.to_vec());
        let (columns, bias) = self.transform.as_chunks::<PARTS>().0.split_at(BANDS);
        // The bands that narrowband audio lacks neither move nor move the others.
        vectorize!(arch, |simd| {
            for spectrum in inputs.as_flattened_mut().as_chunks_mut::<BANDS>().0 {
                let mut shift = bias[0];
                for (part, shift) in shift.iter_mut().enumerate() {
                    let mut sum = simd.load(shift);
                    for (column, &value) in columns.iter().zip(&spectrum[..bands]) {
                        sum = simd.load(&column[part]).mul_add(simd.splat(value), sum);
                    }
                    *shift = sum.store();
                }
                let shift: &[f32] = bytemuck::cast_slice(&shift);
                spectrum[..bands].iter_mut().zip(shift).for_each(|(value, shift)| *value += shift);
            }
        });
        let (hooks, mut bytes) = (Hooks { gains: Some(&self.gains), trace }, Vec::new());
        let state = &mut network.start();
        network.run_hooked(
            (arch, Kernel::fastest()),
            state,
            inputs.as_flattened(),
            &mut bytes,
            hooks,
        );
        bytes
    }
}

#[cfg(test)]
mod tests;
