//! The live pass: it follows the speech as it arrives, and gives the partial results and the endpoint.
//!
//! The cheapest good scorer listens. That is the network alone where there is one, so that the GMM is
//! fitted only once, to the whole utterance.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hearken_grammar::WordId;

use super::activity::Activity;
use super::decision::ENCODER_TAIL;
use super::pass::{self, Pass};
use super::scoring::gmm::AdaptedGmm;
use super::scoring::{Panel, network};
use super::setting::{Setting, steps_in};
use crate::Grammar;
use crate::search::{Lead, Outlook, Search};
use crate::speaker::Voice;

/// The channel is estimated again this many steps after the search wakes, and at each doubling.
const FIRST_REFINEMENT: usize = 24;
/// The GMM searches again when the channel's cepstra and the noise's decibels have moved this far.
const FAR_MOVE: f32 = 9.0;

/// The encoder is asked this many steps before the endpoint is due.
const ASKING_LEAD: usize = 20;

/// The scorer that listens, which also decides what is speech.
#[derive(Clone, Copy)]
enum Ear {
    /// Speech is what it calls speech.
    Network,
    /// Speech is where the best path is in a word.
    Gmm { woke_at: usize, next_refinement: usize },
}

impl Ear {
    fn beam_share(self) -> f32 {
        match self {
            Self::Network => network::LIVE_SHARE,
            Self::Gmm { .. } => 1.0,
        }
    }
}

pub(super) struct Live {
    pub pass: Pass,
    ear: Ear,
    /// How long the first adaptation took.
    pub adapted_in: Duration,
    /// How many steps have been speech.
    pub speech_steps: usize,
    partial: Vec<WordId>,
}

impl Live {
    /// Adapts to the steps from `first_step` to the horizon, and stands at the first of them.
    pub fn new(
        setting: &Setting,
        grammar: Grammar,
        search: Search,
        voice: Option<Arc<Voice>>,
        first_step: usize,
        onset: usize,
    ) -> Self {
        let started = Instant::now();
        let gmm = AdaptedGmm::new(setting.model(), setting.adapt(first_step, onset), voice);
        let adapted_in = started.elapsed();
        let ear = match setting.tape.has_network() {
            true => Ear::Network,
            false => Ear::Gmm { woke_at: setting.horizon(), next_refinement: FIRST_REFINEMENT },
        };
        let beam = pass::beam(setting, &grammar, ear.beam_share(), gmm.adaptation.snr_db);
        let mut pass = Pass { grammar, panel: Panel::new(first_step, gmm), onset, search, beam };
        pass.restart();
        Self { pass, ear, adapted_in, speech_steps: 0, partial: Vec::new() }
    }

    /// Searches up to and including `step`, which the detector took for `speech` or not.
    pub fn advance(&mut self, setting: &Setting, step: usize, speech: bool) {
        if let Ear::Gmm { woke_at, next_refinement } = &mut self.ear {
            if setting.horizon() >= *woke_at + *next_refinement {
                *next_refinement *= 2;
                refine(&mut self.pass, setting);
            }
            self.pass.panel.gmm.extend(setting);
        }
        self.pass.search_until(setting, step + 1);
        self.speech_steps += usize::from(match self.ear {
            Ear::Network => speech,
            Ear::Gmm { .. } => self.pass.lead().is_some_and(|lead| lead.pause.is_none()),
        });
    }

    /// Goes back to the first step, under another grammar. The next advance catches up.
    pub fn change_grammar(&mut self, setting: &Setting, grammar: Grammar) {
        let snr_db = self.pass.panel.gmm.adaptation.snr_db;
        self.pass.beam = pass::beam(setting, &grammar, self.ear.beam_share(), snr_db);
        self.pass.grammar = grammar;
        self.pass.restart();
    }

    /// The best words so far, if they have changed since the last call.
    pub fn new_partial(&mut self) -> Option<String> {
        let words = self.pass.search.words_of(&self.pass.lead()?);
        (words != self.partial).then(|| {
            self.partial = words;
            let vocabulary = self.pass.grammar.words().vocabulary();
            let words = self.partial.iter().map(|word| &vocabulary[word.0 as usize]);
            let spoken = words.filter(|word| !word.garbage);
            spoken.map(|word| word.text.as_str()).collect::<Vec<_>>().join(" ")
        })
    }

    /// The step after the last that was speech, if the ear knows it apart from the search.
    pub fn last_speech(&self, activity: &Activity) -> Option<usize> {
        matches!(self.ear, Ear::Network).then(|| activity.last_speech())
    }

    /// The steps of silence that end the utterance where the best path is now.
    fn needed_silence(&self, setting: &Setting, lead: &Lead) -> usize {
        let options = &setting.options;
        steps_in(match lead.pause {
            Some(_) if !lead.has_words => options.complete_silence_ms,
            Some(Outlook { may_end: true, may_continue: false }) => options.complete_silence_ms,
            Some(Outlook { may_end: true, may_continue: true }) => options.end_silence_ms,
            // People pause to read on.
            _ if self.pass.grammar.graph().shape.is_counted => {
                options.incomplete_silence_ms + options.unmet_length_ms
            }
            _ => options.incomplete_silence_ms,
        })
    }

    /// Whether this is the step of a pause at which to ask the encoder, should the pause be the end.
    pub fn is_time_to_ask(&self, setting: &Setting, activity: &Activity) -> bool {
        let Some(lead) = self.pass.lead() else { return false };
        let early = self.needed_silence(setting, &lead).saturating_sub(ASKING_LEAD);
        self.pass.end() == activity.last_speech() + early.max(ENCODER_TAIL)
    }

    /// The steps before the best path's pause is long enough to end the utterance.
    pub fn steps_to_endpoint(&self, setting: &Setting) -> usize {
        let Some(lead) = self.pass.lead() else { return 0 };
        match lead.pause {
            Some(_) => self.needed_silence(setting, &lead).saturating_sub(lead.steps),
            None => {
                steps_in(setting.options.complete_silence_ms.min(setting.options.end_silence_ms))
            }
        }
    }

    pub fn is_over(&self, setting: &Setting, activity: &Activity) -> bool {
        let Some(lead) = self.pass.lead() else { return true };
        let (needed, end) = (self.needed_silence(setting, &lead), self.pass.end());
        // Silence before the speech does not count.
        let paused = if lead.pause.is_some() { lead.steps.min(end - self.pass.onset) } else { 0 };
        match self.ear {
            // The search may sit in a word through silence that the network is sure of.
            Ear::Network => {
                let quiet = end - activity.last_speech();
                paused.min(quiet) >= needed || quiet >= 2 * needed
            }
            // The first sounds may have given so wrong a channel that words pass for silence.
            Ear::Gmm { next_refinement, .. } => {
                paused >= needed && (lead.has_words || next_refinement > FIRST_REFINEMENT)
            }
        }
    }
}

/// Adapts the GMM and goes back to the first step, if more speech has moved the estimates.
fn refine(pass: &mut Pass, setting: &Setting) {
    let (new, old) = (setting.adapt(pass.first_step(), pass.onset), &pass.panel.gmm.adaptation);
    let moves = new.channel.mean.iter().zip(old.channel.mean).map(|(new, old)| (new - old).powi(2));
    let moved = moves.sum::<f32>().sqrt() + (new.noise_level_db - old.noise_level_db).abs();
    if moved > FAR_MOVE {
        pass.panel.gmm.readapt(setting.model(), new);
        pass.restart();
    }
}
