//! The phones that a speaker said, and the phones that they might be mistaken for.

use std::array::from_fn;
use std::collections::BTreeMap;
use std::sync::Arc;

use half::f16;
use hearken_dsp::features::{FEATURES, Features};
use hearken_dsp::simd::Arch;

use super::Speech;
use super::classes::Transforms;
use super::statistics::{Point, halve, widen};
use crate::{COMPONENTS, Context, Density, Model, Senone, Tree};

/// Only the latest steps are kept: four minutes of speech, in about a megabyte.
const MOST_STEPS: usize = 12_000;
/// The competitors of each phone.
const RIVALS: usize = 3;
/// Log likelihoods are scaled by this, over the root of a phone's steps, before they are compared.
const SHARPNESS: f32 = 0.3;

/// One phone.
#[derive(Debug)]
struct Segment {
    context: Context,
    trust: f32,
    /// Each step's state, and its clean features.
    steps: Vec<(u8, [f16; FEATURES])>,
}

/// A speaker's latest phones, step by step. Speech could be rebuilt from them, so they have no stored
/// form.
#[derive(Clone, Debug, Default)]
pub struct Segments(Vec<Arc<Segment>>);

impl Segments {
    /// Adds the phones of `other`, as the latest.
    pub fn append(&mut self, other: &Self) {
        self.0.extend_from_slice(&other.0);
        let mut steps: usize = self.0.iter().map(|segment| segment.steps.len()).sum();
        self.0.retain(|segment| {
            let kept = steps <= MOST_STEPS;
            steps -= segment.steps.len();
            kept
        });
    }

    /// Adds an utterance's phones, from the steps that have clean features.
    pub(super) fn add(&mut self, speech: &Speech, cleaned: &[Option<Features>]) {
        let phone = |step: usize| (speech.labels[step].context, speech.labels[step].word);
        let steps: Vec<_> = speech.trusted().collect();
        let segment = |steps: &[usize]| {
            let clean = |&step: &usize| Some((speech.labels[step].state, halve(&cleaned[step]?)));
            let (context, trust) = (phone(steps[0]).0, speech.trust_in(steps[0]));
            let steps: Vec<_> = steps.iter().filter_map(clean).collect();
            (!steps.is_empty()).then(|| Arc::new(Segment { context, trust, steps }))
        };
        self.append(&Self(
            steps.chunk_by(|&a, &b| phone(a) == phone(b)).filter_map(segment).collect(),
        ));
    }
}

/// A segment read as one phone: the Gaussian of each step, as an index into [`Contests::gaussians`].
struct Reading {
    gaussians: Vec<usize>,
    /// Its log likelihood in the trained model.
    trained_score: f32,
}

/// A segment's right reading, and then its rivals.
struct Contest {
    trust: f32,
    steps: Vec<Features>,
    readings: Vec<Reading>,
}

/// Each segment against the phones that explain it best in the same context.
pub(super) struct Contests {
    contests: Vec<Contest>,
    /// Each with a count of 1.
    gaussians: Vec<Point>,
}

/// How the contests go with some transforms.
pub(super) struct Outcome {
    /// Σℓ.
    pub loss: f32,
    /// The right phones' statistics, with each segment weighted by 4ℓ(1 − ℓ).
    pub right: Vec<Point>,
    /// The rivals', weighted likewise and by their posteriors among the rivals.
    pub rivals: Vec<Point>,
}

