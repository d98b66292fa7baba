//! Letter to sound, by a joint-sequence model (Bisani and Ney, "Joint-sequence models for
//! grapheme-to-phoneme conversion").
//!
//! A unit is one letter with the zero to two phones that it makes. A word and its pronunciation are
//! a sequence of units, whose probability an n-gram gives; a guess is the likeliest sequence with
//! the word's letters. Words are read from their end, as English endings decide the vowels before
//! them.
//!
//! The n-gram is stored as an automaton, in three tables of little-endian records:
//!
//! - a unit: its letter, and two phones or zeros. Unit 0 is the word's edge; the rest are sorted.
//! - a state: its first arc (3 bytes), its back-off state (3), and the back-off's cost (1, signed).
//!   State 0 has no history, and a last record closes the last state's arcs.
//! - an arc: a unit (10 bits) and the next state (22 bits), then its cost (1 byte).

mod align;
mod ngram;

use std::ops::Range;

use super::Entries;
use crate::phone::Phone;

/// A letter, and its phones in the order of reading, padded with zeros.
type Unit = [u8; 3];

const EDGE: u32 = 0;
const UNIT_BITS: u32 = 10;
/// Costs are negative natural logs, in steps of one over this.
const COST_SCALE: f32 = 12.0;
/// The hypotheses kept after each letter, and how far behind the best they may be.
const BEAM_WIDTH: usize = 16;
const BEAM_COST: i32 = 8 * COST_SCALE as i32;
/// A second pronunciation is offered if it is within this of the first.
const RUNNER_UP_COST: i32 = COST_SCALE as i32;

/// The three tables, trained on a dictionary.
pub(super) fn train(entries: &Entries) -> [Vec<u8>; 3] {
    let (units, sequences) = align::align(entries);
    let [states, arcs] = ngram::estimate(&sequences);
    [units.concat(), states, arcs]
}

/// A view of the tables. Every index is checked, so wrong tables give wrong guesses and no panic.
pub(super) struct Model<'a> {
    units: &'a [Unit],
    states: &'a [[u8; 7]],
    arcs: &'a [[u8; 5]],
}

#[derive(Clone, Copy)]
struct Hypothesis {
    cost: i32,
    state: u32,
    /// A hash of the phones so far; zero while there are none.
    sound: u64,
    unit: u32,
    /// An index into the beam of the letter before.
    previous: usize,
}

