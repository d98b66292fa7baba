//! The judge: what is believed of a finished search's best sentence, and whether it is accepted.
//!
//! It weighs how the sentence [`fit`]s its audio, and how it stands up to a rival: the [`challenge`]
//! finds the rival's detours, the [`reading`] says what they mean, and [`contest`] measures them.

mod challenge;
mod contest;
mod fit;
mod reading;

use hearken_models::{Evidence, Label, Probabilities};

use self::challenge::Challenge;
use self::reading::Reading;
pub(crate) use self::reading::{Skipped, Trimmed};
use super::pass::Pass;
use super::setting::Setting;
use crate::Reason;
use crate::search::{Sentence, Span};
use crate::speaker::Heard;

pub(super) struct Verdict {
    pub sentences: Vec<Sentence>,
    labels: Vec<Label>,
    pub evidence: Evidence,
    pub probabilities: Probabilities,
    /// Why it is rejected, if it is.
    pub rejection: Option<Reason>,
    /// A better answer, if there are words to skip.
    pub trimmed: Option<Trimmed>,
}

impl Verdict {
    pub fn new(pass: &mut Pass, setting: &Setting, sentences: Vec<Sentence>) -> Self {
        let spans = sentences.first().map_or(&[][..], |best| &best.spans);
        let labels = fit::label(pass, setting, spans);
        let measures = fit::measure(pass, setting, spans, &labels);
        let Challenge { detours, phones_gain, track } =
            challenge::challenge(pass, setting, spans, &labels);
        let reading = Reading::new(&pass.grammar, spans, detours, setting.options.skip);
        let (rival, answer) = ((&track, phones_gain), (&pass.grammar, spans));
        let contest = contest::measure(&reading, rival, answer, &pass.panel.skipped);
        let evidence = Evidence::new(measures, contest);
        let probabilities = match spans {
            [] => Probabilities::default(),
            _ => pass.panel.calibration(setting).weigh(&evidence),
        };
        let rejected =
            spans.is_empty() || probabilities.in_grammar < setting.options.rejection_threshold;
        let (rejection, trimmed) = (rejected.then(|| reading.reason()), reading.trimmed());
        Self { sentences, labels, evidence, probabilities, rejection, trimmed }
    }

    /// The best sentence's words.
    pub fn spans(&self) -> &[Span] {
        self.sentences.first().map_or(&[], |best| &best.spans)
    }

    /// The utterance, for learning the speaker from. Skipped words would be learnt as silence.
    pub fn heard<'a>(&'a self, pass: &'a Pass) -> Heard<'a> {
        let adaptation = &pass.panel.gmm.adaptation;
        Heard {
            features: &adaptation.observations.features[..self.labels.len()],
            labels: &self.labels,
            confidences: &self.probabilities.words,
            rejected: self.rejection.is_some() || !pass.panel.skipped.is_empty(),
            phones_gain: self.evidence.contest.phones_gain_by_step,
            compensation: &adaptation.compensation,
        }
    }
}
