//! A search of one utterance, on the opinions of its scorers. The live and the final pass both are one.

use std::ops::Range;

use super::scoring::{self, Opinion, Panel};
use super::setting::Setting;
use crate::Grammar;
use crate::search::{Beam, Lead, Search};

/// A path that is pruned in a loop of words loses one word, and in a set sentence all that would
/// have followed, so a loop's beam is this share narrower.
const LOOP_NARROWING: f32 = 0.58;
/// Noise can add few words to a set sentence, so there the penalty mostly drops optional ones that
/// were said. It is this share lower.
const SET_SENTENCE_RELIEF: f32 = 0.6;
/// Nor can quiet add words, and there the penalty drops a short "eight" or "oh". Over this range of
/// SNRs it falls by this share.
const QUIET_DB: Range<f32> = 15.0..30.0;
const QUIET_RELIEF: f32 = 0.5;
/// The most of a word's cost that a beam makes room for, and the least that it has beyond.
const MOST_ROOM: f32 = 12.0;
const SPARE_ROOM: f32 = 5.0;

pub(crate) struct Pass {
    pub grammar: Grammar,
    /// Its first step is some way before the speech's.
    pub panel: Panel,
    pub onset: usize,
    pub search: Search,
    pub beam: Beam,
}

/// A `share` of the beam for a grammar. At any scale, it leaves room for what a word pays to enter.
pub(super) fn beam(setting: &Setting, grammar: &Grammar, share: f32, snr_db: f32) -> Beam {
    let (scale, graph) = (setting.options.beam_scale * share, grammar.graph());
    let (beam, freedom) = (scoring::beam(setting), graph.shape.freedom);
    let relief = if graph.shape.is_endless { 0.0 } else { SET_SENTENCE_RELIEF * (1.0 - freedom) };
    let quiet = ((snr_db - QUIET_DB.start) / (QUIET_DB.end - QUIET_DB.start)).clamp(0.0, 1.0);
    let word_penalty = beam.word_penalty * (1.0 - relief.max(QUIET_RELIEF * quiet));
    let least = word_penalty + graph.dearest_word.min(MOST_ROOM) + SPARE_ROOM;
    let width = (scale * beam.width * (1.0 - LOOP_NARROWING * freedom)).max(least);
    let most_active = (beam.most_active as f32 * scale * scale) as usize;
    Beam { width, most_active, word_penalty, ..beam }
}

impl Pass {
    pub fn first_step(&self) -> usize {
        self.panel.first_step
    }

    /// The step after the last that has been searched.
    pub fn end(&self) -> usize {
        self.first_step() + self.search.steps()
    }

    /// Goes back to the first step.
    pub fn restart(&mut self) {
        self.panel.skipped.clear();
        self.search.start(self.grammar.graph(), &self.beam);
    }

    /// Searches the steps before `end`.
    pub fn search_until(&mut self, setting: &Setting, end: usize) {
        for index in self.search.steps()..end - self.first_step() {
            let mut opinion = self.panel.at(setting, index);
            self.search.step(self.grammar.graph(), &self.beam, |senone| opinion.of(senone));
        }
    }

    /// Searches the same steps again, after a scorer or the beam has changed.
    pub fn search_again(&mut self, setting: &Setting) {
        let end = self.end();
        self.restart();
        self.search_until(setting, end);
    }

    pub fn lead(&self) -> Option<Lead> {
        self.search.lead(self.grammar.graph())
    }

    /// Whether the best path is anything but silence.
    pub fn has_words(&self) -> bool {
        self.lead().is_none_or(|lead| lead.has_words || lead.pause.is_none())
    }
}
