//! Each estimator's solve, from the statistics of all the samples.

use criterion::{Criterion, SamplingMode};
use hearken_recognizer::{Adapt, AudioFormat, Encoding, GrammarSource, Matrix, Options, Profile};
use strum::VariantNames;

use crate::search::compile;
use crate::{RATE_HZ, recognizer, sample};

fn profile() -> Profile {
    let rows = include_str!("../../cli/samples/samples.tsv").lines().skip(1);
    let profiles = rows.map(|row| {
        let cells: Vec<_> = row.split('\t').collect();
        recognizer().enroll(&sample(cells[0], RATE_HZ), RATE_HZ, cells[1]).expect("it is heard")
    });
    let merge = |mut all: Profile, one| {
        all.merge(&one);
        all
    };
    profiles.reduce(merge).expect("there are samples")
}

pub fn bench(criterion: &mut Criterion) {
    let (profile, grammar) =
        (std::cell::LazyCell::new(profile), compile(&GrammarSource::builtin("digits")));
    let all = Adapt::VARIANTS.iter().map(|name| name.parse().expect("it is a method's name"));
    let diagonal = all.filter(|&adapt| adapt != Adapt::None).map(|adapt| (adapt, None));
    let full = [Adapt::MapLp, Adapt::MapLr].map(|adapt| (adapt, Some(Matrix::Full)));

    let mut group = criterion.benchmark_group("speaker");
    group.sampling_mode(SamplingMode::Flat).sample_size(10);
    for (adapt, matrix) in diagonal.chain(full) {
        let mut options = Options::default();
        (options.adapt, options.matrix) = (adapt, matrix.unwrap_or_default());
        let format = AudioFormat::new(Encoding::Float32, RATE_HZ);
        let mut stream = recognizer().stream(&grammar, format, options).expect("a stream opens");
        let name = matrix.map_or(adapt.to_string(), |matrix| format!("{adapt}/{matrix}"));
        group.bench_function(name, |bencher| {
            let profile: &Profile = &profile;
            bencher.iter(|| {
                stream.set_profile(profile.clone());
                stream.push_samples(&[])
            });
        });
    }
}
