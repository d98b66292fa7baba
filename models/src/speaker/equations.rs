//! Transforms of the means, and the normal equations that give each of their rows.
//!
//! Row i of a transform shifts feature i by θ′ρ. Minimising Σ weight · (target − θ′ρ)² gives G θ = k,
//! with G = Σ weight ρρ′ and k = Σ weight · target · ρ. The shift is solved for in place of the new
//! mean, so that a transform of zeros changes nothing.

use std::array::from_fn;

use hearken_dsp::features::{FEATURES, Features};
use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut, DVector};

use super::add_scaled;
use super::statistics::Point;

/// The most models that a transform projects from: P.
pub(super) const MODELS: usize = 3;
/// A regressor of which the others leave less than this share unexplained cannot be told from them.
const LEAST_PIVOT: f64 = 2e-5;
/// Points are multiplied out this many at a time, to stay in the cache.
const BATCH: usize = 128;

/// A Gaussian's trained mean, and how far from it the other models' means lie. They span what the
/// models' means do, and are far less alike.
pub(super) type Sources = [Features; MODELS];

/// Which regressors a transform has. A constant, for the bias, always comes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    /// How many of the [`Sources`] are used.
    pub models: usize,
    /// Whether a row has all their features, or only its own.
    pub full: bool,
}

impl Shape {
    /// MLLR's.
    pub const REGRESSION: Self = Self { models: 1, full: true };

