//! The final pass: at the endpoint, it weighs the opinions of whichever scorers there are.

use super::hindsight;
use super::judge::Verdict;
use super::pass::{self, Pass};
use super::setting::Setting;
use crate::search::Sentence;
use crate::speaker::Learner;

/// A beam this many times wider is tried when no sentence of the grammar survived.
const SECOND_TRY: f32 = 3.0;

/// Decides what was said in the steps that the live pass searched.
pub(super) fn decide(pass: &mut Pass, setting: &mut Setting, learner: &mut Learner) -> Verdict {
    if setting.tape.has_network() && pass.has_words() {
        hindsight::rehear(setting, pass.first_step()..pass.end());
        add_gmm(pass, setting);
    }
    let verdict = judge(pass, setting);
    let Some(voice) = learner.second_pass(&verdict.heard(pass)) else { return verdict };
    pass.panel.gmm.change_voice(voice);
    pass.search_again(setting);
    judge(pass, setting)
}

/// Fits the GMM to the whole utterance, and searches again with it beside the network.
fn add_gmm(pass: &mut Pass, setting: &Setting) {
    let adaptation = setting.adapt(pass.first_step(), pass.onset);
    pass.panel.gmm.readapt(setting.model(), adaptation);
    pass.panel.gmm.extend(setting);
    pass.panel.gmm_weight = setting.options.gmm_weight;
    pass.beam = pass::beam(setting, &pass.grammar, 1.0);
    pass.search_again(setting);
}

fn judge(pass: &mut Pass, setting: &Setting) -> Verdict {
    pass.panel.gmm.extend(setting);
    let sentences = sentences(pass, setting);
    Verdict::new(pass, setting, sentences)
}

/// The best sentences. There are none if the best path has no words at all.
fn sentences(pass: &mut Pass, setting: &Setting) -> Vec<Sentence> {
    if !pass.has_words() {
        return Vec::new();
    }
    let count = setting.options.alternatives as usize + 1;
    let found = pass.search.sentences(pass.grammar.words(), count);
    if !found.is_empty() {
        return found;
    }
    pass.beam.width *= SECOND_TRY;
    pass.search_again(setting);
    pass.search.sentences(pass.grammar.words(), count)
}
