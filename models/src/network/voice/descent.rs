//! The MAP estimate of a speaker's parameters, by a few steps of descent.
//!
//! θ = θ₀ + Σ wₚ cₚ + Σ vₖ eₖ + s ⊙ r, where θ₀ is the estimate so far, c the training clusters'
//! parameters, and e the eigenvoices of each subspace. The prior makes w, v and r standard normal,
//! with a precision λ that grows with the speech behind θ₀. So a little speech moves θ mostly along
//! the ways in which speakers are known to differ.
//!
//! The loss is the cross-entropy of a target that is partly the aligned senone, and partly what the
//! network thought before. Each step moves a coordinate by m / (λ + √v / rate), with Adam's running
//! moments m and v of its gradient. That is Newton's step where the prior dominates, and at most the
//! rate where the speech does.

use super::gradient::{Errors, Trace, gradient};
use super::passage::is_speech;
use super::{NetworkPrior, NetworkVoice, Passage, TRANSFORM};
use crate::Senone;
use crate::network::{Network, POSTERIOR_UNIT};

/// The aligned senone's share of a fully trusted step's target.
const LABEL_SHARE: f32 = 0.7;
/// Senones whose posterior's byte is this or more, 1 in 400, are left out of the gradient.
const NEGLIGIBLE: u8 = 60;
/// s: the prior's standard deviation of an entry of A or b, and of a g.
const TRANSFORM_SPREAD: f32 = 0.02;
const GAIN_SPREAD: f32 = 0.2;
/// The longest move of one step, in the prior's standard deviations: of r, and of w and v.
const TRANSFORM_RATE: f32 = 0.2;
const GAIN_RATE: f32 = 0.1;
const DIRECTION_RATE: f32 = 0.3;
const MOMENTUM: f32 = 0.9;

/// The network's mean probability for the senones of some speech, as a geometric mean.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Fits {
    /// Before learning from it.
    pub before: f32,
    /// Before the last step of learning from it.
    pub after: f32,
}

/// One of w, v or r, and Adam's moments of its gradient.
#[derive(Clone, Copy, Default)]
struct Coordinate {
    value: f32,
    first: f32,
    second: f32,
}

impl Coordinate {
    /// Takes the `count`-th step, for the loss's `slope`. Returns the move.
    fn step(&mut self, slope: f32, precision: f32, rate: f32, count: usize) -> f32 {
        let slope = slope + precision * self.value;
        self.first += (1.0 - MOMENTUM) * (slope - self.first);
        self.second += slope * slope;
        let first = self.first / (1.0 - MOMENTUM.powi(count as i32));
        let change = -first / (precision + (self.second / count as f32).sqrt() / rate);
        self.value += change;
        change
    }
}

/// Moves `theta` toward `passage` in so many `steps`, under a prior about it of this `precision`.
pub(super) fn descend(
    (network, prior): (&Network, &NetworkPrior),
    theta: &mut [f32],
    passage: &Passage,
    (precision, steps): (f32, usize),
) -> Fits {
    let (shape, inputs, directions) = (network.shape, passage.inputs(), prior.directions(network));
    let mut coordinates = vec![Coordinate::default(); theta.len() + directions.len()];
    let (own, shared) = coordinates.split_at_mut(theta.len());
    let (mut trace, mut beliefs, mut fits) = (Trace::default(), Vec::new(), Fits::default());
    let slower = precision.sqrt().recip();
    for count in 1..=steps {
        let voice = NetworkVoice::new(theta);
        trace.reset(shape, inputs.len());
        let bytes = voice.hear_traced(network, &inputs, passage.bandwidth, Some(&mut trace));
        let rows = bytes.chunks(shape.senones).skip(shape.blocks);
        fits.after = fit(rows.clone(), passage);
        if count == 1 {
            (fits.before, beliefs) = (fits.after, rows.clone().map(likeliest).collect());
        }
        let mut errors = vec![Errors::new(); shape.blocks];
        for ((row, belief), &(senone, trust)) in rows.zip(&beliefs).zip(&passage.targets) {
            let (share, mut own) = (LABEL_SHARE * trust, likeliest(row));
            own.extend(belief.iter().map(|&(senone, before)| (senone, (share - 1.0) * before)));
            own.push((senone, -share));
            errors.push(own);
        }
        let slopes =
            gradient(network, (&voice, &trace), (&inputs, passage.bandwidth.bands()), &errors);
        for (index, (coordinate, slope)) in own.iter_mut().zip(&slopes).enumerate() {
            let (spread, rate) = match index < TRANSFORM {
                true => (TRANSFORM_SPREAD, TRANSFORM_RATE),
                false => (GAIN_SPREAD, GAIN_RATE),
            };
            theta[index] +=
                spread * coordinate.step(spread * slope, precision, rate * slower, count);
        }
        for (coordinate, direction) in shared.iter_mut().zip(directions) {
            let slope = direction.dot(&slopes);
            direction
                .add_to(theta, coordinate.step(slope, precision, DIRECTION_RATE * slower, count));
        }
    }
    fits
}

/// One step's likeliest senones, with probabilities that sum to one.
fn likeliest(bytes: &[u8]) -> Vec<(Senone, f32)> {
    let bound = bytes.iter().fold(u8::MAX, |least, &byte| least.min(byte)).saturating_add(1);
    let (bound, mut likely) = (bound.max(NEGLIGIBLE), Vec::new());
    for (group, bytes) in bytes.chunks(32).enumerate() {
        if bytes.iter().fold(false, |any, &byte| any | (byte < bound)) {
            let own = (32 * group..).zip(bytes).filter(|(_, byte)| **byte < bound);
            likely.extend(own.map(|(senone, &byte)| {
                (senone as Senone, (-f32::from(byte) * POSTERIOR_UNIT).exp())
            }));
        }
    }
    let total: f32 = likely.iter().map(|it| it.1).sum();
    likely.iter_mut().for_each(|it| it.1 /= total);
    likely
}

fn fit<'a>(rows: impl Iterator<Item = &'a [u8]>, passage: &Passage) -> f32 {
    let speech = rows.zip(&passage.targets).filter(|(_, target)| is_speech(target));
    let cost = speech.map(|(row, &(senone, trust))| trust * f32::from(row[usize::from(senone)]));
    (-cost.sum::<f32>() * POSTERIOR_UNIT / passage.speech_steps()).exp()
}
