//! Minimisation by partition refinement, in O(m log n) (Valmari, "Fast brief practical DFA
//! minimization"). An arc's word and weight together are its label.

use std::ops::Range;

use super::acceptor::Acceptor;
use super::groups::Groups;
use crate::watch::may_go_on;

/// Merges the states of a deterministic graph that accept the same words with the same weights.
pub(super) fn minimize(graph: &Acceptor) -> Acceptor {
    let arcs: Vec<_> = graph.arcs.iter().collect();
    let entering =
        Groups::new(graph.states(), arcs.iter().zip(0..).map(|((_, arc), index)| (arc.to, index)));
    // Adding zero makes −0 and 0 one value.
    let bits = |weight: f32| (weight + 0.0).to_bits();
    let mut states = Partition::by_key(graph.states(), |state| graph.finals[state].map(bits));
    let mut bundles =
        Partition::by_key(arcs.len(), |arc| (arcs[arc].1.word, bits(arcs[arc].1.weight)));

    // A bundle of like arcs splits states by who has one; a set of states splits bundles by target.
    let (mut next_bundle, mut next_set) = (0, 1);
    while next_bundle < bundles.sets.len() {
        if !may_go_on(bundles.members(next_bundle).len(), 0) {
            return graph.clone();
        }
        states.split(bundles.members(next_bundle).iter().map(|&arc| arcs[arc as usize].0));
        next_bundle += 1;
        while next_set < states.sets.len() {
            bundles.split(
                states.members(next_set).iter().flat_map(|&state| entering.get(state)).copied(),
            );
            next_set += 1;
        }
    }
    graph.merged(&states.set_of)
}

/// The numbers below some count, in sets that can be split.
struct Partition {
    /// Each set's members lie together.
    members: Vec<u32>,
    places: Vec<u32>,
    set_of: Vec<u32>,
    sets: Vec<Range<u32>>,
    /// During a split, how many of each set's members have been moved to its front.
    chosen: Vec<u32>,
}

impl Partition {
    fn by_key<K: Ord>(count: usize, key: impl Fn(usize) -> K) -> Self {
        let mut members: Vec<u32> = (0..count as u32).collect();
        members.sort_by_cached_key(|&member| key(member as usize));
        let (mut places, mut set_of, mut sets) = (vec![0; count], vec![0; count], Vec::new());
        let mut place = 0;
        for set in members.chunk_by(|&a, &b| key(a as usize) == key(b as usize)) {
            let start = place;
            for &member in set {
                (places[member as usize], set_of[member as usize]) = (place, sets.len() as u32);
                place += 1;
            }
            sets.push(start..place);
        }
        Self { members, places, set_of, chosen: vec![0; sets.len()], sets }
    }

    fn members(&self, set: usize) -> &[u32] {
        &self.members[self.sets[set].start as usize..self.sets[set].end as usize]
    }

    /// Parts the `chosen`, which are all different, from the rest of their sets. Of each set's two
    /// halves, the smaller gets a new number.
    fn split(&mut self, chosen: impl Iterator<Item = u32>) {
        let mut touched = Vec::new();
        for member in chosen {
            let set = self.set_of[member as usize] as usize;
            let (place, front) =
                (self.places[member as usize], self.sets[set].start + self.chosen[set]);
            self.places.swap(member as usize, self.members[front as usize] as usize);
            self.members.swap(place as usize, front as usize);
            if self.chosen[set] == 0 {
                touched.push(set);
            }
            self.chosen[set] += 1;
        }
        for set in touched {
            let Range { start, end } = self.sets[set];
            let middle = start + std::mem::take(&mut self.chosen[set]);
            if middle == end {
                continue;
            }
            let (front, back) = (start..middle, middle..end);
            let (smaller, larger) =
                if front.len() <= back.len() { (front, back) } else { (back, front) };
            for place in smaller.clone() {
                self.set_of[self.members[place as usize] as usize] = self.sets.len() as u32;
            }
            self.sets[set] = larger;
            self.sets.push(smaller);
            self.chosen.push(0);
        }
    }
}
