//! A weighted automaton over words, without tags.

use super::WordArc;
use super::groups::Groups;

#[derive(Debug, Clone)]
pub(super) struct Acceptor {
    pub start: u32,
    pub finals: Vec<Option<f32>>,
    /// By state, then by word, with epsilons first.
    pub arcs: Groups<WordArc>,
}

impl Acceptor {
    /// Drops epsilons that lead nowhere new and, of parallel arcs, all but the heaviest.
    pub fn new(start: u32, finals: Vec<Option<f32>>, mut arcs: Vec<(u32, WordArc)>) -> Self {
        let key = |(from, arc): &(u32, WordArc)| (*from, arc.word, arc.to);
        arcs.retain(|(from, arc)| arc.word.is_some() || arc.to != *from);
        arcs.sort_unstable_by(|a, b| key(a).cmp(&key(b)).then(b.1.weight.total_cmp(&a.1.weight)));
        arcs.dedup_by_key(|arc| key(arc));
        Self { start, arcs: Groups::new(finals.len(), arcs), finals }
    }

    pub fn states(&self) -> usize {
        self.finals.len()
    }

    /// The epsilons from a state, and its other arcs.
    pub fn split_arcs(&self, state: u32) -> (&[WordArc], &[WordArc]) {
        let arcs = self.arcs.get(state);
        arcs.split_at(arcs.partition_point(|arc| arc.word.is_none()))
    }

    /// Makes one state of those with the same class. The new states are in the classes' order.
    pub fn merged(&self, classes: &[u32]) -> Self {
        let mut used = classes.to_vec();
        used.sort_unstable();
        used.dedup();
        let numbers: Vec<_> = classes
            .iter()
            .map(|class| used.partition_point(|other| other < class) as u32)
            .collect();
        let mut finals = vec![None; used.len()];
        for (&number, &weight) in numbers.iter().zip(&self.finals) {
            raise(&mut finals[number as usize], weight);
        }
        let arcs = self.arcs.iter().map(|(from, arc)| {
            (numbers[from as usize], WordArc { to: numbers[arc.to as usize], ..*arc })
        });
        Self::new(numbers[self.start as usize], finals, arcs.collect())
    }
}

/// Keeps the heavier of two final weights.
pub(super) fn raise(weight: &mut Option<f32>, other: Option<f32>) {
    if other > *weight {
        *weight = other;
    }
}
