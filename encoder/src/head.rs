//! The network that reads the encoder's states and scores a model's senones.
//!
//! It has the form of the model's own [`Network`], with fewer blocks and a wider input. Its file is
//! a model's container, with the sections `head`, `standardiser`, `tree` and `calibration`.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use hearken_models::network::Network;
use hearken_models::{Calibration, Model, ModelError, Sections};
use serde::{Deserialize, Serialize};

use crate::{EncoderError, STATE_WIDTH};

/// Far above any real head, and low enough to stop at a device that never ends.
const LARGEST_BYTES: u64 = 1 << 28;

/// Gives each of the states' dimensions zero mean and unit variance, and keeps it in a byte. A few of
/// Whisper's dimensions are many times larger than the rest, and would use up the range.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Standardiser {
    means: Vec<f32>,
    /// The bytes in a unit of the state.
    scales: Vec<f32>,
}

impl Standardiser {
    /// What one unit of a byte is worth, in standard deviations.
    pub const UNIT: f32 = 1.0 / 28.0;

    /// The standardiser of some steps' states.
    pub fn of(states: &[f32]) -> Self {
        let steps = (states.len() / STATE_WIDTH).max(1) as f32;
        let column = |index: usize| states.iter().skip(index).step_by(STATE_WIDTH);
        let means: Vec<_> = (0..STATE_WIDTH).map(|it| column(it).sum::<f32>() / steps).collect();
        let scale = |(index, mean): (usize, &f32)| {
            let variance = column(index).map(|x| (x - mean).powi(2)).sum::<f32>() / steps;
            (variance.sqrt().max(1e-4) * Self::UNIT).recip()
        };
        Self { scales: means.iter().enumerate().map(scale).collect(), means }
    }

    /// The head's inputs, in bytes.
    pub fn apply(&self, states: &[f32]) -> Vec<i8> {
        let mut bytes = Vec::with_capacity(states.len());
        for state in states.chunks(STATE_WIDTH) {
            let terms = state.iter().zip(&self.means).zip(&self.scales);
            bytes.extend(terms.map(|((x, mean), scale)| {
                let scaled = (x - mean) * scale;
                (scaled + 0.5_f32.copysign(scaled)) as i8
            }));
        }
        bytes
    }
}

/// A trained head, for the senones of one model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Head {
    /// What the states go through first.
    pub standardiser: Standardiser,
    /// The layers.
    pub network: Network,
    /// Confidence and rejection, for results that it had a say in.
    pub calibration: Calibration,
    /// The checksum of the tree whose senones it scores.
    tree: u32,
}

impl Head {
    /// A head for the senones of `model`, not yet calibrated.
    pub fn new(model: &Model, standardiser: Standardiser, network: Network) -> Self {
        let (calibration, tree) = (model.calibration(true).clone(), model.tree.checksum());
        Self { standardiser, network, calibration, tree }
    }

    /// The head that is built in, for the bundled model and any that was trained further from it.
    ///
    /// # Errors
    /// Only if the program itself is damaged.
    pub fn bundled() -> Result<Self, EncoderError> {
        Self::from_bytes(include_bytes!("../bundled/en-us.head"))
            .map_err(|cause| EncoderError::Damaged { path: "the bundled head".into(), cause })
    }

    /// Loads a head that `hearken train` wrote.
    ///
    /// # Errors
    /// If the file cannot be read, is not a head, is damaged, or is from a later release.
    pub fn load(path: &Path) -> Result<Self, EncoderError> {
        let mut bytes = Vec::new();
        let read = File::open(path).and_then(|it| it.take(LARGEST_BYTES).read_to_end(&mut bytes));
        read.map_err(EncoderError::file("read", path))?;
        Self::from_bytes(&bytes).map_err(|cause| EncoderError::Damaged { path: path.into(), cause })
    }

    /// Reads a head's file.
    ///
    /// # Errors
    /// If it is not a head, is damaged, or is from a later release.
    pub fn from_bytes(file: &[u8]) -> Result<Self, ModelError> {
        let sections = Sections::read(file)?;
        let sized = |it: &Standardiser| [it.means.len(), it.scales.len()] == [STATE_WIDTH; 2];
        Ok(Self {
            network: sections.decode("head", |bytes| Network::decode_wide(bytes, STATE_WIDTH))?,
            standardiser: sections
                .decode("standardiser", |bytes| postcard::from_bytes(bytes).ok().filter(sized))?,
            calibration: sections
                .decode("calibration", |bytes| postcard::from_bytes(bytes).ok())?,
            tree: sections.decode("tree", |bytes| bytes.try_into().ok().map(u32::from_le_bytes))?,
        })
    }

    /// The head's file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let parts = [
            ("head", self.network.encode()),
            ("standardiser", postcard::to_stdvec(&self.standardiser).expect("floats serialise")),
            ("calibration", postcard::to_stdvec(&self.calibration).expect("weights serialise")),
            ("tree", self.tree.to_le_bytes().to_vec()),
        ];
        Sections(parts.iter().map(|(name, bytes)| (*name, &bytes[..])).collect()).write()
    }

    /// Checks that it scores the senones of `model`.
    ///
    /// # Errors
    /// [`EncoderError::OtherModel`] if it does not.
    pub fn check_fits(&self, model: &Model) -> Result<(), EncoderError> {
        let fits = self.tree == model.tree.checksum()
            && self.network.shape().senones == model.mixtures.len();
        fits.then_some(()).ok_or(EncoderError::OtherModel)
    }

    /// A byte for each senone at each step of `states`, as [`Network::run`] gives them.
    pub fn posteriors(&self, states: &[f32]) -> Vec<u8> {
        let (bytes, shape) = (self.standardiser.apply(states), self.network.shape());
        let mut inputs: Vec<_> =
            bytes.iter().map(|&it| f32::from(it) * Standardiser::UNIT).collect();
        // The last step is held while the look-ahead runs out.
        for _ in 0..shape.blocks.min(inputs.len()) {
            inputs.extend_from_within(inputs.len() - STATE_WIDTH..);
        }
        let mut posteriors = Vec::new();
        self.network.run_wide(&mut self.network.start(), &inputs, &mut posteriors);
        posteriors.drain(..(shape.blocks * shape.senones).min(posteriors.len()));
        posteriors
    }
}
