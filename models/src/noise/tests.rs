use std::array::from_fn;

use hearken_dsp::features::{Cepstrum, FEATURES, Features, Subtraction, cepstrum, log_mel_of};
use hearken_dsp::simd::available;
use rand::prelude::*;
use rand_distr::StandardNormal;

use super::*;
use crate::mixture::tests::random_mixture;
use crate::{COMPONENTS, Model, Tree};

fn model(rng: &mut SmallRng) -> Model {
    let summary = vec![random_mixture(rng), random_mixture(rng)];
    Model::new(Tree::monophone(), vec![random_mixture(rng)], summary, Arc::new([]))
}

fn environment(level: f32) -> Environment {
    let mean = log_mel_of(&from_fn(|i| [0.0, 2.0, -1.0].get(i).copied().unwrap_or(0.0)));
    Environment::new(NoiseHmm::typical(mean.map(|band| band + level)), Bandwidth::Wide)
}

fn reference(model: &Model, recipe: Recipe) -> Arc<Reference> {
    Bank::by_recipe(model, Some(6.0), Bandwidth::Wide, recipe).nearest(&environment(0.0))
}

fn cepstra_of(values: &[Lanes; FEATURES], component: usize) -> Cepstrum {
    from_fn(|i| values[i][component])
}

fn largest_difference(a: &[Lanes], b: &[Lanes]) -> f32 {
    let pairs = a.iter().zip(b).flat_map(|(a, b)| a.0.into_iter().zip(b.0));
    pairs.map(|(a, b)| (a - b).abs()).fold(0.0, f32::max)
}

fn plain_sum(speech: f32, noise: f32) -> f64 {
    let p = f64::from(EXPONENT);
    ((p * f64::from(speech)).exp() + (p * f64::from(noise)).exp()).ln() / p
}

/// The cepstra of a draw from one component, heard in a draw from the noise.
fn draw(mixture: &Mixture, c: usize, noise: &NoiseHmm, rng: &mut SmallRng) -> Cepstrum {
    let mut normal = |variance: f32| variance.sqrt() * rng.sample::<f32, _>(StandardNormal);
    let speech = log_mel_of(&from_fn(|i| mixture.means[i][c] + normal(mixture.variances[i][c])));
    let wobble = log_mel_of(&from_fn(|i| normal(noise.variances[i])));
    cepstrum(&from_fn(|band| plain_sum(speech[band], noise.mean[band] + wobble[band]) as f32))
}

#[test]
fn novo_and_the_expansion_match_sampled_sums_of_log_normals() {
    let rng = &mut SmallRng::seed_from_u64(5);
    let (clean, environment) = (random_mixture(rng), environment(-5.0));
    let novo = Compensation::Novo(environment.clone()).apply(0, &clean, None);
    let linearised = Compensation::Linearised(environment.clone()).apply(0, &clean, None);
    for c in 0..4 {
        let draws: Vec<_> = (0..8000).map(|_| draw(&clean, c, &environment.noise, rng)).collect();
        for i in 0..CEPSTRA {
            let mean = draws.iter().map(|draw| draw[i]).sum::<f32>() / 8000.0;
            let variance = draws.iter().map(|draw| (draw[i] - mean).powi(2)).sum::<f32>() / 8000.0;
            assert!((novo.means[i][c] - mean).abs() < 0.05, "mean {i} of {c}");
            assert!((novo.variances[i][c] / variance - 1.0).abs() < 0.1, "variance {i} of {c}");
            assert!((linearised.means[i][c] - mean).abs() < 0.5);
            assert!((linearised.variances[i][c] / variance - 1.0).abs() < 0.25);
        }
    }
}

#[test]
fn the_jacobian_matches_finite_differences_of_novo() {
    let model = model(&mut SmallRng::seed_from_u64(6));
    let reference = reference(&model, Recipe::Paper);
    let trained = &model.mixtures[0];
    let novo =
        |environment: &Environment| Compensation::Novo(environment.clone()).apply(0, trained, None);
    let base = novo(&reference.environment);
    for direction in 0..CEPSTRA {
        let mut moved = reference.environment.clone();
        (0..BANDS).for_each(|band| moved.noise.mean[band] += 0.1 * COSINES[direction][band]);
        let shifted =
            Compensation::Jacobian(moved.clone(), reference.clone()).apply(0, trained, None);
        let change = largest_difference(&novo(&moved).means, &base.means);
        let error = largest_difference(&novo(&moved).means, &shifted.means);
        assert!(change > 0.03 && error < 0.06 * change, "c{direction}: {error} of {change}");
    }
}

