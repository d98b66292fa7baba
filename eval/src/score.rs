//! Counts one system's errors, trial by trial.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::align::{Edit, align};
use crate::confidence::{CalibrationTally, ThresholdTally};
use crate::report::{Confusion, Errors};

const MOST_CONFUSIONS: usize = 20;

/// An utterance that has words, with these in the form in which they are compared.
#[derive(Clone, Debug)]
pub(crate) struct Heard {
    pub confidence: f32,
    pub in_grammar: f32,
    pub words: Vec<(String, f32)>,
}

/// What one system made of one recording in one condition.
#[derive(Debug)]
pub(crate) struct Trial {
    /// With the system's own options.
    pub accepted: Vec<Heard>,
    /// With rejection off.
    pub candidates: Vec<Heard>,
    pub audio_seconds: f64,
    pub cpu_seconds: f64,
}

/// A noise's index and an SNR's, or nothing for the clean recording.
pub(crate) type Condition = Option<(usize, usize)>;

#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub errors: BTreeMap<Condition, Errors>,
    confusions: BTreeMap<(Option<String>, Option<String>), u64>,
    pub words: CalibrationTally,
    pub utterances: CalibrationTally,
    pub thresholds: ThresholdTally,
    pub audio_seconds: f64,
    pub cpu_seconds: f64,
}

fn words_of<'a>(utterances: impl IntoIterator<Item = &'a Heard>) -> Vec<&'a String> {
    utterances.into_iter().flat_map(|heard| &heard.words).map(|(word, _)| word).collect()
}

impl Tally {
    /// Counts a trial in which `said` is right; none when it should be rejected.
    pub(crate) fn add(&mut self, condition: Condition, said: &[String], trial: &Trial) {
        self.audio_seconds += trial.audio_seconds;
        self.cpu_seconds += trial.cpu_seconds;
        let said_words: Vec<&String> = said.iter().collect();
        self.count_errors(condition, &said_words, &words_of(&trial.accepted));
        self.calibrate(&said_words, &trial.candidates);
        self.thresholds.add(said, |threshold| {
            words_of(trial.candidates.iter().filter(|heard| heard.in_grammar >= threshold))
        });
    }

    fn count_errors(&mut self, condition: Condition, said: &[&String], heard: &[&String]) {
        let errors = self.errors.entry(condition).or_default();
        if said.is_empty() {
            errors.to_reject += 1;
            errors.false_accepts += u64::from(!heard.is_empty());
            return;
        }
        errors.sentences += 1;
        errors.wrong_sentences += u64::from(said != heard);
        errors.false_rejects += u64::from(heard.is_empty());
        errors.words += said.len() as u64;
        let edits = align(said, heard);
        let (mut said, mut heard) = (said.iter().copied(), heard.iter().copied());
        for edit in edits {
            let said = (edit != Edit::Insertion).then(|| said.next()).flatten();
            let heard = (edit != Edit::Deletion).then(|| heard.next()).flatten();
            match edit {
                Edit::Match => continue,
                Edit::Substitution => errors.substitutions += 1,
                Edit::Deletion => errors.deletions += 1,
                Edit::Insertion => errors.insertions += 1,
            }
            *self.confusions.entry((said.cloned(), heard.cloned())).or_default() += 1;
        }
    }

    /// An utterance is right when its words are, and no word is missing before or among them, nor,
    /// for the last, after them.
    fn calibrate(&mut self, said: &[&String], candidates: &[Heard]) {
        let mut edits = align(said, &words_of(candidates)).into_iter();
        for (index, heard) in candidates.iter().enumerate() {
            let mut right = true;
            for &(_, confidence) in &heard.words {
                let edit = (edits.by_ref())
                    .inspect(|&edit| right &= edit == Edit::Match)
                    .find(|&edit| edit != Edit::Deletion);
                self.words.add(confidence, edit == Some(Edit::Match));
            }
            let cut_short = index + 1 == candidates.len() && edits.len() > 0;
            self.utterances.add(heard.confidence, right && !cut_short);
        }
    }

