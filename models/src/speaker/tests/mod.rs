//! A small made-up model, and speech drawn from known changes to it.

mod optima;
mod recovery;
mod storage;

use std::array::from_fn;
use std::sync::{Arc, LazyLock};

use hearken_dsp::features::{FEATURES, Features};
use rand::prelude::*;
use rand_distr::StandardNormal;

use super::*;
use crate::mixture::tests::random_mixture;
use crate::noise::Compensation;
use crate::{COMPONENTS, Context, Label, Mixture, Model, STATES, Tree};

const SENONES: usize = 118;

fn normal(rng: &mut SmallRng, deviation: f32) -> Features {
    from_fn(|_| deviation * rng.sample::<f32, _>(StandardNormal))
}

/// Monophones, with nothing known of speakers.
fn bare_model() -> Model {
    let rng = &mut SmallRng::seed_from_u64(1);
    let mixture = |_| {
        let mut mixture = random_mixture(rng);
        mixture.log_weights.0.fill(-(COMPONENTS as f32).ln());
        mixture
    };
    let mixtures: Vec<_> = (0..SENONES).map(mixture).collect();
    Model::new(Tree::monophone(), mixtures.clone(), mixtures[..2].to_vec(), Arc::new([]))
}

/// The two ways in which the made-up speakers differ, each a shift of every state.
static TRAITS: LazyLock<[Vec<Features>; 2]> = LazyLock::new(|| {
    let rng = &mut SmallRng::seed_from_u64(2);
    from_fn(|_| (0..SENONES).map(|_| normal(rng, 0.12)).collect())
});

/// The model, with the means moved by a function of their senone and their value.
fn moved(model: &Model, shift: impl Fn(usize, &Features) -> Features) -> Vec<Mixture> {
    let mut mixtures = model.mixtures.clone();
    for (senone, mixture) in mixtures.iter_mut().enumerate().skip(1) {
        voice::shift_each(mixture, |mean| shift(senone, mean));
    }
    mixtures
}

fn with_traits(model: &Model, [a, b]: [f32; 2]) -> Vec<Mixture> {
    moved(model, |senone, _| from_fn(|i| a * TRAITS[0][senone][i] + b * TRAITS[1][senone][i]))
}

/// The model, trained on twelve speakers: six with much of the first trait, and six of the second.
static MODEL: LazyLock<Model> = LazyLock::new(|| {
    let mut model = bare_model();
    let speaker = |index: usize| {
        let much = [0.6, 0.8, 1.0, 1.0, 1.2, 1.4][index % 6];
        let traits = if index < 6 { [much, 0.0] } else { [0.0, much] };
        Arc::unwrap_or_clone(
            Sample::of(&model, &with_traits(&model, traits), 600, index as u64).statistics,
        )
    };
    let all: Vec<_> = (0..12).map(speaker).collect();
    let branches: Vec<Vec<_>> =
        all.chunks(6).map(|it| it.chunks(3).map(Vec::from).collect()).collect();
    let settings = EigenvoiceSettings { subspaces: 2, eigenvoices: 3, threshold: 0.0 };
    model.speakers = Population {
        classes: Classes::grow(&model),
        environments: Environments::train(&model, &branches),
        regression: RegressionPrior::train(&model, &all),
        eigenvoices: Eigenvoices::train(&model, &all, &settings),
        ..Population::default()
    };
    model
});

/// Random phones of a step a state, drawn from `mixtures`.
fn draw(mixtures: &[Mixture], phones: usize, seed: u64) -> (Vec<Features>, Vec<Label>) {
    let (rng, tree) = (&mut SmallRng::seed_from_u64(seed), Tree::monophone());
    let (mut features, mut labels) = (Vec::new(), Vec::new());
    for _ in 0..phones {
        let context =
            Context { phone: rng.random_range(1..Tree::PHONES as u8), ..Context::default() };
        for state in 0..STATES {
            let senone = tree.senone(context, state);
            let (mixture, c) = (&mixtures[usize::from(senone)], rng.random_range(0..COMPONENTS));
            let unit = normal(rng, 1.0);
            features
                .push(from_fn(|i| mixture.means[i][c] + unit[i] * mixture.variances[i][c].sqrt()));
            labels.push(Label { context, state: state as u8, senone, word: 0 });
        }
    }
    (features, labels)
}

/// What is gathered from some clean speech.
struct Sample {
    statistics: Arc<Statistics>,
    segments: Segments,
}

impl Sample {
    fn of(model: &Model, speaker: &[Mixture], phones: usize, seed: u64) -> Self {
        let (features, labels) = &draw(speaker, phones, seed);
        let speech = Speech { features, labels, trust: &[1.0], compensation: &Compensation::None };
        let mut segments = Segments::default();
        let statistics = speech.gather(model, &Voice::default(), Some(&mut segments)).into();
        Self { statistics, segments }
    }

    fn voice(&self, model: &Model, method: impl Into<Method>) -> Voice {
        Voice::estimate(model, method.into(), (&self.statistics, &self.segments), &Voice::default())
    }
}

fn mixtures_of(model: &Model, voice: &Voice) -> Vec<Mixture> {
    let mixture = |s: usize| voice.mixture(model, s as u16).unwrap_or(model.mixtures[s]);
    (0..SENONES).map(mixture).collect()
}

/// The root mean square difference of the means, in standard deviations.
fn distance(a: &[Mixture], b: &[Mixture]) -> f32 {
    let squares = |(a, b): (&Mixture, &Mixture)| {
        let square =
            |i: usize, c: usize| (a.means[i][c] - b.means[i][c]).powi(2) / a.variances[i][c];
        (0..FEATURES * COMPONENTS).map(|k| square(k / COMPONENTS, k % COMPONENTS)).sum::<f32>()
    };
    (a.iter().zip(b).map(squares).sum::<f32>() / (a.len() * FEATURES * COMPONENTS) as f32).sqrt()
}

/// The share of the way to `truth` that `voice` has still to go.
fn error(model: &Model, voice: &Voice, truth: &[Mixture]) -> f32 {
    distance(&mixtures_of(model, voice), truth) / distance(&model.mixtures, truth)
}