#[test]
fn the_jacobians_apply_to_a_speakers_model() {
    let model = model(&mut SmallRng::seed_from_u64(7));
    let reference = reference(&model, Recipe::Paper);
    let (trained, environment) = (&model.mixtures[0], reference.environment.clone());
    let mut speaker = *trained;
    speaker.means[2].0.iter_mut().for_each(|mean| *mean += 0.3);
    let novo = Compensation::Novo(environment.clone());
    let wanted = novo.apply(0, trained, Some(&speaker));
    let got = Compensation::Jacobian(environment, reference).apply(0, trained, Some(&speaker));
    assert!(largest_difference(&wanted.means, &novo.apply(0, trained, None).means) > 0.1);
    assert!(largest_difference(&wanted.means, &got.means) < 0.015);
}

#[test]
fn every_path_shifts_and_expands_as_the_plain_formulas() {
    let mut model = model(&mut SmallRng::seed_from_u64(8));
    let environment = environment(-4.5);
    let d = |i: usize, band: usize| f64::from(COSINES[i][band]);
    let share = |speech: f32, noise: f32| {
        (f64::from(EXPONENT) * (f64::from(noise) - plain_sum(speech, noise))).exp()
    };
    let reference = reference(&model, Recipe::Paper);
    let from = &reference.environment;
    // With the noise's variances, both spreads cancel from NOVO's w, which is then the plain one.
    model.mixtures[0].variances = from.noise.variances.map(|variance| Lanes([variance; 16]));
    let clean = &model.mixtures[0];
    let composed = Compensation::Novo(from.clone()).apply(0, clean, None);
    for arch in available() {
        let shifted =
            Compensation::Jacobian(environment.clone(), reference.clone()).moved_on(arch, clean);
        let expanded = Compensation::Linearised(environment.clone()).moved_on(arch, clean);
        for (c, i) in (0..COMPONENTS).flat_map(|c| (0..CEPSTRA).map(move |i| (c, i))) {
            let (speech, noise) =
                (log_mel_of(&cepstra_of(&clean.means, c)), &environment.noise.mean);
            let transform =
                |value: &dyn Fn(usize) -> f64| (0..BANDS).map(|b| d(i, b) * value(b)).sum::<f64>();
            let moved = |b: usize| f64::from(noise[b] - from.noise.mean[b]);
            let shift = transform(&|b| share(speech[b], from.noise.mean[b]) * moved(b));
            assert!(
                (f64::from(shifted.means[i][c] - composed.means[i][c]) - shift).abs() < 1e-3,
                "{arch:?}"
            );

            let mean = transform(&|b| plain_sum(speech[b], noise[b]));
            let slope = log_mel_of(&from_fn(|j| clean.means[CEPSTRA + j][c]));
            let delta = transform(&|b| (1.0 - share(speech[b], noise[b])) * f64::from(slope[b]));
            assert!((f64::from(expanded.means[i][c]) - mean).abs() < 1e-3, "{arch:?}");
            assert!((f64::from(expanded.means[CEPSTRA + i][c]) - delta).abs() < 1e-3, "{arch:?}");
        }
    }
}

#[test]
fn the_channel_is_recovered_through_noise() {
    let rng = &mut SmallRng::seed_from_u64(9);
    let (model, environment) = (model(rng), environment(-7.0));
    let truth: Cepstrum = from_fn(|i| if i == 0 { 3.0 } else { 0.8 - 0.12 * i as f32 });
    let mut heard = model.summary[1];
    (0..CEPSTRA).for_each(|i| heard.means[i].0.iter_mut().for_each(|mean| *mean += truth[i]));
    let compensation = Compensation::Linearised(environment.clone());
    let (noisy, _) = compensation.linearise(&heard);
    let step = |t: usize| -> Features {
        let cepstra = draw(&heard, t % COMPONENTS, &environment.noise, rng);
        from_fn(|i| cepstra.get(i).copied().unwrap_or(noisy.means[i][t % COMPONENTS]))
    };
    let steps: Vec<_> = (0..3000).map(step).collect();
    let channel = estimate_channel(
        &model.summary,
        &compensation,
        (&steps, &[0.0; CEPSTRA]),
        &Channel::UNKNOWN,
    );
    for (i, (got, wanted)) in channel.mean.iter().zip(truth).enumerate() {
        assert!((got - wanted).abs() < if i == 0 { 0.4 } else { 0.15 }, "c{i}: {got} for {wanted}");
    }
}

