//! The tree over the training environments, whose nodes are the models to project from.

use std::array::from_fn;

use hearken_dsp::features::{FEATURES, Features};
use serde::{Deserialize, Serialize};

use super::equations::{MODELS, Sources};
use super::statistics::Point;
use super::table::Table;
use super::{Statistics, add_scaled};
use crate::{Model, Senone};

/// A cluster's model is its parent's, until a state has had about this many steps.
const RELEVANCE: f32 = 30.0;

/// One branch for each sex, and below it a leaf for each range of SNR. The root is the trained model,
/// and every other node is stored as a shift of each of its states.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Environments {
    /// Each branch's own model, and then its leaves'.
    branches: Vec<Vec<Table>>,
}

/// Some of the tree's nodes, each as its branch and its place in it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Choice(pub Vec<(usize, usize)>);

impl Environments {
    /// Trains a model for each node, from the statistics of each leaf's speakers, by branch. Leaves
    /// and branches without speech are left out.
    pub fn train(model: &Model, branches: &[Vec<Vec<Statistics>>]) -> Self {
        let adapt = |speakers: &mut dyn Iterator<Item = &Statistics>, parent: &[Features]| {
            let mut sums = vec![(0.0, [0.0; FEATURES]); parent.len()];
            for state in speakers.flat_map(|it| Point::by_senone(&it.points(model))) {
                let (count, sum) = &mut sums[usize::from(state.senone)];
                *count += state.count;
                add_scaled(sum, state.count, &state.target);
            }
            let shrink = |((count, sum), parent): (&(f32, Features), &Features)| {
                from_fn(|i| (sum[i] + RELEVANCE * parent[i]) / (count + RELEVANCE))
            };
            sums.iter().zip(parent).map(shrink).collect::<Vec<Features>>()
        };
        let heard = |leaf: &&Vec<Statistics>| leaf.iter().any(|speaker| !speaker.is_empty());
        let branch = |leaves: &Vec<Vec<Statistics>>| {
            let root = vec![[0.0; FEATURES]; model.mixtures.len()];
            let own = adapt(&mut leaves.iter().flatten(), &root);
            let leaves = leaves.iter().filter(heard).map(|leaf| adapt(&mut leaf.iter(), &own));
            [Table::new(&own)].into_iter().chain(leaves.map(|it| Table::new(&it))).collect()
        };
        let branches = branches.iter().map(branch).filter(|nodes: &Vec<_>| nodes.len() > 1);
        Self { branches: branches.collect() }
    }

    pub(super) fn is_sound(&self, senones: usize) -> bool {
        let sound =
            |nodes: &Vec<Table>| nodes.len() > 1 && nodes.iter().all(|it| it.holds(senones));
        self.branches.iter().all(sound)
    }

    /// The likeliest node of each branch, the likeliest of all first, and what that one adds to the
    /// log likelihood of the trained model.
    pub(super) fn choose(&self, points: &[Point]) -> (Choice, f32) {
        let states = Point::by_senone(points);
        let gain =
            |node: &Table| states.iter().map(|it| it.gain(&node.row(it.senone.into()))).sum();
        let likeliest = |(branch, nodes): (usize, &Vec<Table>)| {
            let gains = nodes.iter().enumerate().map(|(place, node)| (gain(node), (branch, place)));
            gains.max_by(|a: &(f32, _), b| a.0.total_cmp(&b.0))
        };
        let mut nodes: Vec<_> = self.branches.iter().enumerate().filter_map(likeliest).collect();
        nodes.sort_by(|a, b| b.0.total_cmp(&a.0));
        nodes.truncate(MODELS - 1);
        let best = nodes.first().map_or(0.0, |node| node.0);
        (Choice(nodes.into_iter().map(|node| node.1).collect()), best)
    }

    /// A trained `mean` of `senone`, and how far the chosen models move it.
    pub(super) fn sources(&self, choice: &Choice, senone: Senone, mean: &Features) -> Sources {
        let mut sources = [*mean, [0.0; FEATURES], [0.0; FEATURES]];
        for (source, &(branch, place)) in sources[1..].iter_mut().zip(&choice.0) {
            *source = self.branches[branch][place].row(senone.into());
        }
        sources
    }

    /// The clustered prior of a state's shift: its mean over the leaves of the likeliest branch, and
    /// its variance over all leaves.
    pub(super) fn prior(&self, choice: &Choice, senone: Senone) -> (Features, Features) {
        let (mut mean, mut variance) = ([0.0; FEATURES], [0.0; FEATURES]);
        let Some(&(likeliest, _)) = choice.0.first() else { return (mean, variance) };
        let leaves = &self.branches[likeliest][1..];
        for leaf in leaves {
            add_scaled(&mut mean, (leaves.len() as f32).recip(), &leaf.row(senone.into()));
        }
        let all = self.branches.iter().flat_map(|nodes| &nodes[1..]);
        let share = (all.clone().count() as f32).recip();
        for leaf in all {
            add_scaled(&mut variance, share, &leaf.row(senone.into()).map(|shift| shift * shift));
        }
        (mean, variance)
    }
}
