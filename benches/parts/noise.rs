//! Moving every Gaussian of the model to a new noise. A stream moves only those that it scores.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use hearken_dsp::features::{Bandwidth, NoiseHmm};
use hearken_dsp::simd::Arch;
use hearken_models::noise::{Bank, Compensation, Environment};
use hearken_models::{COMPONENTS, Senone};

use crate::recognizer;

const REFERENCE_SNR_DB: f32 = 12.0;

pub fn bench(criterion: &mut Criterion) {
    let recognizer = recognizer();
    let model = recognizer.model();
    let noise = NoiseHmm::typical(std::array::from_fn(|band| -4.5 - 0.1 * band as f32));
    let environment = Environment::new(noise, Bandwidth::Wide);
    let senones: Vec<_> = (0..model.mixtures.len()).map(|senone| senone as Senone).collect();
    let reference = Bank::single(model, REFERENCE_SNR_DB, Bandwidth::Wide).nearest(&environment);
    reference.precompute(model, &senones);

    let mut group = criterion.benchmark_group("noise");
    group.throughput(Throughput::Elements((senones.len() * COMPONENTS) as u64));
    group.bench_function("shift of the means", |bencher| {
        bencher.iter(|| {
            for (&senone, trained) in senones.iter().zip(&model.mixtures) {
                black_box(&reference.shifted_means(Arch::new(), &environment, senone, trained));
            }
        });
    });
    // These also write out all of each mixture.
    for (name, compensation) in [
        ("jacobian", Compensation::Jacobian(environment.clone(), reference)),
        ("novo", Compensation::Novo(environment.clone())),
        ("linearised", Compensation::Linearised(environment)),
    ] {
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                for (&senone, trained) in senones.iter().zip(&model.mixtures) {
                    black_box(&compensation.apply(senone, trained, None));
                }
            });
        });
    }
}
