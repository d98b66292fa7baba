//! Turns measures of how a sentence fits its audio into probabilities, by logistic regression.

use serde::{Deserialize, Serialize};

use crate::Evidence;

/// How a stretch of phones fits: the mean and the least of the phones' fits, the mean fit of their
/// senones, the mean fit by step, the scorer's sharpness, the log of the number of phones and of
/// their length, the log margin over the nearest rival, the mean and the least of the phones' fits
/// at their best steps, and the mean of the GMM's ratio.
pub type Fit = [f32; 11];

/// What the recognizer measures of a result.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Measures {
    /// Each word's fit.
    pub words: Vec<Fit>,
    /// The whole sentence's.
    pub whole: Fit,
    /// The speech that the sentence leaves out, as a log length and as a share; the worst word's
    /// fit; and the SNR.
    pub context: [f32; 4],
}

/// What is believed of a result.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Probabilities {
    /// That each word is right.
    pub words: Vec<f32>,
    /// That the whole sentence is.
    pub sentence: f32,
    /// That what was said is some sentence of the grammar.
    pub in_grammar: f32,
}

/// The regressions' weights for one scorer. Weights that are missing count as zero.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    /// For [`Measures::of_word`].
    pub word: Vec<f32>,
    /// For [`Evidence::of_sentence`].
    pub in_grammar: Vec<f32>,
    /// For [`Evidence::of_sentence`], given that what was said is in the grammar.
    pub sentence: Vec<f32>,
}

impl Default for Calibration {
    /// A rough one that goes by the phones' mean fit alone, for a model that has not been calibrated.
    fn default() -> Self {
        Self { word: vec![4.0, 1.0], in_grammar: vec![5.0, 1.5], sentence: vec![3.0, 1.0] }
    }
}

impl Measures {
    /// The regressors for one word, beginning with a 1.
    pub fn of_word(&self, word: usize) -> Vec<f32> {
        let fit = &self.words[word];
        [&[1.0][..], fit, &[fit[7].powi(2), self.whole[0], self.whole[5]], &self.context].concat()
    }

    /// The regressors for the sentence, beginning with a 1. A longer sentence's fit is surer
    /// evidence, so the fits also appear times its length.
    pub fn of_sentence(&self) -> Vec<f32> {
        let by_length = self.whole.map(|measure| measure * self.whole[5]);
        let doubt: f32 = self.words.iter().map(|fit| (-fit[7]).exp()).sum();
        [&[1.0][..], &self.whole, &by_length, &self.context, &[doubt, self.whole[7].powi(2)]]
            .concat()
    }
}

impl Calibration {
    /// The logistic function of the weighted sum.
    pub fn logistic(weights: &[f32], regressors: &[f32]) -> f32 {
        let sum: f32 = weights.iter().zip(regressors).map(|(weight, value)| weight * value).sum();
        if sum.is_nan() { 0.0 } else { 1.0 / (1.0 + (-sum).exp()) }
    }

    /// What to believe of a result with these measures, and no rival.
    pub fn probabilities(&self, measures: &Measures) -> Probabilities {
        self.believe(measures, &measures.of_sentence(), 1.0)
    }

    /// What to believe of a result. If the weights do not reach the rival's regressors, a rough rule
    /// stands in for them.
    pub fn weigh(&self, evidence: &Evidence) -> Probabilities {
        let (regressors, contest) = (evidence.of_sentence(), &evidence.contest);
        let knows_rival = self.in_grammar.len() >= regressors.len();
        let belief = if knows_rival { 1.0 } else { contest.rough_belief() };
        self.believe(&evidence.measures, &regressors, belief * contest.caution())
    }

    fn believe(&self, measures: &Measures, regressors: &[f32], factor: f32) -> Probabilities {
        let in_grammar = factor * Self::logistic(&self.in_grammar, regressors);
        let word = |word| Self::logistic(&self.word, &measures.of_word(word));
        Probabilities {
            words: (0..measures.words.len()).map(word).collect(),
            sentence: in_grammar * Self::logistic(&self.sentence, regressors),
            in_grammar,
        }
    }
}
