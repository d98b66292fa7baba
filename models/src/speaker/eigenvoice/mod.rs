//! MAP eigenvoices in subspaces (Luo, Ou and Wang, "Eigenvoice-based MAP fast adaptation in
//! correlation subspaces").
//!
//! The states are clustered into subspaces. In each, a speaker shifts the states by E w, where
//! (Σ γ E′Σ⁻¹E + Λ⁻¹) w = Σ γ E′Σ⁻¹(o − μ). Each eigenvoice is stored times the root of its
//! eigenvalue, which makes Λ the identity.

mod training;

use std::array::from_fn;

use hearken_dsp::features::{FEATURES, Features};
use nalgebra::{DMatrix, DMatrixView, DVector};
use serde::{Deserialize, Serialize};

pub use self::training::EigenvoiceSettings;
pub(crate) use self::training::principal;
use super::add_scaled;
use super::statistics::Point;
use super::table::Table;
use crate::Senone;

/// What a step counts for. Neighbouring steps are far from independent.
const STEP_WEIGHT: f32 = 0.7;
/// No eigenvoices describe a state exactly, so one state's steps count for no more than this.
const SATURATION: f32 = 30.0;
/// States are multiplied out this many at a time, to stay in the cache.
const BATCH: usize = 32;

/// The main ways in which the training speakers differ.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Eigenvoices {
    /// Each senone's subspace and its place in it; empty if there are no eigenvoices.
    places: Vec<Option<(u16, u16)>>,
    subspaces: Vec<Subspace>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Subspace {
    states: usize,
    voices: usize,
    /// By state, and then by eigenvoice.
    table: Table,
}

/// w, for each subspace.
#[derive(Clone, Debug)]
pub(super) struct Weights(pub Vec<Vec<f32>>);

/// The root of the weight of each of a state's features.
pub(super) fn reliability(state: &Point) -> Features {
    let scale = STEP_WEIGHT / (1.0 + state.count / SATURATION);
    state.weight.map(|weight| (scale * weight).sqrt())
}

/// The precision of w, and that times its mean. `voice` gives an eigenvoice's shift of a state.
fn posterior<S>(
    voices: usize,
    states: &[(S, &Point)],
    voice: impl Fn(&S, usize) -> Features,
) -> (DMatrix<f32>, DVector<f32>) {
    // With the targets as a last column beside E, one product gives both.
    let mut products = DMatrix::<f32>::identity(voices + 1, voices + 1);
    let mut columns = Vec::new();
    for batch in states.chunks(BATCH) {
        columns.resize(batch.len() * (voices + 1), [0.0; FEATURES]);
        for (index, (place, state)) in batch.iter().enumerate() {
            let root = reliability(state);
            for k in 0..=voices {
                let shift = if k < voices { voice(place, k) } else { state.target };
                columns[k * batch.len() + index] = from_fn(|i| root[i] * shift[i]);
            }
        }
        let rows = batch.len() * FEATURES;
        let columns = DMatrixView::from_slice(columns.as_flattened(), rows, voices + 1);
        products.gemm(1.0, &columns.transpose(), &columns, 1.0);
    }
    let pull = products.column(voices).rows(0, voices).into_owned();
    (products.view((0, 0), (voices, voices)).into_owned(), pull)
}

impl Eigenvoices {
    /// The number of eigenvoices in each subspace.
    #[cfg(test)]
    pub(super) fn counts(&self) -> Vec<usize> {
        self.subspaces.iter().map(|subspace| subspace.voices).collect()
    }

    pub(super) fn is_sound(&self, senones: usize) -> bool {
        let sound = |it: &Subspace| {
            it.states <= senones && it.voices <= 1000 && it.table.holds(it.states * it.voices)
        };
        let exists = |&(subspace, place): &(u16, u16)| {
            self.subspaces.get(usize::from(subspace)).is_some_and(|it| it.states > place.into())
        };
        self.places.len() == senones
            && self.places.iter().flatten().all(exists)
            && self.subspaces.iter().all(sound)
    }

    fn place(&self, senone: Senone) -> Option<(usize, usize)> {
        let (subspace, place) = (*self.places.get(usize::from(senone))?)?;
        Some((subspace.into(), place.into()))
    }

    /// The likeliest weights, unless the model has no eigenvoices.
    pub(super) fn weigh(&self, points: &[Point]) -> Option<Weights> {
        let states = Point::by_senone(points);
        let mut members = vec![Vec::new(); self.subspaces.len()];
        for state in &states {
            if let Some((subspace, place)) = self.place(state.senone) {
                members[subspace].push((place, state));
            }
        }
        let solve = |(subspace, members): (&Subspace, &Vec<_>)| {
            let voice = |place: &usize, k| subspace.table.row(place * subspace.voices + k);
            let (precision, pull) = posterior(subspace.voices, members, voice);
            let weights = precision.cholesky().map(|factors| factors.solve(&pull));
            let weights = weights.filter(|it| it.iter().all(|weight| weight.abs() < 1e3));
            weights.map_or_else(Vec::new, |it| it.as_slice().to_vec())
        };
        let weights: Vec<_> = self.subspaces.iter().zip(&members).map(solve).collect();
        (!weights.is_empty()).then_some(Weights(weights))
    }

    /// E w for one state.
    pub(super) fn shift(&self, weights: &Weights, senone: Senone) -> Features {
        let mut shift = [0.0; FEATURES];
        if let Some((index, place)) = self.place(senone) {
            let Subspace { voices, table, .. } = &self.subspaces[index];
            for (k, &weight) in weights.0[index].iter().enumerate() {
                add_scaled(&mut shift, weight, &table.row(place * voices + k));
            }
        }
        shift
    }
}
