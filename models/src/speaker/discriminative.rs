//! MCELR and AAPLR: regressions that tell each phone from its competitors (Chien and Huang,
//! "Aggregate a posteriori linear regression adaptation").
//!
//! Both weigh a segment by ℓ(1 − ℓ), the slope of its loss. MCELR descends on Σℓ from MLLR's
//! transforms. AAPLR holds the weights fixed and solves each row once, with
//! G = G(right) − L G(rivals) + G(MAPLR) and k likewise. MAPLR's equations bring the prior, and the
//! speech whose segments are no longer held.

use std::array::from_fn;

use hearken_dsp::features::FEATURES;

use super::classes::{Class, Transforms};
use super::equations::{Equations, Shape, Transform};
use super::regression::{self, MatrixNormal};
use super::segments::Contests;
use super::statistics::Point;
use super::{Segments, add_scaled};
use crate::Model;

/// L. It is halved, at most `HALVINGS` times, until G is positive definite.
pub(super) const RIVAL_WEIGHT: f32 = 0.7;
const HALVINGS: i32 = 4;
/// MCELR's tries, and its first step size, which is halved whenever the loss would rise.
const DESCENTS: usize = 4;
const FIRST_STEP: f32 = 0.7;

pub(super) fn aaplr(
    model: &Model,
    points: &mut [Point],
    segments: &Segments,
) -> Option<Transforms> {
    let start = regression::maplr(model, points)?;
    let outcome = Contests::new(model, segments, &start).outcome(model, &start);
    regression::with_prior(model, points, |class, mut equations| {
        let of_class = |points: &[Point]| Equations::of_regression(&members(model, class, points));
        equations.add(1.0, &of_class(&outcome.right));
        solve_against(&equations, &of_class(&outcome.rivals))
    })
}

fn members(model: &Model, class: &Class, points: &[Point]) -> Vec<Point> {
    let belongs =
        |point: &&Point| class.leaves.contains(&model.speakers.classes.leaf(point.senone));
    points.iter().filter(belongs).cloned().collect()
}

/// Solves `right` less L times `rivals`, for the greatest L that leaves a maximum.
pub(super) fn solve_against(right: &Equations, rivals: &Equations) -> Option<Transform> {
    (0..=HALVINGS).find_map(|halvings| {
        let mut equations = right.clone();
        equations.add(-RIVAL_WEIGHT * 0.5_f32.powi(halvings), rivals);
        equations.solve()
    })
}

pub(super) fn mcelr(model: &Model, points: &mut [Point], segments: &Segments) -> Transforms {
    let unadapted = || Transforms::single(Transform::identity(Shape::REGRESSION));
    let mut transforms = regression::mllr(model, points).unwrap_or_else(unadapted);
    // The gradient is scaled by the likelihood's curvature, which makes a step size mean the same
    // for every entry of every transform.
    let mut prior = MatrixNormal::of(model);
    let curvature = |index: usize| {
        let own = points.iter().filter(|point| transforms.index(model, point.senone) == index);
        let mut equations = Equations::of_regression(&own.cloned().collect::<Vec<_>>());
        prior.join(&mut equations, None);
        equations
    };
    let mut slopes: Vec<_> = (0..transforms.distinct.len()).map(curvature).collect();
    let contests = Contests::new(model, segments, &transforms);
    let mut outcome = contests.outcome(model, &transforms);
    let mut step = FIRST_STEP;
    for _ in 0..DESCENTS {
        slopes.iter_mut().for_each(|slope| slope.pull.fill([0.0; FEATURES]));
        for (sign, points) in [(step, &outcome.right), (-step, &outcome.rivals)] {
            for point in points {
                let index = transforms.index(model, point.senone);
                let shift = transforms.distinct[index].shift(&[point.mean]);
                let error = from_fn(|i| sign * point.weight[i] * (point.target[i] - shift[i]));
                for (pull, &value) in
                    slopes[index].pull.iter_mut().zip(point.mean.iter().chain(&[1.0]))
                {
                    add_scaled(pull, value, &error);
                }
            }
        }
        let mut moved = transforms.clone();
        for (transform, slope) in moved.distinct.iter_mut().zip(&slopes) {
            let change = slope.solve().map_or_else(Vec::new, |change| change.columns);
            transform
                .columns
                .iter_mut()
                .zip(&change)
                .for_each(|(own, by)| add_scaled(own, 1.0, by));
        }
        let tried = contests.outcome(model, &moved);
        if tried.loss < outcome.loss {
            (transforms, outcome) = (moved, tried);
        } else {
            step /= 2.0;
        }
    }
    transforms
}
