//! Logistic regression by Newton's method.

use hearken_models::Calibration;
use nalgebra::{DMatrix, DVector};

/// The precision of each weight's prior, which is centred on zero.
const RIDGE: f64 = 0.3;
const ITERATIONS: usize = 12;
/// With fewer examples than this of either outcome, nothing is fitted.
const FEWEST: usize = 20;

/// One observation, and how much it counts.
pub(super) struct Case {
    pub regressors: Vec<f32>,
    pub outcome: bool,
    pub weight: f32,
}

/// The likeliest weights, unless there is too little to go by.
pub(super) fn fit(cases: &[Case]) -> Option<Vec<f32>> {
    let positive = cases.iter().filter(|case| case.outcome).count();
    if positive.min(cases.len() - positive) < FEWEST {
        return None;
    }
    let length = cases[0].regressors.len();
    let mut weights = vec![0.0_f32; length];
    let precise = |values: &[f32]| DVector::from_iterator(length, values.iter().map(|&v| v.into()));
    for _ in 0..ITERATIONS {
        let mut hessian = DMatrix::identity(length, length) * RIDGE;
        let mut gradient = precise(&weights) * -RIDGE;
        for case in cases {
            let x = precise(&case.regressors);
            let p = f64::from(Calibration::logistic(&weights, &case.regressors));
            gradient.axpy(f64::from(case.weight) * (f64::from(case.outcome) - p), &x, 1.0);
            hessian.syger(f64::from(case.weight) * p * (1.0 - p), &x, &x, 1.0);
        }
        let step = hessian.cholesky()?.solve(&gradient);
        weights.iter_mut().zip(&step).for_each(|(weight, step)| *weight += *step as f32);
    }
    weights.iter().all(|weight| weight.is_finite()).then_some(weights)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn it_recovers_the_weights_that_drew_the_outcomes() {
        let (mut rng, truth) = (SmallRng::seed_from_u64(1), [0.5, -2.0, 1.0]);
        let draw = |_| {
            let regressors = vec![1.0, rng.random_range(-2.0..2.0), rng.random_range(-2.0..2.0)];
            let outcome = rng.random_bool(Calibration::logistic(&truth, &regressors).into());
            Case { regressors, outcome, weight: 1.0 }
        };
        let cases: Vec<_> = (0..5000).map(draw).collect();
        let found = fit(&cases).unwrap();
        assert!(found.iter().zip(truth).all(|(found, truth)| (found - truth).abs() < 0.15));
        assert_eq!(fit(&cases[..30]), None);
    }
}
