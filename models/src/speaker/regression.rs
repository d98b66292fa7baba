//! MLLR and MAPLR: μ = W ξ, with ξ the trained mean and a 1, and a full W for each regression class.
//!
//! MLLR's row is G⁻¹k (Leggetter and Woodland, "Maximum likelihood linear regression for speaker
//! adaptation of continuous density hidden Markov models"). MAPLR's is (G + Σ⁻¹)⁻¹ (k + Σ⁻¹m), for a
//! matrix-normal prior whose rows have mean m and covariance Σ (Chesta, Siohan and Lee, "Maximum a
//! posteriori linear regression for hidden Markov model adaptation"). Below the root, m is the
//! parent class's row.

use hearken_dsp::features::{FEATURES, Features};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::Statistics;
use super::classes::{Class, Transforms};
use super::equations::{Equations, Shape, Transform, packed};
use super::statistics::Point;
use crate::Model;

/// The steps that a class needs for a transform of its own, without a prior and with one.
const LEAST_MLLR_STEPS: f32 = 500.0;
const LEAST_MAPLR_STEPS: f32 = 300.0;
/// The prior's weight. Neighbouring steps are far from independent, so it is above 1.
const PRIOR_WEIGHT: f32 = 2.0;
/// A prior that was not learnt weighs as much as this many steps, spread over all states.
const VAGUE_STEPS: f32 = 400.0;
/// A learnt covariance is shrunk toward the vague one, as if by this many speakers.
const VAGUE_SPEAKERS: f64 = 10.0;
const EM_ROUNDS: usize = 6;

/// How the training speakers' transforms are distributed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RegressionPrior {
    /// Σ⁻¹ and m, laid out as [`Equations::gram`] and [`Transform::columns`]; empty if not learnt.
    precision: Vec<f32>,
    mean: Vec<f32>,
}

impl RegressionPrior {
    /// Learns each row's mean and covariance by EM, which allows for how little some speakers said.
    pub fn train(model: &Model, speakers: &[Statistics]) -> Self {
        let equations: Vec<_> =
            speakers.iter().map(|it| Equations::of_regression(&it.points(model))).collect();
        let (mut prior, mut mean) = (vague(model), Transform::identity(Shape::REGRESSION));
        for row in 0..FEATURES {
            let rows: Vec<_> = equations.iter().map(|it| it.row(row)).collect();
            let Some((own, precision)) = learn_row(prior.row(row).0, &rows) else {
                return Self::default();
            };
            for (j, column) in mean.columns.iter_mut().enumerate() {
                column[row] = own[j] as f32;
                (0..=j).for_each(|l| prior.gram[packed(j, l)][row] = precision[(j, l)] as f32);
            }
        }
        Self { precision: prior.gram.into_flattened(), mean: mean.columns.into_flattened() }
    }

    pub(super) fn is_sound(&self) -> bool {
        let size = Shape::REGRESSION.regressors();
        (self.precision.len(), self.mean.len()) == (packed(size, 0) * FEATURES, size * FEATURES)
            && self.precision.iter().chain(&self.mean).all(|value| value.is_finite())
    }
}

/// One row's prior mean and precision, from every speaker's G and k.
fn learn_row(
    mut precision: DMatrix<f64>,
    speakers: &[(DMatrix<f64>, DVector<f64>)],
) -> Option<(DVector<f64>, DMatrix<f64>)> {
    let vague = precision.clone().cholesky()?.inverse();
    let (mut mean, count) = (DVector::zeros(precision.nrows()), speakers.len() as f64);
    for _ in 0..EM_ROUNDS {
        let (mut sum, mut scatter) = (DVector::zeros(mean.len()), &vague * VAGUE_SPEAKERS);
        let prior_pull = &precision * &mean;
        for (gram, pull) in speakers {
            let covariance = (gram / f64::from(PRIOR_WEIGHT) + &precision).cholesky()?.inverse();
            let row = &covariance * (pull / f64::from(PRIOR_WEIGHT) + &prior_pull);
            scatter += covariance;
            scatter.ger(1.0, &row, &row, 1.0);
            sum += row;
        }
        mean = sum / (count + VAGUE_SPEAKERS);
        precision =
            (scatter / (count + VAGUE_SPEAKERS) - &mean * mean.transpose()).cholesky()?.inverse();
    }
    Some((mean, precision))
}

/// The prior that all the model's Gaussians stay where they are.
fn vague(model: &Model) -> Equations {
    let states = model.mixtures.iter().enumerate().skip(1);
    let share = VAGUE_STEPS / states.len() as f32;
    let points = states.flat_map(|(senone, mixture)| {
        let count = move |c: usize| share * mixture.log_weights[c].exp();
        let point = move |c| Point::new(model, (senone as u16, c), count(c), [0.0; FEATURES]);
        mixture.components().map(point)
    });
    let points: Vec<_> = points.collect();
    let stride = points.len().div_ceil(1000).max(1);
    let sample: Vec<_> = points.into_iter().step_by(stride).collect();
    let mut prior = Equations::zero(Shape::REGRESSION);
    prior.add(stride as f32, &Equations::of_regression(&sample));
    prior
}

/// The matrix-normal prior, ready to join a class's equations.
pub(super) struct MatrixNormal {
    precision: Equations,
    mean: Transform,
}

impl MatrixNormal {
    pub fn of(model: &Model) -> Self {
        let (learnt, shape) = (&model.speakers.regression, Shape::REGRESSION);
        if learnt.mean.is_empty() {
            return Self { precision: vague(model), mean: Transform::identity(shape) };
        }
        let rows = |values: &[f32]| -> Vec<Features> { values.as_chunks().0.to_vec() };
        Self {
            precision: Equations { gram: rows(&learnt.precision), ..Equations::zero(shape) },
            mean: Transform { shape, columns: rows(&learnt.mean) },
        }
    }

    /// Adds Σ⁻¹ to G, and Σ⁻¹m to k.
    pub fn join(&mut self, equations: &mut Equations, parent: Option<&Transform>) {
        self.precision.centre_on(parent.unwrap_or(&self.mean));
        equations.add(PRIOR_WEIGHT, &self.precision);
    }
}

/// Nothing until there is enough speech for one transform.
pub(super) fn mllr(model: &Model, points: &mut [Point]) -> Option<Transforms> {
    model.speakers.classes.descend(points, LEAST_MLLR_STEPS, |class| {
        let count: f32 = class.points.iter().map(|point| point.count).sum();
        (count >= LEAST_MLLR_STEPS).then(|| Equations::of_regression(class.points).solve())?
    })
}

pub(super) fn maplr(model: &Model, points: &mut [Point]) -> Option<Transforms> {
    with_prior(model, points, |_, equations| equations.solve())
}

/// Lets `solve` finish the MAPLR equations of each class that has earned a transform.
pub(super) fn with_prior(
    model: &Model,
    points: &mut [Point],
    mut solve: impl FnMut(&Class, Equations) -> Option<Transform>,
) -> Option<Transforms> {
    let mut prior = MatrixNormal::of(model);
    model.speakers.classes.descend(points, LEAST_MAPLR_STEPS, |class| {
        let mut equations = Equations::of_regression(class.points);
        prior.join(&mut equations, class.parent);
        solve(&class, equations)
    })
}