    pub fn regressors(self) -> usize {
        self.models * if self.full { FEATURES } else { 1 } + 1
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Transform {
    pub shape: Shape,
    /// For each regressor, its coefficient in every row.
    pub columns: Vec<Features>,
}

impl Transform {
    pub fn identity(shape: Shape) -> Self {
        Self { shape, columns: vec![[0.0; FEATURES]; shape.regressors()] }
    }

    /// How far the transform moves a mean. `sources` needs only as many as the shape uses.
    pub fn shift(&self, sources: &[Features]) -> Features {
        let (columns, bias) = self.columns.split_at(self.columns.len() - 1);
        let mut shift = bias[0];
        if self.shape.full {
            for (column, &value) in columns.iter().zip(sources.as_flattened()) {
                add_scaled(&mut shift, value, column);
            }
        } else {
            for (column, source) in columns.iter().zip(sources) {
                (0..FEATURES).for_each(|i| shift[i] += column[i] * source[i]);
            }
        }
        shift
    }
}

/// The place of an entry of a symmetric matrix in its lower triangle, by rows.
pub(super) fn packed(row: usize, column: usize) -> usize {
    let (row, column) = (row.max(column), row.min(column));
    row * (row + 1) / 2 + column
}

/// G and k of all the rows of one transform.
#[derive(Clone, Debug)]
pub(super) struct Equations {
    pub shape: Shape,
    /// G's entries in the order of [`packed`], each for every row.
    pub gram: Vec<Features>,
    /// k's entries, each for every row.
    pub pull: Vec<Features>,
}

impl Equations {
    pub fn zero(shape: Shape) -> Self {
        let (size, zero) = (shape.regressors(), [0.0; FEATURES]);
        Self { shape, gram: vec![zero; packed(size, 0)], pull: vec![zero; size] }
    }

    /// The equations of a regression on the trained means alone.
    pub fn of_regression(points: &[Point]) -> Self {
        Self::new(Shape::REGRESSION, points, |point| [point.mean; MODELS])
    }

    pub fn new(shape: Shape, points: &[Point], sources: impl Fn(&Point) -> Sources) -> Self {
        let mut equations = Self::zero(shape);
        if shape.full {
            equations.add_full(points, sources);
        } else {
            points.iter().for_each(|point| equations.add_diagonal(point, &sources(point)));
        }
        equations
    }

    fn add_diagonal(&mut self, point: &Point, sources: &Sources) {
        let regressors = sources[..self.shape.models].iter().chain([&[1.0; FEATURES]]);
        for (j, regressor) in regressors.clone().enumerate() {
            let weighted: Features = from_fn(|i| point.weight[i] * regressor[i]);
            (0..FEATURES).for_each(|i| self.pull[j][i] += weighted[i] * point.target[i]);
            for (entry, other) in
                self.gram[packed(j, 0)..=packed(j, j)].iter_mut().zip(regressors.clone())
            {
                (0..FEATURES).for_each(|i| entry[i] += weighted[i] * other[i]);
            }
        }
    }

    /// Every row has the same ρ, so all their G are one product: the weights by the pairs in ρρ′.
    fn add_full(&mut self, points: &[Point], sources: impl Fn(&Point) -> Sources) {
        let (size, mut pairs) = (self.pull.len(), Vec::new());
        for batch in points.chunks(BATCH) {
            let count = batch.len();
            let all: Vec<_> = batch.iter().map(&sources).collect();
            let regressor = |n: usize, j| if j + 1 < size { all[n].as_flattened()[j] } else { 1.0 };
            let regressors = DMatrix::from_fn(count, size, regressor);
            let columns = regressors.as_slice().chunks(count);
            pairs.clear();
            for (j, column) in columns.clone().enumerate() {
                for other in columns.clone().take(j + 1) {
                    pairs.extend(column.iter().zip(other).map(|(a, b)| a * b));
                }
            }
            let entries = self.gram.len();
            let weights = DMatrix::from_fn(FEATURES, count, |i, n| batch[n].weight[i]);
            let pulls = weights.map_with_location(|i, n, weight| weight * batch[n].target[i]);
            DMatrixViewMut::from_slice(self.gram.as_flattened_mut(), FEATURES, entries).gemm(
                1.0,
                &weights,
                &DMatrixView::from_slice(&pairs, count, entries),
                1.0,
            );
            DMatrixViewMut::from_slice(self.pull.as_flattened_mut(), FEATURES, size).gemm(
                1.0,
                &pulls,
                &regressors,
                1.0,
            );
        }
    }

    /// Adds `weight` times another objective of the same shape.
    pub fn add(&mut self, weight: f32, other: &Self) {
        let own = self.gram.iter_mut().chain(&mut self.pull);
        for (own, other) in own.zip(other.gram.iter().chain(&other.pull)) {
            add_scaled(own, weight, other);
        }
    }

    /// Keeps G, and sets k so that `transform` is the solution: a Gaussian prior about it.
    pub fn centre_on(&mut self, transform: &Transform) {
        for (j, pull) in self.pull.iter_mut().enumerate() {
            *pull = [0.0; FEATURES];
            for (l, column) in transform.columns.iter().enumerate() {
                let entry = &self.gram[packed(j, l)];
                (0..FEATURES).for_each(|i| pull[i] += entry[i] * column[i]);
            }
        }
    }

    /// G and k of one row.
    pub fn row(&self, row: usize) -> (DMatrix<f64>, DVector<f64>) {
        let size = self.pull.len();
        (
            DMatrix::from_fn(size, size, |j, l| self.gram[packed(j, l)][row].into()),
            DVector::from_fn(size, |j, _| self.pull[j][row].into()),
        )
    }

    /// The transform, unless some row's equations do not determine it.
    pub fn solve(&self) -> Option<Transform> {
        let mut transform = Transform::identity(self.shape);
        for row in 0..FEATURES {
            let (gram, pull) = self.row(row);
            for (column, &value) in transform.columns.iter_mut().zip(&solve(gram, &pull)?) {
                column[row] = value as f32;
            }
        }
        Some(transform)
    }
}

/// G⁻¹k, if G is positive definite and well conditioned.
pub(super) fn solve(gram: DMatrix<f64>, pull: &DVector<f64>) -> Option<DVector<f64>> {
    let diagonal = gram.diagonal();
    let factors = gram.cholesky()?;
    let pivot = |j: usize| factors.l_dirty()[(j, j)].powi(2) / diagonal[j];
    let sound = (0..diagonal.len()).all(|j| pivot(j) > LEAST_PIVOT);
    sound.then(|| factors.solve(pull)).filter(|it| it.iter().all(|value| value.abs() < 1e4))
}
