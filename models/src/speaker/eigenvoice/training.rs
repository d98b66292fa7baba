//! The principal components of the training speakers' supervectors.
//!
//! A few minutes of speech leave most states heard rarely or never, so the supervectors cannot be
//! written down and decomposed. The components are found by EM from the statistics instead (Kenny,
//! Boulianne and Dumouchel, "Eigenvoice modeling with sparse training data"), starting from the PCA
//! of shrunken supervectors. A rare state borrows from the other contexts of its phone's state.

use std::array::from_fn;

use hearken_dsp::features::{FEATURES, Features};
use nalgebra::{DMatrix, DVector};

use super::{Eigenvoices, STEP_WEIGHT, Subspace, posterior, reliability};
use crate::Model;
use crate::speaker::Statistics;
use crate::speaker::classes::cluster;
use crate::speaker::statistics::Point;
use crate::speaker::table::Table;

const EM_ROUNDS: usize = 4;
/// A state's eigenvoices are those of its phone's state, until it has had about this many steps.
const BORROWED_STEPS: f32 = 1000.0;
/// A phone's state's are zero, likewise.
const SHRUNK_STEPS: f32 = 100.0;
/// The first supervectors are shrunk as if each state had had this many steps more, at its mean.
const FIRST_RELEVANCE: f32 = 5.0;

/// How many eigenvoices to find.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EigenvoiceSettings {
    /// The clusters of states, which each have their own eigenvoices and weights.
    pub subspaces: usize,
    /// The most eigenvoices in a subspace.
    pub eigenvoices: usize,
    /// The weakest eigenvoices are dropped, up to this share of the sum of the eigenvalues.
    pub threshold: f32,
}

impl Default for EigenvoiceSettings {
    fn default() -> Self {
        Self { subspaces: 64, eigenvoices: 32, threshold: 0.01 }
    }
}

/// One speaker's states in a subspace, each with its place there.
type Heard<'a> = Vec<(usize, &'a Point)>;

/// A subspace in training.
struct Space<'a> {
    speakers: Vec<Heard<'a>>,
    /// Each state's group: the state of a phone that it is a context of.
    groups: Vec<usize>,
    /// Each state's typical 1/σ.
    scales: Vec<Features>,
}

impl Eigenvoices {
    /// Finds the eigenvoices of `speakers`. There are fewer of them than speakers.
    pub fn train(model: &Model, speakers: &[Statistics], settings: &EigenvoiceSettings) -> Self {
        let voices = settings.eigenvoices.min(speakers.len().saturating_sub(1));
        if voices == 0 {
            return Self::default();
        }
        let speakers: Vec<_> =
            speakers.iter().map(|it| Point::by_senone(&it.points(model))).collect();
        let (mut all, roots) = (Self::default(), model.tree.roots());
        all.places = vec![None; model.mixtures.len()];
        for (index, senones) in cluster(&model.mixtures, settings.subspaces).iter().enumerate() {
            for (place, &senone) in senones.iter().enumerate() {
                all.places[senone] = Some((index as u16, place as u16));
            }
            let place = |state: &Point| all.place(state.senone).filter(|it| it.0 == index);
            let heard = |states| {
                Heard::from_iter(<[_]>::iter(states).filter_map(|it| Some((place(it)?.1, it))))
            };
            let scale = |&senone: &usize| {
                let mixture = &model.mixtures[senone];
                let weighted = |i: usize, c| mixture.log_weights[c].exp() / mixture.variances[i][c];
                from_fn(|i| {
                    mixture.components().map(|c| weighted(i, c)).sum::<f32>().max(1e-9).sqrt()
                })
            };
            let space = Space {
                speakers: speakers.iter().map(Vec::as_slice).map(heard).collect(),
                groups: senones.iter().map(|&senone| roots[senone]).collect(),
                scales: senones.iter().map(scale).collect(),
            };
            all.subspaces.push(space.train(voices, settings.threshold));
        }
        all
    }
}

/// Σ γ E[w w′] and Σ γ (o − μ) E[w]′ of one state, in units of its standard deviations.
#[derive(Clone)]
struct Moments {
    second: DMatrix<f32>,
    cross: DMatrix<f32>,
}

impl Moments {
    fn zero(voices: usize) -> Self {
        Self { second: DMatrix::zeros(voices, voices), cross: DMatrix::zeros(voices, FEATURES) }
    }

    /// The state's rows of E, transposed, with a prior of `steps` at `prior`.
    fn regress(&self, steps: f32, prior: &DMatrix<f32>) -> DMatrix<f32> {
        let (weight, voices) = (STEP_WEIGHT * steps, prior.nrows());
        let factors = (&self.second + DMatrix::identity(voices, voices) * weight).cholesky();
        factors.map_or_else(|| prior.clone(), |it| it.solve(&(&self.cross + prior * weight)))
    }
}