impl Contests {
    /// Finds the rivals, and each step's Gaussian, with the means moved by `transforms`.
    pub fn new(model: &Model, segments: &Segments, transforms: &Transforms) -> Self {
        let (arch, mut densities) = (Arch::new(), vec![None; model.mixtures.len()]);
        let adapt = |senone: Senone| {
            let mut mixture = model.mixtures[usize::from(senone)];
            let transform = transforms.of(model, senone);
            super::voice::shift_each(&mut mixture, |mean| transform.shift(&[*mean]));
            Box::new(Density::new(&mixture))
        };
        let (mut all, mut indices) =
            (Self { contests: vec![], gaussians: vec![] }, BTreeMap::new());
        for segment in &segments.0 {
            let steps: Vec<_> = segment.steps.iter().map(|step| widen(&step.1)).collect();
            let mut read = |phone: u8| {
                let hmm = model.tree.hmm(Context { phone, ..segment.context });
                let (mut path, mut total) = (Vec::new(), 0.0);
                for (&(state, _), features) in segment.steps.iter().zip(&steps) {
                    let senone = hmm[usize::from(state)];
                    let density =
                        densities[usize::from(senone)].get_or_insert_with(|| adapt(senone));
                    let (shares, score) = density.posteriors(arch, features);
                    let best = (0..COMPONENTS).max_by(|&a, &b| shares[a].total_cmp(&shares[b]));
                    path.push((senone, best.unwrap_or(0)));
                    total += score;
                }
                (path, total)
            };
            let others = (1..Tree::PHONES as u8).filter(|&phone| phone != segment.context.phone);
            let mut paths: Vec<_> = others.map(&mut read).collect();
            paths.sort_by(|a, b| b.1.total_cmp(&a.1));
            paths.truncate(RIVALS);
            paths.insert(0, read(segment.context.phone));
            let reading = |(path, score): (Vec<(Senone, usize)>, f32)| {
                let (mut gaussians, mut trained_score) = (Vec::new(), score);
                for (gaussian, features) in path.into_iter().zip(&steps) {
                    let index = *indices.entry(gaussian).or_insert_with(|| {
                        all.gaussians.push(Point::new(model, gaussian, 1.0, [0.0; FEATURES]));
                        all.gaussians.len() - 1
                    });
                    let point = &all.gaussians[index];
                    let shift = transforms.of(model, point.senone).shift(&[point.mean]);
                    trained_score -= gain(point, features, &shift);
                    gaussians.push(index);
                }
                Reading { gaussians, trained_score }
            };
            let readings = paths.into_iter().map(reading).collect();
            all.contests.push(Contest { trust: segment.trust, steps, readings });
        }
        all
    }

    /// With g a reading's scaled log likelihood, the misclassification measure is
    /// d = ln mean exp g(rival) − g(right), and the loss is ℓ = 1 / (1 + e⁻ᵈ).
    pub fn outcome(&self, model: &Model, transforms: &Transforms) -> Outcome {
        let shift = |point: &Point| transforms.of(model, point.senone).shift(&[point.mean]);
        let shifts: Vec<_> = self.gaussians.iter().map(shift).collect();
        let mut sums = [(); 2].map(|()| vec![(0.0, [0.0; FEATURES]); self.gaussians.len()]);
        let mut total = 0.0;
        for Contest { trust, steps, readings } in &self.contests {
            let score = |reading: &Reading| {
                let gains = reading.gaussians.iter().zip(steps);
                let gains =
                    gains.map(|(&g, features)| gain(&self.gaussians[g], features, &shifts[g]));
                (reading.trained_score + gains.sum::<f32>()) * SHARPNESS
                    / (steps.len() as f32).sqrt()
            };
            let scores: Vec<_> = readings.iter().map(score).collect();
            let best = scores[1..].iter().copied().fold(f32::MIN, f32::max);
            let odds: f32 = scores[1..].iter().map(|score| (score - best).exp()).sum();
            let measure = best + (odds / RIVALS as f32).ln() - scores[0];
            let loss = 1.0 / (1.0 + (-measure).exp());
            total += trust * loss;
            for (rank, reading) in readings.iter().enumerate() {
                let share = if rank == 0 { 1.0 } else { (scores[rank] - best).exp() / odds };
                let weight = trust * 4.0 * loss * (1.0 - loss) * share;
                for (&gaussian, features) in reading.gaussians.iter().zip(steps) {
                    let (count, sum) = &mut sums[rank.min(1)][gaussian];
                    *count += weight;
                    super::add_scaled(sum, weight, features);
                }
            }
        }
        let [right, rivals] = sums.map(|sums| {
            let heard = sums.iter().zip(&self.gaussians).filter(|((count, _), _)| *count > 0.01);
            let point = |(&(count, sum), unit): (&(f32, Features), &Point)| Point {
                count,
                weight: unit.weight.map(|weight| weight * count),
                target: from_fn(|i| sum[i] / count - unit.mean[i]),
                ..*unit
            };
            heard.map(point).collect()
        });
        Outcome { loss: total, right, rivals }
    }
}

/// What moving a Gaussian by `shift` adds to one step's log likelihood.
fn gain(gaussian: &Point, features: &Features, shift: &Features) -> f32 {
    Point { target: from_fn(|i| features[i] - gaussian.mean[i]), ..*gaussian }.gain(shift)
}
