//! The best sentences of a finished search, and what is believed of them.

use hearken_models::{Label, Measures, Probabilities};

use super::confidence;
use super::decoding::{Decoding, Setting};
use crate::Recognizer;
use crate::search::{Sentence, Span};
use crate::speaker::Heard;

pub(super) struct Verdict {
    pub sentences: Vec<Sentence>,
    labels: Vec<Label>,
    pub measures: Measures,
    pub probabilities: Probabilities,
    rejected: bool,
}

impl Verdict {
    pub fn new(recognizer: &Recognizer, decoding: &mut Decoding, setting: &Setting) -> Self {
        let sentences = decoding.sentences(setting);
        let spans = sentences.first().map_or(&[][..], |best| &best.spans);
        let labels = confidence::label(decoding, setting, spans);
        let measures = confidence::measure(recognizer, (decoding, setting), spans, &labels);
        let calibration = setting.model.calibration(setting.tape.has_network());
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
    pub fn heard<'a>(&'a self, decoding: &'a Decoding) -> Heard<'a> {
        let adaptation = &decoding.gmm.adaptation;
        Heard {
            features: &adaptation.observations.features[..self.labels.len()],
            labels: &self.labels,
            confidences: &self.probabilities.words,
            rejected: self.rejected,
            compensation: &adaptation.compensation,
        }
    }
}
