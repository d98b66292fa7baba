//! Moves Gaussians to a speaker.
//!
//! Aligned [`Speech`] gives [`Statistics`] in the model's clean domain, which add up over utterances
//! and noises. A [`Method`] turns them into a [`Voice`], with the help of the [`Population`] of
//! training speakers. Noise adaptation then applies to the voice's mixtures.

mod classes;
mod discriminative;
mod eigenvoice;
mod environments;
mod equations;
mod gather;
mod map;
mod method;
mod projection;
mod regression;
mod segments;
mod states;
mod statistics;
mod table;
mod voice;

use hearken_dsp::features::Features;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::classes::Classes;
pub(crate) use self::eigenvoice::principal;
pub use self::eigenvoice::{EigenvoiceSettings, Eigenvoices};
pub use self::environments::Environments;
pub use self::gather::Speech;
pub use self::method::{Adapt, Matrix, Method, Prior};
pub use self::regression::RegressionPrior;
pub use self::segments::Segments;
pub use self::statistics::{Occupancy, Statistics};
pub use self::voice::Voice;
use crate::file::parse;
use crate::network::NetworkPrior;
use crate::{ModelError, Sections};

/// What training learnt of how speakers differ. Each part has its own section of the model's file,
/// and the methods back off where one is missing.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Population {
    /// The tree of regression classes.
    pub classes: Classes,
    /// The tree of training environments, with their models.
    pub environments: Environments,
    /// MAPLR's prior.
    pub regression: RegressionPrior,
    /// The eigenvoices.
    pub eigenvoices: Eigenvoices,
    /// The prior of a speaker's parameters in the network.
    pub network: NetworkPrior,
}

impl Population {
    pub(crate) fn decode(sections: &Sections, senones: usize) -> Result<Self, ModelError> {
        fn part<T: Default + DeserializeOwned>(
            (sections, name): (&Sections, &'static str),
            is_sound: impl FnOnce(&T) -> bool,
        ) -> Result<T, ModelError> {
            let decoded = sections.decode_optional(name, |bytes| parse(bytes).filter(is_sound));
            decoded.map(Option::unwrap_or_default)
        }
        Ok(Self {
            classes: part((sections, "classes"), |it: &Classes| it.is_sound(senones))?,
            environments: part((sections, "environments"), |it: &Environments| {
                it.is_sound(senones)
            })?,
            regression: part((sections, "regression-prior"), RegressionPrior::is_sound)?,
            eigenvoices: part((sections, "eigenvoices"), |it: &Eigenvoices| it.is_sound(senones))?,
            network: part((sections, "network-prior"), NetworkPrior::is_sound)?,
        })
    }

    /// The sections of the parts that were trained.
    pub(crate) fn encode(&self) -> impl Iterator<Item = (&'static str, Vec<u8>)> {
        fn part<T: Default + PartialEq + Serialize>(
            name: &'static str,
            it: &T,
        ) -> Option<(&'static str, Vec<u8>)> {
            (*it != T::default())
                .then(|| (name, postcard::to_stdvec(it).expect("tables serialise")))
        }
        let parts = [
            part("classes", &self.classes),
            part("environments", &self.environments),
            part("regression-prior", &self.regression),
            part("eigenvoices", &self.eigenvoices),
            part("network-prior", &self.network),
        ];
        parts.into_iter().flatten()
    }
}

/// sum += scale · values.
#[inline]
fn add_scaled(sum: &mut Features, scale: f32, values: &Features) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += scale * value);
}

#[cfg(test)]
mod tests;
