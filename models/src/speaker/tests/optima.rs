//! The closed forms against optima that are found from their objectives' values alone.

use nalgebra::{DMatrix, DVector};

use super::super::equations::{Equations, Shape, Transform};
use super::super::regression::MatrixNormal;
use super::super::segments::Contests;
use super::super::statistics::Point;
use super::*;

/// The row that is checked, where rows are independent.
const ROW: usize = 4;

/// One Newton step from zero on finite differences, which is exact for a quadratic.
fn minimise(size: usize, cost: impl Fn(&DVector<f64>) -> f64) -> DVector<f64> {
    let unit = |j: usize| DVector::from_fn(size, |l, _| f64::from(l == j));
    let (origin, along) =
        (cost(&DVector::zeros(size)), DVector::from_fn(size, |j, _| cost(&unit(j))));
    let curvature = |j, l| cost(&(unit(j) + unit(l))) - along[j] - along[l] + origin;
    let slope = DVector::from_fn(size, |j, _| (cost(&-unit(j)) - along[j]) / 2.0);
    DMatrix::from_fn(size, size, curvature).lu().solve(&slope).unwrap()
}

/// Half the weighted squared error of one feature, with each mean moved by `shift`.
fn misfit(points: &[Point], row: usize, shift: impl Fn(&Point) -> f64) -> f64 {
    let term =
        |it: &Point| f64::from(it.weight[row]) * (f64::from(it.target[row]) - shift(it)).powi(2);
    points.iter().map(term).sum::<f64>() / 2.0
}

fn dot(theta: &[f64], regressors: &[f32]) -> f64 {
    theta.iter().zip(regressors.iter().chain(&[1.0])).map(|(a, &b)| a * f64::from(b)).sum()
}

fn row_of(transform: &Transform) -> DVector<f64> {
    DVector::from_iterator(
        transform.columns.len(),
        transform.columns.iter().map(|it| it[ROW].into()),
    )
}

fn assert_near(closed: &DVector<f64>, numerical: &DVector<f64>) {
    assert!((closed - numerical).norm() < 0.01 * numerical.norm(), "{closed} is not {numerical}");
}

/// A model with one class, and speech that it confuses: half of the phones are said as others.
fn setting() -> (Model, Sample, Vec<Point>) {
    let mut model = MODEL.clone();
    model.speakers.classes = Classes::default();
    for senone in 61..SENONES {
        model.mixtures[senone] = model.mixtures[senone - 60];
        voice::shift_all(&mut model.mixtures[senone], &TRAITS[1][senone]);
    }
    let sample = Sample::of(&model, &with_traits(&model, [1.0, 0.5]), 250, 20);
    let points = sample.statistics.points(&model);
    (model, sample, points)
}

fn transform(voice: &Voice) -> &Transform {
    &voice.projection.as_ref().unwrap().transforms.distinct[0]
}

#[test]
fn the_projection_forms_are_at_their_optima() {
    let (model, sample, points) = &setting();
    let choice = model.speakers.environments.choose(points).0;
    let sources = |it: &Point, row: usize| {
        model.speakers.environments.sources(&choice, it.senone, &it.mean).map(|source| source[row])
    };
    for (adapt, models) in [(Adapt::MlBc, 0), (Adapt::MlLr, 1), (Adapt::MlLp, 3)] {
        let cost = |theta: &DVector<f64>| {
            misfit(points, ROW, |it| dot(theta.as_slice(), &sources(it, ROW)[..models]))
        };
        assert_near(&row_of(transform(&sample.voice(model, adapt))), &minimise(models + 1, cost));
    }
    let points = &points[..];
    for (adapt, size) in [(Adapt::MlLc, 3), (Adapt::MlLcb, 3 + FEATURES)] {
        let all: Vec<Vec<_>> =
            (0..FEATURES).map(|row| points.iter().map(|it| sources(it, row)).collect()).collect();
        let cost = |theta: &DVector<f64>| {
            let term = |row: usize, (it, sources): (&Point, &[f32; 3])| {
                let shift =
                    dot(&theta.as_slice()[..3], sources) + theta.get(3 + row).unwrap_or(&0.0);
                f64::from(it.weight[row]) * (f64::from(it.target[row]) - shift).powi(2)
            };
            (0..FEATURES)
                .flat_map(|row| points.iter().zip(&all[row]).map(move |it| term(row, it)))
                .sum()
        };
        let best = minimise(size, cost);
        let row =
            DVector::from_vec(vec![best[0], best[1], best[2], *best.get(3 + ROW).unwrap_or(&0.0)]);
        assert_near(&row_of(transform(&sample.voice(model, adapt))), &row);
    }
}