impl Space<'_> {
    fn train(&self, voices: usize, threshold: f32) -> Subspace {
        let mut basis = self.maximise(&self.first_weights(voices));
        for _ in 0..EM_ROUNDS {
            basis = self.maximise(&self.expect(&basis, voices));
        }
        // w has unit covariance however it is rotated, and this rotation makes E orthogonal.
        let products = basis.iter().map(|rows| rows * rows.transpose());
        let (values, vectors) =
            principal(products.fold(DMatrix::zeros(voices, voices), |a, b| a + b));
        let total: f32 = values.iter().sum();
        let left = |kept: usize| values[kept..].iter().sum::<f32>();
        let voices = (1..voices).find(|&kept| left(kept) < threshold * total).unwrap_or(voices);
        let rotation = vectors.columns(0, voices).transpose();
        let mut rows = Vec::new();
        for (state, scales) in basis.iter().zip(&self.scales) {
            let rotated = &rotation * state;
            rows.extend((0..voices).map(|k| from_fn(|i| rotated[(k, i)] / scales[i])));
        }
        Subspace { states: basis.len(), voices, table: Table::new(&rows) }
    }

    /// Each speaker's principal components, from the products of their supervectors with each other.
    fn first_weights(&self, voices: usize) -> Vec<(DVector<f32>, DMatrix<f32>)> {
        let mut supervectors = DMatrix::zeros(self.scales.len() * FEATURES, self.speakers.len());
        for (mut column, states) in supervectors.column_iter_mut().zip(&self.speakers) {
            for &(place, state) in states {
                let trust = state.count / (state.count + FIRST_RELEVANCE);
                for (i, scale) in self.scales[place].iter().enumerate() {
                    column[place * FEATURES + i] = trust * state.target[i] * scale;
                }
            }
            column.try_normalize_mut(1e-6);
        }
        let vectors = principal(supervectors.transpose() * &supervectors).1;
        let scores = vectors.columns(0, voices) * (self.speakers.len() as f32).sqrt();
        scores.row_iter().map(|row| (row.transpose(), row.transpose() * row)).collect()
    }

    /// Each speaker's E[w] and E[w w′], scaled so that the latter averages to the identity.
    fn expect(&self, basis: &[DMatrix<f32>], voices: usize) -> Vec<(DVector<f32>, DMatrix<f32>)> {
        let unscale = |(rows, scales): (&DMatrix<f32>, &Features)| -> Vec<Features> {
            (0..voices).map(|k| from_fn(|i| rows[(k, i)] / scales[i])).collect()
        };
        let basis: Vec<_> = basis.iter().zip(&self.scales).map(unscale).collect();
        let identity = DMatrix::identity(voices, voices);
        let expect = |states: &Heard| {
            let (precision, pull) = posterior(voices, states, |&place, k| basis[place][k]);
            let covariance = precision.cholesky().map_or(identity.clone(), |it| it.inverse());
            let mean = &covariance * pull;
            let second = covariance + &mean * mean.transpose();
            (mean, second)
        };
        let mut all: Vec<_> = self.speakers.iter().map(expect).collect();
        let sum = all.iter().fold(DMatrix::zeros(voices, voices), |sum, it| sum + &it.1);
        let root = (sum / all.len() as f32).cholesky().and_then(|it| it.l().try_inverse());
        let whiten = root.unwrap_or(identity);
        for (mean, second) in &mut all {
            (*mean, *second) = (&whiten * &*mean, &whiten * &*second * whiten.transpose());
        }
        all
    }

    /// Each state's rows of E, transposed and in units of its standard deviations.
    fn maximise(&self, weights: &[(DVector<f32>, DMatrix<f32>)]) -> Vec<DMatrix<f32>> {
        let voices = weights[0].0.len();
        let mut states = vec![Moments::zero(voices); self.scales.len()];
        for (heard, (mean, second)) in self.speakers.iter().zip(weights) {
            for &(place, state) in heard {
                let (scales, root) = (&self.scales[place], reliability(state));
                let count: f32 = root.iter().zip(scales).map(|(a, b)| (a / b).powi(2)).sum();
                let count = count / FEATURES as f32;
                let target = DVector::from_fn(FEATURES, |i, _| state.target[i] * scales[i]);
                states[place].second.zip_apply(second, |sum, value| *sum += count * value);
                states[place].cross.ger(count, mean, &target, 1.0);
            }
        }
        let mut groups =
            vec![Moments::zero(voices); self.groups.iter().max().map_or(0, |it| it + 1)];
        for (state, &group) in states.iter().zip(&self.groups) {
            groups[group].second += &state.second;
            groups[group].cross += &state.cross;
        }
        let zero = DMatrix::zeros(voices, FEATURES);
        let shared: Vec<_> = groups.iter().map(|it| it.regress(SHRUNK_STEPS, &zero)).collect();
        let own =
            |(state, &group): (&Moments, &usize)| state.regress(BORROWED_STEPS, &shared[group]);
        states.iter().zip(&self.groups).map(own).collect()
    }
}

/// A symmetric matrix's eigenvalues and eigenvectors, the greatest first.
pub(crate) fn principal(matrix: DMatrix<f32>) -> (Vec<f32>, DMatrix<f32>) {
    let eigen = matrix.symmetric_eigen();
    let mut order: Vec<_> = (0..eigen.eigenvalues.len()).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let values = order.iter().map(|&k| eigen.eigenvalues[k]).collect();
    (values, eigen.eigenvectors.select_columns(&order))
}
