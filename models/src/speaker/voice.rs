//! A speaker's version of the model, and the choice of the estimator that makes it.

use std::array::from_fn;
use std::sync::Arc;

use hearken_dsp::features::Features;

use super::eigenvoice::Weights;
use super::map::Map;
use super::projection::{Form, Projection};
use super::states::{PhoneShifts, reweigh};
use super::statistics::Point;
use super::{Adapt, Method, Segments, Statistics, add_scaled, discriminative, regression};
use crate::{Mixture, Model, SILENCE_SENONE, Senone};

/// How one speaker's means differ from the trained ones. The default is no different.
///
/// It holds transforms, and no Gaussians: each mixture is made when it is asked for.
#[derive(Clone, Debug, Default)]
pub struct Voice {
    pub(super) eigenvoices: Option<Weights>,
    pub(super) projection: Option<Projection>,
    phones: Option<PhoneShifts>,
    pub(super) map: Option<Map>,
    /// Silence's, if the speech was heard with no noise compensation.
    pauses: Option<Map>,
}

impl Voice {
    /// Estimates a voice from all that is known of a speaker. `last` is the voice before the latest
    /// utterance, for the sequential prior.
    ///
    /// What the speech does not determine is left to the prior, or as it was trained.
    pub fn estimate(
        model: &Model,
        Method { adapt, matrix, prior }: Method,
        (statistics, segments): (&Arc<Statistics>, &Segments),
        last: &Self,
    ) -> Self {
        let points = &mut statistics.points(model);
        let mut project =
            |form, map: bool| Projection::fit(model, points, form, map.then_some((prior, last)));
        let regress = |transforms: Option<_>| transforms.map(Projection::of_trained);
        let projection = match adapt {
            Adapt::MlLp => project(Form::Projection(matrix), false),
            Adapt::MapLp | Adapt::Auto => project(Form::Projection(matrix), true),
            Adapt::MlLr | Adapt::MapLr => project(Form::Regression(matrix), adapt == Adapt::MapLr),
            Adapt::MlBc | Adapt::MapBc => project(Form::Bias, adapt == Adapt::MapBc),
            Adapt::MlLcb | Adapt::MapLcb => {
                project(Form::Combination { bias: true }, adapt == Adapt::MapLcb)
            }
            Adapt::MlLc | Adapt::MapLc => {
                project(Form::Combination { bias: false }, adapt == Adapt::MapLc)
            }
            Adapt::Bf => Projection::best_first(model, points),
            Adapt::Mllr => regress(regression::mllr(model, points)),
            Adapt::Maplr => regress(regression::maplr(model, points)),
            Adapt::Mcelr => regress(Some(discriminative::mcelr(model, points, segments))),
            Adapt::Aaplr => regress(discriminative::aaplr(model, points, segments)),
            Adapt::None | Adapt::Eigenvoice | Adapt::Map => None,
        };
        let map = |by_state| Map { statistics: statistics.clone(), by_state };
        let pauses = (!statistics.of(SILENCE_SENONE).is_empty()).then(|| map(true));
        let mut voice = Self { projection, pauses, ..Self::default() };
        match adapt {
            Adapt::Eigenvoice => voice.eigenvoices = model.speakers.eigenvoices.weigh(points),
            Adapt::Map => voice.map = Some(map(false)),
            Adapt::Auto => {
                voice.refine(model, points);
                voice.map = Some(map(true));
            }
            _ => {}
        }
        voice
    }

    /// Adds the middle stages of `auto`, each of which fits what those before it leave.
    fn refine(&mut self, model: &Model, points: &mut [Point]) {
        points.sort_by_key(|point| point.senone);
        let (eigenvoices, mut states) = (&model.speakers.eigenvoices, Point::by_senone(points));
        if let Some(projection) = &self.projection {
            for Point { senone, mean, target, .. } in &mut states {
                add_scaled(target, -1.0, &projection.shift(model, *senone, mean));
            }
        }
        self.eigenvoices = eigenvoices.weigh(&states);
        if let Some(weights) = &self.eigenvoices {
            for Point { senone, target, .. } in &mut states {
                add_scaled(target, -1.0, &eigenvoices.shift(weights, *senone));
            }
        }
        self.phones = Some(PhoneShifts::fit(model, &states));
    }

    /// Whether this is the trained model.
    pub fn is_unadapted(&self) -> bool {
        self.eigenvoices.is_none() && self.projection.is_none() && self.map.is_none()
    }

    /// The speaker's clean mixture for `senone`, unless it is the trained one.
    pub fn mixture(&self, model: &Model, senone: Senone) -> Option<Mixture> {
        if self.is_unadapted() {
            return None;
        }
        let trained = &model.mixtures[usize::from(senone)];
        let mut mixture = *trained;
        if senone == SILENCE_SENONE {
            self.pauses.as_ref()?.apply(senone, trained, &mut mixture);
            return Some(mixture);
        }
        if let Some(projection) = &self.projection {
            projection.apply(model, senone, &mut mixture);
        }
        if let Some(weights) = &self.eigenvoices {
            let shift = model.speakers.eigenvoices.shift(weights, senone);
            reweigh(&mut mixture, &shift);
            shift_all(&mut mixture, &shift);
        }
        if let Some(phones) = &self.phones {
            shift_all(&mut mixture, phones.of(senone));
        }
        if let Some(map) = &self.map {
            map.apply(senone, trained, &mut mixture);
        }
        Some(mixture)
    }
}

/// Moves every Gaussian alike.
pub(super) fn shift_all(mixture: &mut Mixture, shift: &Features) {
    for (means, shift) in mixture.means.iter_mut().zip(shift) {
        means.0.iter_mut().for_each(|mean| *mean += shift);
    }
}

/// Moves each Gaussian by a function of its mean.
pub(super) fn shift_each(mixture: &mut Mixture, shift: impl Fn(&Features) -> Features) {
    for c in 0..crate::COMPONENTS {
        let shift = shift(&from_fn(|i| mixture.means[i][c]));
        mixture.means.iter_mut().zip(shift).for_each(|(means, shift)| means[c] += shift);
    }
}
