//! Linear projection, μ = Σₚ Aᵖμᵖ + b, and the forms that restrict it (Tsao, Su and Wang, "Linear
//! projection for acoustic model adaptation in robust speech recognition").
//!
//! With ρ the P means and a 1, each row is G⁻¹k, where G = Σ (γ/σ²) ρρ′ + Σ (ε/V) ρρ′ and
//! k = Σ (γ/σ²) o ρ + Σ (ε/V) η ρ. The prior's sums have the form of the data's, so it enters as more
//! points: one Gaussian of each state, with weight ε/V and target η. Maximum likelihood has ε = 0.

use std::array::from_fn;

use hearken_dsp::features::{FEATURES, Features};
use nalgebra::{DMatrix, DVector};

use super::classes::{Class, Transforms};
use super::environments::Choice;
use super::equations::{self, Equations, Shape, Transform};
use super::statistics::Point;
use super::voice::shift_each;
use super::{Matrix, Prior, Voice, add_scaled};
use crate::{Mixture, Model, Senone};

/// The prior of a class weighs as much as this many steps, for each regressor of a row.
const PRIOR_STEPS: f32 = 25.0;
/// V is the clusters' variance plus this share of the Gaussian's own.
const LEAST_SPREAD: f32 = 0.1;
/// The weights of the clustered, sequential and hierarchical priors in the integrated one.
const W_CLUSTERED: f32 = 0.6;
const W_SEQUENTIAL: f32 = 0.1;
const W_HIERARCHICAL: f32 = 0.3;
/// The steps that a class needs for each regressor of a row, without a prior and with one.
const LEAST_ML_STEPS: f32 = 60.0;
const LEAST_MAP_STEPS: f32 = 5.0;

/// What a transform may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    /// Σ Aᵖμᵖ + b.
    Projection(Matrix),
    /// Aμ + b.
    Regression(Matrix),
    /// μ + b.
    Bias,
    /// Σ wₚμᵖ, with or without b.
    Combination { bias: bool },
}

impl Form {
    fn shape(self, choice: &Choice) -> Shape {
        let all = 1 + choice.0.len();
        match self {
            Self::Projection(matrix) => Shape { models: all, full: matrix == Matrix::Full },
            Self::Regression(matrix) => Shape { models: 1, full: matrix == Matrix::Full },
            Self::Bias => Shape { models: 0, full: false },
            Self::Combination { .. } => Shape { models: all, full: false },
        }
    }

    fn solve(self, equations: &Equations) -> Option<Transform> {
        match self {
            Self::Combination { bias } => combine(equations, bias),
            _ => equations.solve(),
        }
    }
}

/// The models to project from, and each regression class's transform of them.
#[derive(Clone, Debug)]
pub(super) struct Projection {
    pub choice: Choice,
    pub transforms: Transforms,
}

impl Projection {
    /// A regression on the trained model alone.
    pub fn of_trained(transforms: Transforms) -> Self {
        Self { choice: Choice::default(), transforms }
    }

    /// The likeliest single model, unless that is the trained one.
    pub fn best_first(model: &Model, points: &[Point]) -> Option<Self> {
        let (choice, gain) = model.speakers.environments.choose(points);
        let mut transform = Transform::identity(Shape { models: 2, full: false });
        transform.columns[1] = [1.0; FEATURES];
        (gain > 0.0).then(|| Self { choice, transforms: Transforms::single(transform) })
    }

    /// Fits `form` by maximum likelihood, or with a prior and the voice of the last utterance.
    pub fn fit(
        model: &Model,
        points: &mut [Point],
        form: Form,
        prior: Option<(Prior, &Voice)>,
    ) -> Option<Self> {
        let (environments, classes) = (&model.speakers.environments, &model.speakers.classes);
        let choice = environments.choose(points).0;
        let shape = form.shape(&choice);
        let sources = |point: &Point| environments.sources(&choice, point.senone, &point.mean);
        let regressors = shape.regressors() as f32;
        let transforms = match prior {
            None => classes.descend(points, LEAST_ML_STEPS * regressors, |class| {
                let count: f32 = class.points.iter().map(|point| point.count).sum();
                let enough = count >= LEAST_ML_STEPS * regressors;
                enough.then(|| form.solve(&Equations::new(shape, class.points, sources)))?
            }),
            Some((prior, last)) => {
                let (anchors, from_parent) = anchors(model, &choice, prior, last);
                classes.descend(points, LEAST_MAP_STEPS * regressors, |class| {
                    let Class { leaves, points, parent } = class;
                    let own = anchors.iter().filter(|it| leaves.contains(&classes.leaf(it.senone)));
                    let mut own: Vec<_> = own.cloned().collect();
                    // A fit through hardly more Gaussians than regressors is wild between them.
                    if own.len() + points.len() < 2 * shape.regressors() {
                        return None;
                    }
                    if let Some(parent) = parent {
                        for anchor in &mut own {
                            let shift = parent.shift(&sources(anchor));
                            add_scaled(&mut anchor.target, from_parent, &shift);
                        }
                    }
                    let mut equations = Equations::new(shape, points, sources);
                    equations.add(epsilon(shape, own.len()), &Equations::new(shape, &own, sources));
                    form.solve(&equations)
                })
            }
        };
        Some(Self { transforms: transforms?, choice })
    }

