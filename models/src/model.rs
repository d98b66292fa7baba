//! Everything that training produces.

use std::sync::Arc;

use crate::file::parse;
use crate::network::Network;
use crate::speaker::Population;
use crate::{Calibration, Mixture, ModelError, Sections, Tree};

/// Log mel energies are raised to this, 65 dB below the speech's level, before they become cepstra.
pub const FEATURE_FLOOR: f32 = -15.0;

/// The file of the US English model that is built in.
pub fn bundled() -> &'static [u8] {
    include_bytes!("../bundled/en-us.model")
}

/// An acoustic model with its lexicon.
///
/// The Gaussians describe speech with its channel removed, at an active level of 0 dB.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Model {
    /// Ties states to senones.
    pub tree: Tree,
    /// Each senone's Gaussians.
    pub mixtures: Vec<Mixture>,
    /// All audio in a few mixtures, silence first, whose weights together sum to one. It estimates
    /// the channel, and stands for speech that the grammar lacks.
    pub summary: Vec<Mixture>,
    /// The network of the hybrid scorer.
    pub network: Option<Network>,
    /// The calibrations of the GMM alone and of the hybrid.
    pub calibrations: [Calibration; 2],
    /// What is known of how speakers differ.
    pub speakers: Population,
    /// The [fingerprints](Self::fingerprint) of the GMMs that this one was trained further from. They
    /// have its senones and components, so their speakers' profiles serve here.
    pub ancestors: Vec<u32>,
    /// The compiled lexicon, which this crate carries but does not read.
    pub lexicon: Arc<[u8]>,
}

impl Model {
    /// A model with a GMM and nothing more.
    pub fn new(
        tree: Tree,
        mixtures: Vec<Mixture>,
        summary: Vec<Mixture>,
        lexicon: Arc<[u8]>,
    ) -> Self {
        let (calibrations, speakers, ancestors) = Default::default();
        Self { tree, mixtures, summary, network: None, calibrations, speakers, ancestors, lexicon }
    }

    /// Tells this GMM from any other, whatever else the model holds. It survives the model's file.
    pub fn fingerprint(&self) -> u32 {
        let samples = self.mixtures.iter().flat_map(|mixture| mixture.means[1].0);
        let bytes = samples.flat_map(|mean| half::f16::from_f32(mean).to_le_bytes());
        crc32fast::hash(&bytes.collect::<Vec<_>>())
    }

    /// The calibration of the hybrid scorer, or of the GMM alone.
    pub fn calibration(&self, hybrid: bool) -> &Calibration {
        &self.calibrations[usize::from(hybrid)]
    }

    /// Reads a model file.
    ///
    /// # Errors
    /// If the file is not a model, is newer than this build, or is damaged.
    pub fn from_bytes(file: &[u8]) -> Result<Self, ModelError> {
        let sections = Sections::read(file)?;
        let tree = sections.decode("tree", |bytes| parse(bytes).filter(Tree::is_sound))?;
        let senones = tree.senones();
        Ok(Self {
            tree,
            mixtures: sections.decode("gmm", |bytes| {
                Mixture::decode(bytes).filter(|mixtures| mixtures.len() == senones)
            })?,
            summary: sections.decode("summary", |bytes| {
                Mixture::decode(bytes).filter(|mixtures| (2..=64).contains(&mixtures.len()))
            })?,
            network: sections.decode_optional("network", |bytes| {
                Network::decode(bytes).filter(|network| network.shape().senones == senones)
            })?,
            calibrations: sections.decode_optional("calibration", parse)?.unwrap_or_default(),
            speakers: Population::decode(&sections, senones)?,
            ancestors: sections.decode_optional("ancestors", parse)?.unwrap_or_default(),
            lexicon: sections.decode("lexicon", |bytes| Some(bytes.into()))?,
        })
    }

    /// The model's file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut parts = vec![
            ("tree", postcard::to_stdvec(&self.tree).expect("a tree serialises")),
            ("gmm", Mixture::encode(&self.mixtures)),
            ("summary", Mixture::encode(&self.summary)),
            ("calibration", postcard::to_stdvec(&self.calibrations).expect("weights serialise")),
            ("lexicon", self.lexicon.to_vec()),
        ];
        parts.extend(self.network.as_ref().map(|network| ("network", network.encode())));
        if !self.ancestors.is_empty() {
            parts
                .push(("ancestors", postcard::to_stdvec(&self.ancestors).expect("they serialise")));
        }
        parts.extend(self.speakers.encode());
        Sections(parts.iter().map(|(name, bytes)| (*name, &bytes[..])).collect()).write()
    }
}
