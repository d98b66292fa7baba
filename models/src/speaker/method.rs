//! The names of the methods and of their variants.

use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, VariantNames};

/// How the speaker is learnt.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Hash,
    Display,
    EnumString,
    VariantNames,
    Serialize,
    Deserialize,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Adapt {
    /// Not at all.
    None,
    /// MAP linear projection first, then eigenvoices, and MAP of each state and Gaussian as speech
    /// accumulates.
    #[default]
    Auto,
    /// Linear projection from several models, Σ Aᵖμᵖ + b, by maximum likelihood.
    MlLp,
    /// Linear regression, Aμ + b, by maximum likelihood.
    MlLr,
    /// Bias compensation, μ + b, by maximum likelihood.
    MlBc,
    /// A linear combination of models with a bias, Σ wₚμᵖ + b, by maximum likelihood.
    MlLcb,
    /// A linear combination of models, Σ wₚμᵖ, by maximum likelihood.
    MlLc,
    /// Linear projection with a prior on the adapted means.
    MapLp,
    /// Linear regression with a prior on the adapted means.
    MapLr,
    /// Bias compensation with a prior on the adapted means.
    MapBc,
    /// A linear combination and a bias, with a prior on the adapted means.
    MapLcb,
    /// A linear combination with a prior on the adapted means.
    MapLc,
    /// Best first: the likeliest single model of the training environments.
    Bf,
    /// Maximum likelihood linear regression, with a full matrix for each regression class.
    Mllr,
    /// MLLR with a matrix-normal prior, learnt from the training speakers.
    Maplr,
    /// Minimum classification error linear regression, by descent from MLLR.
    Mcelr,
    /// Aggregate a posteriori linear regression: discriminative, with a prior, in closed form.
    Aaplr,
    /// Classic MAP, which moves only the Gaussians that were heard.
    Map,
    /// MAP eigenvoices in subspaces of clustered states.
    Eigenvoice,
}

impl Adapt {
    /// Whether the method weighs each phone against its competitors, and so needs
    /// [`Segments`](super::Segments).
    pub fn is_discriminative(self) -> bool {
        matches!(self, Self::Mcelr | Self::Aaplr)
    }
}

/// The matrices of `ml-lp`, `map-lp`, `ml-lr` and `map-lr`.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Hash,
    Display,
    EnumString,
    VariantNames,
    Serialize,
    Deserialize,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Matrix {
    /// Each feature depends on itself alone.
    #[default]
    Diagonal,
    /// Each feature depends on all.
    Full,
}

/// Where `map-lp`, `map-lr`, `map-bc`, `map-lcb` and `map-lc` expect the adapted means to be.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Hash,
    Display,
    EnumString,
    VariantNames,
    Serialize,
    Deserialize,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Prior {
    /// At the mean of the training clusters that the speaker is nearest to.
    Clustered,
    /// Where they were after the last utterance.
    Sequential,
    /// Where the parent regression class puts them.
    Hierarchical,
    /// At a weighted sum of the three.
    #[default]
    Integrated,
}

/// A method with its variants.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Method {
    /// The estimator.
    pub adapt: Adapt,
    /// Its matrices, if it has the choice.
    pub matrix: Matrix,
    /// Its prior, if it has the choice.
    pub prior: Prior,
}

impl From<Adapt> for Method {
    fn from(adapt: Adapt) -> Self {
        Self { adapt, ..Self::default() }
    }
}
