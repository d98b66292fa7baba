//! The streaming network that estimates senone posteriors, with 8-bit weights and activations.
//!
//! ```text
//! x = W input + b
//! for each block:  y(t) = Σₖ taps[k] ⊙ x(t + 1 − k)
//!                  x(t) = x(t) + W₂ relu(W₁ norm(y(t)) + b₁) + b₂
//! posteriors = softmax(W norm(x) + b)
//! ```
//!
//! `norm` gives a vector zero mean and unit variance. Each block looks one 20 ms step ahead, so the
//! outputs lag the inputs by as many steps as there are blocks. `train/python/network.py` is the same
//! network in floats.

#[allow(missing_docs, reason = "it is public only to `hearken-encoder`")]
mod dense;
#[allow(missing_docs, reason = "it is public only to `hearken-encoder`")]
mod product;
mod runner;
mod voice;

use std::sync::OnceLock;

use hearken_dsp::features::NETWORK_INPUTS;
use hearken_dsp::simd::Lanes;
use serde::{Deserialize, Serialize};

use self::dense::{Dense, StoredDense, to_lanes};
pub use self::runner::{NetworkState, POSTERIOR_UNIT};
use self::voice::Transposed;
pub use self::voice::{Fits, NetworkEvidence, NetworkPrior, NetworkVoice, Passage};

/// The 8-bit layers, for `hearken-encoder`.
#[doc(hidden)]
pub mod int8 {
    pub use super::dense::{Dense, Scratch, StoredDense, to_lanes};
    pub use super::product::Kernel;
    pub use super::runner::normalise;
}

/// A network's dimensions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shape {
    /// The length of x: a multiple of 64.
    pub width: usize,
    /// The rows of W₁: a multiple of 64.
    pub hidden: usize,
    /// The number of blocks, and so of steps of look-ahead.
    pub blocks: usize,
    /// The steps that each block's filter spans.
    pub taps: usize,
    /// The number of outputs.
    pub senones: usize,
}

impl Shape {
    /// Whether the kernels can run a network of this shape.
    fn is_supported(&self) -> bool {
        let fits = |length: usize| length.is_multiple_of(64) && (64..=4096).contains(&length);
        fits(self.width)
            && fits(self.hidden)
            && (1..=32).contains(&self.blocks)
            && (2..=64).contains(&self.taps)
            && (1..=1 << 16).contains(&self.senones)
    }

    /// The number of weights and biases.
    pub fn parameters(&self) -> usize {
        self.parameters_for(NETWORK_INPUTS)
    }

    /// The same for any length of input.
    #[doc(hidden)]
    pub fn parameters_for(&self, inputs: usize) -> usize {
        let Self { width, hidden, blocks, taps, senones } = *self;
        let block = taps * width + (width + 1) * hidden + (hidden + 1) * width;
        (inputs + 1) * width + blocks * block + (width + 1) * senones
    }

    /// The rows and columns of each matrix, from the input to the output.
    fn matrices(&self, inputs: usize) -> Vec<(usize, usize)> {
        let block = [(self.hidden, self.width), (self.width, self.hidden)];
        let (input, output) = ((self.width, inputs), (self.senones, self.width));
        [&[input][..], &block.repeat(self.blocks), &[output]].concat()
    }
}

/// A trained network.
#[derive(Clone, Debug)]
pub struct Network {
    shape: Shape,
    /// In the order of [`Shape::matrices`].
    layers: Vec<Dense>,
    /// By block, then by tap from the oldest step to the newest.
    taps: Vec<Lanes>,
    log_priors: Vec<f32>,
    /// These two are made when a speaker is first learnt.
    transposed: OnceLock<Transposed>,
    fingerprint: OnceLock<u32>,
}

#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    shape: Shape,
    #[serde(borrow)]
    layers: Vec<StoredDense<'a>>,
    taps: Vec<f32>,
    log_priors: Vec<f32>,
}

impl Network {
    /// Quantises float parameters: each matrix by rows and followed by its biases, from the input
    /// to the output, and then all the taps. Returns nothing if they do not fit `shape`.
    pub fn from_floats(shape: Shape, parameters: &[f32], log_priors: Vec<f32>) -> Option<Self> {
        Self::from_floats_wide((shape, NETWORK_INPUTS), parameters, log_priors)
    }

    /// The same for a network with any multiple of 16 inputs, such as the encoder's head.
    #[doc(hidden)]
    pub fn from_floats_wide(
        (shape, inputs): (Shape, usize),
        parameters: &[f32],
        log_priors: Vec<f32>,
    ) -> Option<Self> {
        let sized =
            parameters.len() == shape.parameters_for(inputs) && log_priors.len() == shape.senones;
        if !(shape.is_supported() && sized && parameters.iter().all(|value| value.is_finite())) {
            return None;
        }
        let mut rest = parameters;
        let mut layers = Vec::new();
        for (rows, columns) in shape.matrices(inputs) {
            let (weights, biases) =
                rest.split_off(..rows * (columns + 1))?.split_at(rows * columns);
            layers.push(Dense::quantise(weights, biases));
        }
        Some(Self::new(shape, layers, rest, log_priors))
    }

    fn new(shape: Shape, layers: Vec<Dense>, taps: &[f32], log_priors: Vec<f32>) -> Self {
        let (transposed, fingerprint) = Default::default();
        Self { shape, layers, taps: to_lanes(taps), log_priors, transposed, fingerprint }
    }

    /// Tells this network from any other, by its filters. It survives the model's file.
    pub fn fingerprint(&self) -> u32 {
        *self.fingerprint.get_or_init(|| {
            let taps = self.taps.iter().flat_map(|lanes| lanes.0).flat_map(f32::to_le_bytes);
            crc32fast::hash(&taps.collect::<Vec<_>>())
        })
    }

    /// The parameters in the order of [`from_floats`](Self::from_floats), for further training.
    pub fn to_floats(&self) -> Vec<f32> {
        let mut parameters: Vec<f32> = self.layers.iter().flat_map(Dense::to_floats).collect();
        parameters.extend_from_slice(bytemuck::cast_slice(&self.taps));
        parameters
    }

    /// The dimensions.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// ln P(senone) in the training data.
    pub fn log_priors(&self) -> &[f32] {
        &self.log_priors
    }

    #[doc(hidden)]
    pub fn encode(&self) -> Vec<u8> {
        let stored = Stored {
            shape: self.shape,
            layers: self.layers.iter().map(Dense::store).collect(),
            taps: bytemuck::cast_slice(&self.taps).to_vec(),
            log_priors: self.log_priors.clone(),
        };
        postcard::to_stdvec(&stored).expect("a network serialises")
    }

    pub(crate) fn decode(bytes: &[u8]) -> Option<Self> {
        Self::decode_wide(bytes, NETWORK_INPUTS)
    }

    #[doc(hidden)]
    pub fn decode_wide(bytes: &[u8], inputs: usize) -> Option<Self> {
        let Stored { shape, layers, taps, log_priors } = crate::file::parse(bytes)?;
        let sound = shape.is_supported()
            && layers.len() == shape.matrices(inputs).len()
            && taps.len() == shape.blocks * shape.taps * shape.width
            && log_priors.len() == shape.senones
            && taps.iter().chain(&log_priors).all(|value| value.abs() < 1e6);
        let layers = sound.then_some(layers)?.into_iter().zip(shape.matrices(inputs));
        let layers =
            layers.map(|(layer, size)| Dense::restore(&layer, size)).collect::<Option<_>>()?;
        Some(Self::new(shape, layers, &taps, log_priors))
    }
}

#[cfg(test)]
mod tests;