impl<'a> Model<'a> {
    pub fn new([units, states, arcs]: [&'a [u8]; 3]) -> Self {
        Self { units: units.as_chunks().0, states: states.as_chunks().0, arcs: arcs.as_chunks().0 }
    }

    pub fn guess(&self, letters: &[u8]) -> Vec<Vec<Phone>> {
        let mut first = Hypothesis { cost: 0, state: 0, sound: 0, unit: EDGE, previous: 0 };
        self.follow(0, EDGE..EDGE + 1, i32::MAX, |_, _, state| first.state = state);
        let mut beams = vec![vec![first]];
        for units in letters.iter().rev().map(|&letter| self.units_of(letter)) {
            let beam = self.advance(&beams[beams.len() - 1], units);
            if !beam.is_empty() {
                beams.push(beam);
            }
        }
        let mut ends = Vec::new();
        for (index, last) in
            beams[beams.len() - 1].iter().enumerate().filter(|(_, last)| last.sound != 0)
        {
            self.follow(last.state, EDGE..EDGE + 1, i32::MAX, |_, cost, _| {
                ends.push((last.cost + cost, index))
            });
        }
        ends.sort_unstable();
        let close = ends.iter().take_while(|(cost, _)| *cost <= ends[0].0 + RUNNER_UP_COST);
        let mut guesses: Vec<_> = close.map(|&(_, index)| self.phones(&beams, index)).collect();
        guesses.dedup();
        guesses.retain(|phones| !phones.is_empty());
        guesses.truncate(2);
        guesses
    }

    fn units_of(&self, letter: u8) -> Range<u32> {
        let start = self.units.partition_point(|unit| unit[0] < letter).max(1);
        start as u32..self.units.partition_point(|unit| unit[0] <= letter) as u32
    }

    fn advance(&self, beam: &[Hypothesis], units: Range<u32>) -> Vec<Hypothesis> {
        let (mut next, mut worst) = (Vec::with_capacity(4 * BEAM_WIDTH), i32::MAX / 2);
        for (previous, from) in beam.iter().enumerate() {
            self.follow(from.state, units.clone(), worst - from.cost, |unit, cost, state| {
                let cost = from.cost + cost;
                if cost <= worst {
                    let phones = self.units[unit as usize][1..].iter().filter(|&&phone| phone != 0);
                    let sound = phones.fold(from.sound, |hash, &phone| {
                        hash.wrapping_mul(41).wrapping_add(phone.into())
                    });
                    // Only a hypothesis that makes a sound may crowd out others: a word needs one.
                    if sound != 0 {
                        worst = worst.min(cost + BEAM_COST);
                    }
                    next.push(Hypothesis { cost, state, sound, unit, previous });
                }
            });
        }
        next.retain(|hypothesis| hypothesis.cost <= worst);
        next.sort_unstable_by_key(|hypothesis| {
            (hypothesis.cost, hypothesis.state, hypothesis.sound)
        });
        let mut kept: Vec<Hypothesis> = Vec::with_capacity(BEAM_WIDTH);
        for hypothesis in next {
            // Two per state are enough to find the best and the runner-up.
            let mut rivals = kept.iter().filter(|other| other.state == hypothesis.state);
            let admitted = rivals.next().is_none_or(|best| best.sound != hypothesis.sound)
                && rivals.next().is_none();
            if admitted && kept.len() < BEAM_WIDTH {
                kept.push(hypothesis);
            }
        }
        kept
    }

    /// Visits each of `units` with its cost and next state, backing off until that costs `most`.
    fn follow(
        &self,
        mut state: u32,
        units: Range<u32>,
        most: i32,
        mut visit: impl FnMut(u32, i32, u32),
    ) -> Option<()> {
        let number = |bytes: &[u8]| u32::from_le_bytes([bytes[0], bytes[1], bytes[2], 0]);
        let packed = |arc: &[u8; 5]| u32::from_le_bytes([arc[0], arc[1], arc[2], arc[3]]);
        let unit_of = |arc: &[u8; 5]| packed(arc) % (1 << UNIT_BITS);
        let (mut backoff_cost, mut seen) = (0, [false; 1 << UNIT_BITS]);
        for _ in 0..ngram::ORDER {
            let [record, next] = self.states.get(state as usize..)?.first_chunk()?;
            let arcs = self.arcs.get(number(record) as usize..number(next) as usize)?;
            let arcs = &arcs[arcs.partition_point(|arc| unit_of(arc) < units.start)..];
            for arc in arcs.iter().take(units.len()).take_while(|arc| units.contains(&unit_of(arc)))
            {
                if !std::mem::replace(&mut seen[unit_of(arc) as usize], true) {
                    visit(unit_of(arc), backoff_cost + i32::from(arc[4]), packed(arc) >> UNIT_BITS);
                }
            }
            backoff_cost += i32::from(record[6].cast_signed());
            if state == 0 || backoff_cost > most {
                break;
            }
            state = number(&record[3..]);
        }
        Some(())
    }

    /// Tracing back from the last letter read gives the phones in the order of speech.
    fn phones(&self, beams: &[Vec<Hypothesis>], mut index: usize) -> Vec<Phone> {
        let mut phones = Vec::new();
        for beam in beams[1..].iter().rev() {
            let unit = &self.units[beam[index].unit as usize];
            phones.extend(unit[1..].iter().rev().filter_map(|&phone| Phone::from_byte(phone)));
            index = beam[index].previous;
        }
        phones
    }
}
