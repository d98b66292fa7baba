//! The final pass: at the endpoint, it weighs the opinions of whichever scorers there are.

use std::ops::Range;

use super::hindsight;
use super::judge::{Trimmed, Verdict};
use super::pass::{self, Pass};
use super::question::Asker;
use super::rehearing::Rehearing;
use super::scoring::large::Mixed;
use super::setting::Setting;
use crate::SecondOpinion;
use crate::search::Sentence;
use crate::speaker::Learner;

/// A beam this many times wider is tried when no sentence of the grammar survived, and for a set
/// sentence whose rival gains this much.
const WIDER: f32 = 3.0;
const POOR_GAIN: f32 = 15.0;
/// The encoder hears this many steps after the last speech.
pub(super) const ENCODER_TAIL: usize = 12;
/// The live pass's confidence may be this much higher than the final pass's.
const EARLY_DOUBT: f32 = 0.03;

/// What the live pass made of an utterance, apart from its words.
#[derive(Clone, Copy)]
pub(super) struct Speech {
    pub is_announced: bool,
    /// The step after its last.
    pub end: usize,
}

impl Speech {
    /// The steps that the encoder is to hear.
    fn for_encoder(self, pass: &Pass) -> Range<usize> {
        pass.first_step()..(self.end.max(pass.onset) + ENCODER_TAIL).min(pass.end())
    }
}

/// Decides what was said in the steps that the live pass searched.
pub(super) fn decide(
    pass: &mut Pass,
    setting: &mut Setting,
    (learner, asker): (&mut Learner, &mut Asker),
    speech: Speech,
) -> (Verdict, Option<SecondOpinion>) {
    let is_speech = pass.has_words() || speech.is_announced;
    let mut rehearing = Rehearing::default();
    if setting.tape.has_network() && is_speech {
        hindsight::rehear(setting, pass.first_step()..pass.end());
        rehearing = Rehearing::new(setting, pass.first_step()..pass.end(), learner.network_voice());
        add_gmm(pass, setting);
    }
    let mut verdict = settle(pass, setting, speech);
    let heard = verdict.heard(pass);
    if let Some(voice) = learner.second_pass(&heard, rehearing.vote(setting, heard.labels)) {
        rehearing.change_voice(setting, learner.network_voice());
        pass.panel.gmm.change_voice(voice);
        pass.search_again(setting);
        verdict = settle(pass, setting, speech);
    }
    let second_opinion = setting.large().map(|large| {
        if !is_speech || !in_doubt(&verdict, setting, 0.0) {
            return SecondOpinion::NotNeeded;
        }
        asker.ask(setting, speech.for_encoder(pass));
        let Some(opinion) = asker.answer() else { return SecondOpinion::Skipped };
        pass.panel.large = Mixed::new(setting, &large.head, pass.first_step(), opinion);
        pass.beam = pass::beam(setting, &pass.grammar, 1.0, pass.panel.gmm.adaptation.snr_db);
        pass.search_again(setting);
        verdict = settle(pass, setting, speech);
        SecondOpinion::Used
    });
    asker.forget();
    (verdict, second_opinion)
}

/// In a pause that may be the end: puts a question to the encoder if the words so far are in doubt.
/// It changes nothing that the live pass or the final pass goes by.
pub(super) fn look_ahead(pass: &mut Pass, setting: &Setting, asker: &mut Asker, speech: Speech) {
    let asks = setting.options.doubt_threshold >= 1.0 || {
        pass.panel.gmm.extend(setting);
        let sentences = pass.search.sentences(pass.grammar.words(), 1);
        in_doubt(&Verdict::new(pass, setting, sentences), setting, EARLY_DOUBT)
    };
    if asks {
        asker.ask(setting, speech.for_encoder(pass));
    }
}

fn in_doubt(verdict: &Verdict, setting: &Setting, allowance: f32) -> bool {
    let threshold = setting.options.doubt_threshold;
    threshold >= 1.0 || verdict.probabilities.sentence - allowance < threshold
}

/// Fits the GMM to the whole utterance, and searches again with it beside the network.
fn add_gmm(pass: &mut Pass, setting: &Setting) {
    let adaptation = setting.adapt(pass.first_step(), pass.onset);
    pass.beam = pass::beam(setting, &pass.grammar, 1.0, adaptation.snr_db);
    pass.panel.gmm.readapt(setting.model(), adaptation);
    pass.panel.gmm.extend(setting);
    pass.panel.weigh_gmm(setting, pass.search.steps());
    pass.search_again(setting);
}

/// Judges the search, tries a wider beam if its answer is poor, and skips the words around that.
fn settle(pass: &mut Pass, setting: &Setting, speech: Speech) -> Verdict {
    let mut verdict = judge(pass, setting, speech);
    let is_poor = !verdict.spans().is_empty() && verdict.evidence.contest.gain > POOR_GAIN;
    if is_poor && !pass.grammar.graph().shape.is_endless && setting.tape.has_network() {
        pass.beam.width *= WIDER;
        pass.search_again(setting);
        let found = sentences(pass, setting, speech);
        if found.first().is_some_and(|best| best.score > verdict.sentences[0].score + 1e-2) {
            verdict = Verdict::new(pass, setting, found);
        }
    }
    let trimmed = verdict.trimmed.take().filter(|_| !verdict.sentences.is_empty());
    let Some(Trimmed { spans, skipped }) = trimmed else { return verdict };
    pass.panel.skipped = skipped;
    Verdict::new(pass, setting, vec![Sentence { spans, ..verdict.sentences[0] }])
}

fn judge(pass: &mut Pass, setting: &Setting, speech: Speech) -> Verdict {
    pass.panel.gmm.extend(setting);
    let sentences = sentences(pass, setting, speech);
    Verdict::new(pass, setting, sentences)
}

/// The best sentences. There are none if the best path has no words at all, unless rejection is off
/// and the network has heard speech.
fn sentences(pass: &mut Pass, setting: &Setting, speech: Speech) -> Vec<Sentence> {
    let insists = setting.options.rejection_threshold == 0.0
        && speech.is_announced
        && setting.tape.has_network();
    if !pass.has_words() && !insists {
        return Vec::new();
    }
    let count = setting.options.alternatives as usize + 1;
    let mut found = pass.search.sentences(pass.grammar.words(), count);
    for _ in 0..if insists { 3 } else { 1 } {
        if found.is_empty() {
            pass.beam.width *= WIDER;
            pass.search_again(setting);
            found = pass.search.sentences(pass.grammar.words(), count);
        }
    }
    found
}