    pub(crate) fn commonest_confusions(&self) -> Vec<Confusion> {
        let mut all: Vec<_> = self.confusions.iter().collect();
        all.sort_by_key(|&(_, count)| Reverse(count));
        (all.into_iter().take(MOST_CONFUSIONS))
            .map(|((said, heard), &count)| Confusion {
                said: said.clone(),
                heard: heard.clone(),
                count,
            })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Tallies pairs of what was said and the utterances heard, rejecting those below 0.5.
    fn tally(trials: &[(&str, &[(&str, f32)])]) -> Tally {
        let mut tally = Tally::default();
        for (said, utterances) in trials {
            let heard = |&(text, confidence): &(&str, f32)| Heard {
                confidence,
                in_grammar: confidence,
                words: text.split(' ').map(|word| (word.into(), confidence)).collect(),
            };
            let candidates: Vec<_> = utterances.iter().map(heard).collect();
            let accepted = candidates.iter().filter(|h| h.confidence >= 0.5).cloned().collect();
            let said: Vec<_> = said.split_whitespace().map(String::from).collect();
            let trial = Trial { accepted, candidates, audio_seconds: 1.0, cpu_seconds: 0.1 };
            tally.add(None, &said, &trial);
        }
        tally
    }

    #[test]
    fn errors_are_counted_by_kind() {
        let tally = tally(&[
            ("a b c", &[("a x", 0.9), ("c d", 0.9)]),
            ("b", &[("x", 0.9)]),
            ("a b", &[("a b", 0.2)]),
            ("a c", &[("a c", 0.9)]),
            ("", &[("a", 0.9)]),
            ("", &[]),
        ]);
        let errors = &tally.errors[&None];
        assert_eq!((errors.substitutions, errors.insertions, errors.deletions), (2, 1, 2));
        assert_eq!(errors.word_error_percent(), Some(62.5));
        assert_eq!(errors.sentence_error_percent(), Some(75.0));
        assert_eq!((errors.false_rejects, errors.false_accepts, errors.to_reject), (1, 1, 2));
        let commonest = Confusion { said: Some("b".into()), heard: Some("x".into()), count: 2 };
        assert_eq!(tally.commonest_confusions()[0], commonest);
    }

    #[test]
    fn calibration_judges_words_and_utterances_apart() {
        let tally = tally(&[
            ("a b c", &[("a b", 0.75)]),
            ("a b c", &[("a", 0.75), ("x c", 0.25)]),
            ("", &[("a", 0.25)]),
        ]);
        let observed = |tally: &CalibrationTally| -> Vec<_> {
            tally.finish().bins.iter().map(|bin| (bin.count, bin.stated, bin.observed)).collect()
        };
        assert_eq!(observed(&tally.words), [(3, 0.25, 1.0 / 3.0), (3, 0.75, 1.0)]);
        assert_eq!(observed(&tally.utterances), [(2, 0.25, 0.0), (2, 0.75, 0.5)]);
        assert_eq!(tally.utterances.finish().expected_error, Some(0.25));
    }

    #[test]
    fn a_higher_threshold_trades_false_accepts_for_false_rejects() {
        let tally = tally(&[("a", &[("a", 0.3)]), ("b", &[("x", 0.9)]), ("", &[("a", 0.6)])]);
        let points = tally.thresholds.finish();
        let at = |threshold| {
            let point = points.iter().find(|point| point.threshold == threshold).unwrap();
            [point.false_accept_percent, point.false_reject_percent, point.missed_or_wrong_percent]
        };
        assert_eq!(at(0.3), [100.0, 0.0, 50.0].map(Some));
        assert_eq!(at(0.5), [100.0, 50.0, 100.0].map(Some));
        assert_eq!(at(1.0), [0.0, 100.0, 100.0].map(Some));
    }

    #[test]
    fn the_recommended_threshold_gives_up_an_answer_to_stop_a_wrong_one() {
        let right = [("a", &[("a", 0.3)][..]), ("a", &[("a", 0.9)])];
        assert_eq!(tally(&right).thresholds.recommended(), None);
        let with_stray = tally(&[right[0], right[1], ("", &[("a", 0.6)])]);
        assert_eq!(with_stray.thresholds.recommended(), Some(0.76));
    }
}