#[test]
fn map_projection_is_at_the_optimum_of_the_likelihood_and_the_prior_on_the_means() {
    let (model, sample, points) = &setting();
    let choice = model.speakers.environments.choose(points).0;
    let anchors = projection::anchors(model, &choice, Prior::Clustered, &Voice::default()).0;
    let epsilon = f64::from(projection::epsilon(Shape { models: 3, full: false }, anchors.len()));
    let cost = |theta: &DVector<f64>| {
        let shift = |it: &Point| {
            let sources = model.speakers.environments.sources(&choice, it.senone, &it.mean);
            dot(theta.as_slice(), &sources.map(|source| source[ROW]))
        };
        misfit(points, ROW, shift) + epsilon * misfit(&anchors, ROW, shift)
    };
    let method = Method { adapt: Adapt::MapLp, prior: Prior::Clustered, ..Method::default() };
    assert_near(&row_of(transform(&sample.voice(model, method))), &minimise(4, cost));
}

#[test]
fn the_regressions_are_at_their_optima() {
    let (model, sample, points) = &setting();
    let likelihood = |points: &[Point], theta: &DVector<f64>| {
        misfit(points, ROW, |it| dot(theta.as_slice(), &it.mean))
    };
    let mut prior = Equations::zero(Shape::REGRESSION);
    MatrixNormal::of(model).join(&mut prior, None);
    let (precision, mean) = (prior.row(ROW).0, row_of(&prior.solve().unwrap()));
    let posterior = |theta: &DVector<f64>| {
        likelihood(points, theta) + (theta - &mean).dot(&(&precision * (theta - &mean))) / 2.0
    };
    let start = sample.voice(model, Adapt::Maplr).projection.unwrap().transforms;
    let outcome = Contests::new(model, &sample.segments, &start).outcome(model, &start);
    let aggregate = |theta: &DVector<f64>| {
        posterior(theta) + likelihood(&outcome.right, theta)
            - f64::from(discriminative::RIVAL_WEIGHT) * likelihood(&outcome.rivals, theta)
    };
    let [mllr, maplr, aaplr] = [Adapt::Mllr, Adapt::Maplr, Adapt::Aaplr]
        .map(|it| row_of(transform(&sample.voice(model, it))));
    assert_near(&mllr, &minimise(FEATURES + 1, |theta| likelihood(points, theta)));
    assert_near(&maplr, &minimise(FEATURES + 1, posterior));
    assert_near(&aaplr, &minimise(FEATURES + 1, aggregate));
    assert!((&aaplr - &maplr).norm() > 0.05 * maplr.norm(), "the competitors changed nothing");
}

#[test]
fn the_eigenvoice_weights_are_at_their_optimum() {
    let (model, _, points) = &setting();
    let (eigenvoices, mut states) = (&model.speakers.eigenvoices, Point::by_senone(points));
    states
        .iter_mut()
        .for_each(|it| it.weight = eigenvoice::reliability(it).map(|root| root * root));
    let cost = |theta: &DVector<f64>| {
        let weights = theta.as_slice().chunks(3).map(|it| it.iter().map(|&w| w as f32).collect());
        let weights = eigenvoice::Weights(weights.collect());
        let gains =
            states.iter().map(|it| f64::from(it.gain(&eigenvoices.shift(&weights, it.senone))));
        theta.norm_squared() / 2.0 - gains.sum::<f64>()
    };
    let closed = eigenvoices.weigh(points).unwrap().0.concat().into_iter().map(f64::from);
    assert_near(&DVector::from_iterator(6, closed), &minimise(6, cost));
}

#[test]
fn aaplr_backs_its_rivals_off_until_there_is_a_maximum() {
    let right = Equations::of_regression(&setting().2);
    let mut rivals = right.clone();
    rivals.add(2.0, &right);
    let solved = discriminative::solve_against(&right, &rivals).unwrap();
    assert_near(&row_of(&solved), &row_of(&right.solve().unwrap()));
}

#[test]
fn mcelr_lowers_its_loss() {
    let (model, sample, mut points) = setting();
    let start = regression::mllr(&model, &mut points).unwrap();
    let contests = Contests::new(&model, &sample.segments, &start);
    let descended = sample.voice(&model, Adapt::Mcelr).projection.unwrap().transforms;
    let [before, after] = [start, descended].map(|it| contests.outcome(&model, &it).loss);
    assert!(after < 0.9 * before, "from {before} to {after}");
}