    /// How far a trained `mean` of `senone` moves.
    pub fn shift(&self, model: &Model, senone: Senone, mean: &Features) -> Features {
        let sources = model.speakers.environments.sources(&self.choice, senone, mean);
        self.transforms.of(model, senone).shift(&sources)
    }

    /// Moves every Gaussian of `senone`.
    pub fn apply(&self, model: &Model, senone: Senone, mixture: &mut Mixture) {
        let [_, a, b] = model.speakers.environments.sources(&self.choice, senone, &[0.0; FEATURES]);
        let transform = self.transforms.of(model, senone);
        if transform.shape.full {
            return shift_each(mixture, |mean| transform.shift(&[*mean, a, b]));
        }
        // A diagonal transform is a scale and a bias that the senone's Gaussians share.
        let bias = transform.shift(&[[0.0; FEATURES], a, b]);
        for (i, means) in mixture.means.iter_mut().enumerate() {
            let scale = if transform.shape.models > 0 { transform.columns[0][i] } else { 0.0 };
            means.0.iter_mut().for_each(|mean| *mean += scale * *mean + bias[i]);
        }
    }
}

/// ε, for a class of so many states.
pub(super) fn epsilon(shape: Shape, states: usize) -> f32 {
    PRIOR_STEPS * shape.regressors() as f32 / states.max(1) as f32
}

/// The prior's points, with η still lacking the parent class's share, and that share.
pub(super) fn anchors(
    model: &Model,
    choice: &Choice,
    prior: Prior,
    last: &Voice,
) -> (Vec<Point>, f32) {
    let [clustered, sequential, hierarchical] = match prior {
        Prior::Clustered => [1.0, 0.0, 0.0],
        Prior::Sequential => [0.0, 1.0, 0.0],
        Prior::Hierarchical => [0.0, 0.0, 1.0],
        Prior::Integrated => [W_CLUSTERED, W_SEQUENTIAL, W_HIERARCHICAL],
    };
    let anchor = |senone: usize| {
        let (weights, senone) = (&model.mixtures[senone].log_weights.0, senone as Senone);
        let heaviest = (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b]));
        let mut point = Point::new(model, (senone, heaviest.unwrap_or(0)), 1.0, [0.0; FEATURES]);
        let (mean, variance) = model.speakers.environments.prior(choice, senone);
        // Scaled so that an anchor weighs one step where the clusters agree.
        point.weight = from_fn(|i| (point.weight[i].recip() + variance[i] / LEAST_SPREAD).recip());
        add_scaled(&mut point.target, clustered, &mean);
        if let Some(last) = last.projection.as_ref().filter(|_| sequential > 0.0) {
            add_scaled(&mut point.target, sequential, &last.shift(model, senone, &point.mean));
        }
        point
    };
    ((1..model.mixtures.len()).map(anchor).collect(), hierarchical)
}

/// Solves diagonal equations under the constraint that all rows share their weights.
fn combine(equations: &Equations, bias: bool) -> Option<Transform> {
    let models = equations.shape.models;
    let size = models + if bias { FEATURES } else { 0 };
    let (mut gram, mut pull) = (DMatrix::zeros(size, size), DVector::zeros(size));
    let unknowns = |row: usize| (0..models).chain(bias.then_some(models + row)).enumerate();
    for row in 0..FEATURES {
        let own = equations.row(row);
        for (j, unknown) in unknowns(row) {
            pull[unknown] += own.1[j];
            unknowns(row).for_each(|(l, other)| gram[(unknown, other)] += own.0[(j, l)]);
        }
    }
    let solution = equations::solve(gram, &pull)?;
    let mut transform = Transform::identity(equations.shape);
    for row in 0..FEATURES {
        unknowns(row).for_each(|(j, unknown)| transform.columns[j][row] = solution[unknown] as f32);
    }
    Some(transform)
}
