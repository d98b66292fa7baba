//! The tree over the Gaussians, which grants more transforms as speech accumulates.

use std::array::from_fn;
use std::ops::Range;

use hearken_dsp::features::{FEATURES, Features};
use serde::{Deserialize, Serialize};

use super::add_scaled;
use super::equations::Transform;
use super::statistics::Point;
use crate::{Mixture, Model, Senone};

const LEAVES: u8 = 16;
const ROUNDS: usize = 12;

/// A full binary tree of regression classes, in which a node is a range of leaves. All the Gaussians
/// of a senone are in one leaf. The default tree has a single class.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Classes {
    leaves: Vec<u8>,
}

/// A transform for each leaf of the [`Classes`].
#[derive(Clone, Debug)]
pub(super) struct Transforms {
    pub distinct: Vec<Transform>,
    pub of_leaf: [usize; LEAVES as usize],
}

impl Transforms {
    pub fn single(transform: Transform) -> Self {
        Self { distinct: vec![transform], of_leaf: [0; LEAVES as usize] }
    }

    /// Which of the distinct transforms a senone has.
    pub fn index(&self, model: &Model, senone: Senone) -> usize {
        self.of_leaf[usize::from(model.speakers.classes.leaf(senone))]
    }

    pub fn of(&self, model: &Model, senone: Senone) -> &Transform {
        &self.distinct[self.index(model, senone)]
    }
}

/// A node of the tree, as an estimator sees it.
pub(super) struct Class<'a> {
    pub leaves: Range<u8>,
    pub points: &'a [Point],
    /// The transform of the node above, unless this is the root.
    pub parent: Option<&'a Transform>,
}

impl Classes {
    /// Splits the model's states in two by distance, again and again.
    pub fn grow(model: &Model) -> Self {
        let centres = centres(&model.mixtures);
        let mut leaves = vec![0; centres.len()];
        for level in (0..LEAVES.ilog2()).rev() {
            for node in (0..LEAVES).step_by(2 << level) {
                let members: Vec<_> = (1..leaves.len()).filter(|&s| leaves[s] == node).collect();
                bisect(&centres, &members).1.into_iter().for_each(|s| leaves[s] += 1 << level);
            }
        }
        Self { leaves }
    }

    pub(super) fn is_sound(&self, senones: usize) -> bool {
        self.leaves.len() == senones && self.leaves.iter().all(|&leaf| leaf < LEAVES)
    }

    pub(super) fn leaf(&self, senone: Senone) -> u8 {
        self.leaves.get(usize::from(senone)).copied().unwrap_or(0)
    }

    /// Fits the root, and then each node that has `least_count` steps and whose parent was fitted.
    /// A node that `fit` cannot solve keeps its parent's transform.
    pub(super) fn descend(
        &self,
        points: &mut [Point],
        least_count: f32,
        mut fit: impl FnMut(Class) -> Option<Transform>,
    ) -> Option<Transforms> {
        points.sort_by_cached_key(|point| self.leaf(point.senone));
        let mut all = Transforms::single(fit(Class { leaves: 0..LEAVES, points, parent: None })?);
        let mut waiting = vec![(0..LEAVES, &*points, 0)];
        while let Some((leaves, points, parent)) = waiting.pop() {
            let middle = leaves.start.midpoint(leaves.end);
            let (low, high) =
                points.split_at(points.partition_point(|it| self.leaf(it.senone) < middle));
            for (leaves, points) in [(leaves.start..middle, low), (middle..leaves.end, high)] {
                let count: f32 = points.iter().map(|point| point.count).sum();
                if self.leaves.is_empty() || count < least_count {
                    continue;
                }
                let parent = Some(&all.distinct[parent]);
                let Some(own) = fit(Class { leaves: leaves.clone(), points, parent }) else {
                    continue;
                };
                all.of_leaf[leaves.start.into()..leaves.end.into()].fill(all.distinct.len());
                if leaves.len() > 1 {
                    waiting.push((leaves, points, all.distinct.len()));
                }
                all.distinct.push(own);
            }
        }
        Some(all)
    }
}

/// Each mixture's mean, in units of the model's typical standard deviation.
fn centres(mixtures: &[Mixture]) -> Vec<Features> {
    let average = |mixture: &Mixture, values: &[hearken_dsp::simd::Lanes; FEATURES]| {
        let mut sum = [0.0; FEATURES];
        for c in mixture.components() {
            add_scaled(&mut sum, mixture.log_weights[c].exp(), &from_fn(|i| values[i][c]));
        }
        sum
    };
    let mut variance = [0.0; FEATURES];
    for mixture in mixtures {
        add_scaled(
            &mut variance,
            (mixtures.len() as f32).recip(),
            &average(mixture, &mixture.variances),
        );
    }
    let scaled = |mean: Features| from_fn(|i| mean[i] / variance[i].sqrt());
    mixtures.iter().map(|mixture| scaled(average(mixture, &mixture.means))).collect()
}

fn distance(a: &Features, b: &Features) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

fn centroid(centres: &[Features], members: &[usize]) -> Features {
    let mut mean = [0.0; FEATURES];
    members
        .iter()
        .for_each(|&s| add_scaled(&mut mean, (members.len() as f32).recip(), &centres[s]));
    mean
}

/// Two-means, from a cut across the direction of the farthest member.
fn bisect(centres: &[Features], members: &[usize]) -> (Vec<usize>, Vec<usize>) {
    let mean = centroid(centres, members);
    let spread = |s: &&usize| distance(&centres[**s], &mean).to_bits();
    let farthest = members.iter().max_by_key(spread).map_or(mean, |&s| centres[s]);
    let mut poles = [farthest, from_fn(|i| 2.0 * mean[i] - farthest[i])];
    let mut halves = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let nearer =
            |s: &usize| distance(&centres[*s], &poles[0]) <= distance(&centres[*s], &poles[1]);
        halves = members.iter().copied().partition(nearer);
        poles = [centroid(centres, &halves.0), centroid(centres, &halves.1)];
    }
    halves
}

/// The speech senones in `count` clusters, or in as many as can be told apart.
pub(super) fn cluster(mixtures: &[Mixture], count: usize) -> Vec<Vec<usize>> {
    let centres = centres(mixtures);
    let mut clusters = vec![(1..mixtures.len()).collect::<Vec<_>>()];
    while clusters.len() < count {
        clusters.sort_by_key(Vec::len);
        let (low, high) = bisect(&centres, &clusters[clusters.len() - 1]);
        if low.is_empty() || high.is_empty() {
            break;
        }
        clusters.pop();
        clusters.extend([low, high]);
    }
    clusters
}
