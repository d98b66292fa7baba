//! How an answer fared against its rival: the same sentence with words dropped, added or replaced.

use crate::Measures;

/// A detour is a stretch in which other words score better than the answer's, by its gain. It strays
/// if it takes the sentence out of the grammar.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Contest {
    /// The greatest gain of a stray.
    pub gain: f32,
    /// That gain over the stray's steps.
    pub gain_by_step: f32,
    /// The share of the answer's misfit there that the stray's words explain. Noise leaves it low.
    pub explained: f32,
    /// The phones in which the two differ.
    pub distance: f32,
    /// What all strays gain.
    pub all_gains: f32,
    /// The greatest gain with the grammar's own words alone.
    pub own_gain: f32,
    /// The greatest with more words than the answer has.
    pub added_gain: f32,
    /// The greatest with fewer.
    pub dropped_gain: f32,
    /// In a string of a set length, what the strays with the grammar's own words gain.
    pub miscount_gain: f32,
    /// What strays with a negation or a correction gain.
    pub negation_gain: f32,
    /// What the detours that stay in the grammar gain.
    pub inside_gain: f32,
    /// What any phones in any order gain.
    pub phones_gain: f32,
    /// That gain over the answer's steps.
    pub phones_gain_by_step: f32,
    /// The share of the answer's steps that strays replace.
    pub replaced_share: f32,
    /// The share of the speech that was skipped.
    pub skipped_share: f32,
    /// The skipped words that are not known to be harmless.
    pub skipped_words: f32,
    /// From 0 to 1, how nearly a skipped word was one of the answer.
    pub skip_doubt: f32,
    /// From 0 for set sentences to 1 for a free loop of words.
    pub looseness: f32,
    /// The log of the most words that the grammar offers at once.
    pub choices: f32,
    /// Whether the answer leaves some speech open.
    pub has_garbage: bool,
}

impl Contest {
    /// The regressors that follow [`Measures::of_sentence`].
    pub(crate) fn regressors(&self, measures: &Measures) -> Vec<f32> {
        let (gain, phones) = (self.gain.ln_1p(), self.phones_gain.ln_1p());
        let (fit, length, snr) = (measures.whole[0], measures.whole[5], measures.context[3]);
        let (garbage, many) = (f32::from(self.has_garbage), (self.choices - 4.0).max(0.0));
        let plain = [
            self.gain.min(60.0) / 20.0,
            self.gain_by_step.min(4.0),
            self.distance.ln_1p(),
            self.phones_gain_by_step.min(4.0),
            self.replaced_share,
            self.skipped_share,
            self.skipped_share / length.max(0.7),
            self.skip_doubt,
            self.looseness,
            many,
            garbage,
            garbage * length,
        ];
        let logs = [
            self.all_gains,
            self.own_gain,
            self.added_gain,
            self.dropped_gain,
            self.negation_gain,
            self.inside_gain,
            self.skipped_words,
        ];
        let with_gain =
            [1.0, self.explained, self.distance.ln_1p(), self.looseness, garbage, fit, length, snr];
        let with_phones = [1.0, many, garbage, length];
        (plain.into_iter().chain(logs.map(f32::ln_1p)))
            .chain(with_gain.map(|factor| factor * gain))
            .chain(with_phones.map(|factor| factor * phones))
            .collect()
    }

    /// What a calibration that has no weights for the rival multiplies its belief by.
    pub(crate) fn rough_belief(&self) -> f32 {
        const EVEN_GAIN: f32 = 20.0;
        1.0 / (1.0 + ((self.gain * (1.0 - 0.8 * self.looseness) - EVEN_GAIN) / 4.0).exp())
    }

    /// What every belief is multiplied by, for two strays that need less of a gain than calibration can
    /// learn. A missed negation does the most harm, and its trials have few. And people say each digit
    /// of a number, where the readers in its trials swallow short words.
    pub(crate) fn caution(&self) -> f32 {
        const EVEN_NEGATION: f32 = 15.0;
        const EVEN_MISCOUNT: f32 = 5.0;
        let belief = |gain: f32, even: f32| {
            let odds = |gain: f32| (4.0 * (gain / even - 1.0)).exp();
            (1.0 + odds(0.0)) / (1.0 + odds(gain))
        };
        belief(self.negation_gain * (1.0 - 0.8 * self.looseness), EVEN_NEGATION)
            * belief(self.miscount_gain, EVEN_MISCOUNT)
    }
}

/// All that the recognizer measures of a result.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Evidence {
    /// How it fits its audio.
    pub measures: Measures,
    /// How it fared against its rival.
    pub contest: Contest,
}

impl Evidence {
    /// Both together.
    pub fn new(measures: Measures, contest: Contest) -> Self {
        Self { measures, contest }
    }

    /// The regressors for the sentence: those of [`Measures::of_sentence`], then the rival's.
    pub fn of_sentence(&self) -> Vec<f32> {
        [self.measures.of_sentence(), self.contest.regressors(&self.measures)].concat()
    }
}
