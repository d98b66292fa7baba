//! Whether confidences mean what they say, and what each rejection threshold would do.

use serde::Serialize;

use crate::report::percent;

const BINS: usize = 10;
const THRESHOLD_STEPS: u8 = 50;
/// A wrong answer costs as much as asking again this many times.
const WRONG_COST: u64 = 5;

/// Stated confidence against how often the result was right.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Calibration {
    /// The tenths of the confidence scale in which any result fell.
    pub bins: Vec<CalibrationBin>,
    /// The mean distance between stated and observed, weighted by the bins' counts.
    pub expected_error: Option<f64>,
}

/// The results within one tenth of the confidence scale.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CalibrationBin {
    /// How many there are.
    pub count: u64,
    /// Their mean confidence.
    pub stated: f64,
    /// The share of them that were right.
    pub observed: f64,
}

/// What one rejection threshold would do. A rate is absent when no recording counts toward it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OperatingPoint {
    /// The least [`in_grammar`](hearken_recognizer::Utterance::in_grammar) that is accepted.
    pub threshold: f64,
    /// Of the trials that should be rejected, those that gave words.
    pub false_accept_percent: Option<f64>,
    /// Of the others, those that gave no words.
    pub false_reject_percent: Option<f64>,
    /// Of the others, those that gave no words or wrong ones.
    pub missed_or_wrong_percent: Option<f64>,
    /// Of all trials, those that gave a wrong answer: false accepts, and wrong words.
    pub wrong_answer_percent: Option<f64>,
}

#[derive(Debug, Default)]
pub(crate) struct CalibrationTally {
    /// Each bin's count, how many were right, and the sum of their confidences.
    bins: [(u64, u64, f64); BINS],
}

impl CalibrationTally {
    pub(crate) fn add(&mut self, confidence: f32, right: bool) {
        let bin = &mut self.bins[((confidence * BINS as f32) as usize).min(BINS - 1)];
        *bin = (bin.0 + 1, bin.1 + u64::from(right), bin.2 + f64::from(confidence));
    }

    pub(crate) fn finish(&self) -> Calibration {
        let bins: Vec<_> = (self.bins.iter().filter(|bin| bin.0 > 0))
            .map(|&(count, right, stated)| CalibrationBin {
                count,
                stated: stated / count as f64,
                observed: right as f64 / count as f64,
            })
            .collect();
        let count: u64 = bins.iter().map(|bin| bin.count).sum();
        let gaps = bins.iter().map(|bin| bin.count as f64 * (bin.stated - bin.observed).abs());
        let expected_error = (count > 0).then(|| gaps.sum::<f64>() / count as f64);
        Calibration { bins, expected_error }
    }
}

#[derive(Debug)]
pub(crate) struct ThresholdTally {
    to_accept: u64,
    to_reject: u64,
    /// At each threshold: false accepts, false rejects, and missed or wrong.
    errors: Vec<[u64; 3]>,
}

impl Default for ThresholdTally {
    fn default() -> Self {
        Self { to_accept: 0, to_reject: 0, errors: thresholds().map(|_| [0; 3]).collect() }
    }
}

fn thresholds() -> impl Iterator<Item = f64> {
    (0..=THRESHOLD_STEPS).map(|step| f64::from(step) / f64::from(THRESHOLD_STEPS))
}

impl ThresholdTally {
    /// Counts one trial, given the words that it gives at a threshold.
    pub(crate) fn add<'a>(&mut self, said: &[String], heard_at: impl Fn(f32) -> Vec<&'a String>) {
        *if said.is_empty() { &mut self.to_reject } else { &mut self.to_accept } += 1;
        for (threshold, [accepts, rejects, wrong]) in thresholds().zip(&mut self.errors) {
            let heard = heard_at(threshold as f32);
            if said.is_empty() {
                *accepts += u64::from(!heard.is_empty());
            } else {
                *rejects += u64::from(heard.is_empty());
                *wrong += u64::from(!heard.into_iter().eq(said));
            }
        }
    }

    pub(crate) fn finish(&self) -> Vec<OperatingPoint> {
        let point = |(threshold, &[accepts, rejects, wrong]): (f64, &[u64; 3])| OperatingPoint {
            threshold,
            false_accept_percent: percent(accepts, self.to_reject),
            false_reject_percent: percent(rejects, self.to_accept),
            missed_or_wrong_percent: percent(wrong, self.to_accept),
            wrong_answer_percent: percent(
                accepts + wrong - rejects,
                self.to_accept + self.to_reject,
            ),
        };
        thresholds().zip(&self.errors).map(point).collect()
    }

    /// The middle one of the thresholds that cost least, unless no answer was wrong at any.
    pub(crate) fn recommended(&self) -> Option<f64> {
        let wrong = |&[accepts, rejects, wrong]: &[u64; 3]| accepts + wrong - rejects;
        let cost = |errors: &[u64; 3]| WRONG_COST * wrong(errors) + errors[1];
        // At 0 and at 1, rejection is off or takes everything.
        let inner = || thresholds().zip(&self.errors).skip(1).take(self.errors.len() - 2);
        let least = inner().map(|(_, errors)| cost(errors)).min()?;
        let best: Vec<_> = inner().filter(|(_, errors)| cost(errors) == least).collect();
        self.errors.iter().any(|errors| wrong(errors) > 0).then(|| best[best.len() / 2].0)
    }
}
