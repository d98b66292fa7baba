//! The ways in which the training speakers' parameters differ: their clusters, and eigenvoices.
//!
//! The subspaces are the input's transform and the gains of each pair of blocks. Each direction is
//! stored at the length of one standard deviation, so that the prior of its weight is standard normal.

use std::ops::Range;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::{NetworkEvidence, TRANSFORM, parameters};
use crate::network::Network;
use crate::speaker::principal;

/// The most eigenvoices in a subspace.
const VOICES: usize = 12;
const BLOCKS_IN_A_SUBSPACE: usize = 2;

/// A direction in a range of θ, at a byte for each parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Direction {
    start: usize,
    unit: f32,
    values: Vec<i8>,
}

impl Direction {
    fn new(start: usize, values: &[f32]) -> Self {
        let unit = values.iter().fold(1e-12, |most, value| value.abs().max(most)) / 127.0;
        Self { start, unit, values: values.iter().map(|it| (it / unit).round() as i8).collect() }
    }

    pub fn dot(&self, other: &[f32]) -> f32 {
        let pairs = self.values.iter().zip(&other[self.start..]);
        self.unit * pairs.map(|(&own, other)| f32::from(own) * other).sum::<f32>()
    }

    pub fn add_to(&self, sums: &mut [f32], weight: f32) {
        for (sum, &own) in sums[self.start..].iter_mut().zip(&self.values) {
            *sum += weight * self.unit * f32::from(own);
        }
    }
}

/// The prior of a speaker's parameters in one network. With the default, or with another network,
/// each parameter is independent of the others.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct NetworkPrior {
    /// The [fingerprint](Network::fingerprint) of the network.
    network: u32,
    /// The clusters' parameters, and then the eigenvoices.
    directions: Vec<Direction>,
}

impl NetworkPrior {
    /// Learns from what `network` has learnt of the training speakers, who are grouped in `clusters`.
    pub fn train(network: &Network, clusters: &[Vec<NetworkEvidence>]) -> Self {
        let (mut directions, mut residuals) = (Vec::new(), Vec::new());
        let length = parameters(network.shape);
        for cluster in clusters {
            let thetas: Vec<_> = cluster.iter().filter_map(|it| it.theta(network)).collect();
            if thetas.is_empty() {
                continue;
            }
            let mean = |i| thetas.iter().map(|theta: &Vec<f32>| theta[i]).sum::<f32>();
            let mean: Vec<_> = (0..length).map(|i| mean(i) / thetas.len() as f32).collect();
            directions.push(Direction::new(0, &mean));
            residuals.extend(thetas.iter().flat_map(|it| it.iter().zip(&mean).map(|(a, b)| a - b)));
        }
        let residuals = DMatrix::from_vec(length, residuals.len() / length, residuals);
        let voices = VOICES.min(residuals.ncols() - directions.len());
        let gains = BLOCKS_IN_A_SUBSPACE * network.shape.hidden;
        let of_gains = (TRANSFORM..length).step_by(gains).map(|it| it..length.min(it + gains));
        for subspace in std::iter::once(0..TRANSFORM).chain(of_gains).filter(|_| voices > 0) {
            directions.extend(eigenvoices(&residuals, subspace, voices));
        }
        Self { network: network.fingerprint(), directions }
    }

    /// Whether it was learnt with this network.
    pub fn is_of(&self, network: &Network) -> bool {
        let fits = |it: &Direction| it.start + it.values.len() <= parameters(network.shape);
        self.network == network.fingerprint() && self.directions.iter().all(fits)
    }

    pub(super) fn directions(&self, network: &Network) -> &[Direction] {
        if self.is_of(network) { &self.directions } else { &[] }
    }

    pub(crate) fn is_sound(&self) -> bool {
        self.directions.iter().all(|it| it.start < 1 << 20 && it.unit.abs() < 1.0)
    }
}

/// The first principal components of some rows of the speakers' `residuals`.
fn eigenvoices(residuals: &DMatrix<f32>, rows: Range<usize>, voices: usize) -> Vec<Direction> {
    let part = residuals.rows(rows.start, rows.len());
    let vectors = principal(part.transpose() * part).1;
    let scaled = part * vectors.columns(0, voices) / (residuals.ncols() as f32).sqrt();
    scaled.as_slice().chunks(rows.len()).map(|it| Direction::new(rows.start, it)).collect()
}
