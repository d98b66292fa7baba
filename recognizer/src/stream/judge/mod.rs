//! The judge: what is believed of a finished search's best sentence, and whether it is accepted.

mod fit;

use hearken_models::{Label, Measures, Probabilities};

use super::pass::Pass;
use super::setting::Setting;
use crate::search::{Sentence, Span};
use crate::speaker::Heard;

pub(super) struct Verdict {
    pub sentences: Vec<Sentence>,
    labels: Vec<Label>,
    pub measures: Measures,
    pub probabilities: Probabilities,
    pub rejected: bool,
}

impl Verdict {
    pub fn new(pass: &mut Pass, setting: &Setting, sentences: Vec<Sentence>) -> Self {
        let spans = sentences.first().map_or(&[][..], |best| &best.spans);
        let labels = fit::label(pass, setting, spans);
        let measures = fit::measure(pass, setting, spans, &labels);
        let calibration = setting.model().calibration(setting.tape.has_network());
        let probabilities = calibration.probabilities(&measures);
        let rejected =
            spans.is_empty() || probabilities.in_grammar < setting.options.rejection_threshold;
        Self { sentences, labels, measures, probabilities, rejected }
    }

    /// The best sentence's words.
    pub fn spans(&self) -> &[Span] {
        self.sentences.first().map_or(&[], |best| &best.spans)
    }

    /// The utterance, for learning the speaker from.
    pub fn heard<'a>(&'a self, pass: &'a Pass) -> Heard<'a> {
        let adaptation = &pass.panel.gmm.adaptation;
        Heard {
            features: &adaptation.observations.features[..self.labels.len()],
            labels: &self.labels,
            confidences: &self.probabilities.words,
            rejected: self.rejected,
            compensation: &adaptation.compensation,
        }
    }
}