#[test]
fn composing_through_subtraction_follows_sampled_speech_better_than_ignoring_it() {
    let rng = &mut SmallRng::seed_from_u64(10);
    let (clean, noise) = (random_mixture(rng), environment(-5.5).noise);
    let (alpha, beta) = Residue::TUNED.constants();
    let subtraction = Subtraction::new(&[noise.mean], alpha, beta);
    // Each band also scatters in ways that the cepstra are too smooth to show.
    let mut sample = |mixture: &Mixture, c: usize| {
        let (mut heard, mut left) = ([0.0; BANDS], [0.0; BANDS]);
        for _ in 0..1500 {
            let bands = log_mel_of(&draw(mixture, c, &noise, rng));
            let bands = bands.map(|band| band + 0.4 * rng.sample::<f32, _>(StandardNormal));
            for (sums, bands) in [(&mut heard, bands), (&mut left, subtraction.apply(&bands))] {
                sums.iter_mut().zip(bands).for_each(|(sum, band)| *sum += band / 1500.0);
            }
        }
        (left, cepstrum(&left)[0] - cepstrum(&heard)[0])
    };
    let mut silent = clean;
    silent.means[0] = Lanes([-200.0; COMPONENTS]);
    let left = Environment::new(NoiseHmm::typical(sample(&silent, 0).0), Bandwidth::Wide);
    let drops: Vec<_> = (0..COMPONENTS).map(|c| sample(&clean, c).1).collect();
    let c0 = |environment| Compensation::Linearised(environment).apply(0, &clean, None).means[0];
    let error = |residue| {
        let (before, after) = (c0(environment(-5.5)), c0(left.clone().left_by(residue)));
        (0..COMPONENTS).map(|c| (after[c] - before[c] - drops[c]).abs()).sum::<f32>() / 16.0
    };
    let (through, ignoring) = (error(Some(Residue::TUNED)), error(None));
    assert!(through < 0.6 * ignoring, "{through} and {ignoring}");
}

#[test]
fn a_full_shift_follows_composition_at_the_noise_itself_in_means_and_variances() {
    let model = model(&mut SmallRng::seed_from_u64(11));
    let trained = &model.mixtures[0];
    for residue in [None, Some(Residue::TUNED)] {
        let reference = reference(&model, Recipe::Full(residue));
        let both = |environment: &Environment| {
            let shift = Compensation::Jacobian(environment.clone(), reference.clone());
            [Compensation::Linearised(environment.clone()), shift]
                .map(|it| it.apply(0, trained, None))
        };
        let (mut louder, mut wilder) =
            (reference.environment.clone(), reference.environment.clone());
        louder.noise.mean = louder.noise.mean.map(|band| band + 0.7);
        wilder.noise.variances = wilder.noise.variances.map(|variance| variance * 3.0);
        let ([base, _], [wanted, got]) = (both(&reference.environment), both(&louder));
        let apart = |a: &Mixture| largest_difference(&a.means[..CEPSTRA], &wanted.means);
        assert!(apart(&got) < 0.08 * apart(&base), "{} of {}", apart(&got), apart(&base));
        let [wanted, got] = both(&wilder);
        let apart = |a: &Mixture| largest_difference(&a.variances, &wanted.variances);
        assert!(apart(&got) < 0.001 * apart(&base), "{} of {}", apart(&got), apart(&base));
    }
}

#[test]
fn a_bank_with_no_room_gives_the_same_mixtures() {
    let model = model(&mut SmallRng::seed_from_u64(12));
    let [kept, not_kept] = [1, 0].map(|room: usize| {
        let (recipe, room) = (Recipe::Full(Some(Residue::TUNED)), Arc::new(room.into()));
        let reference = Reference::new(&model, environment(-5.0), recipe, room).into();
        Compensation::Jacobian(environment(-4.0), reference).apply(0, &model.mixtures[0], None)
    });
    assert!(kept == not_kept && kept != model.mixtures[0]);
}

impl Compensation {
    fn moved_on(&self, arch: Arch, clean: &Mixture) -> Mixture {
        let mut mixture = *clean;
        self.apply_on(arch, 0, clean, &mut mixture);
        mixture
    }
}
