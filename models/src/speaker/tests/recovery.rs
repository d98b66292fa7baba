//! Each estimator finds a change of its own form, and falls back when it cannot.

use hearken_dsp::features::{BANDS, Bandwidth, NoiseHmm};
use strum::VariantNames;

use super::*;
use crate::noise::Environment;

/// The model without its tree of classes, so that all the speech goes to one transform.
fn one_class() -> Model {
    let mut model = MODEL.clone();
    model.speakers.classes = Classes::default();
    model
}

fn biased(model: &Model) -> Vec<Mixture> {
    moved(model, |_, _| from_fn(|i| 0.15 * (i as f32).cos()))
}

fn scaled(model: &Model) -> Vec<Mixture> {
    moved(model, |_, mean| from_fn(|i| if i == 0 { 0.0 } else { -0.25 * mean[i] + 0.05 }))
}

fn rotated(model: &Model) -> Vec<Mixture> {
    moved(model, |_, mean| from_fn(|i| 0.25 * mean[1 + (i + 5) % 38] + 0.05))
}

/// The likeliest model of each branch, with these gains in each feature, and a bias.
fn projected(model: &Model, gains: impl Fn(usize) -> [f32; 2], bias: f32) -> Vec<Mixture> {
    moved(model, |senone, mean| {
        let choice = environments::Choice(vec![(0, 0), (1, 0)]);
        let [_, a, b] = model.speakers.environments.sources(&choice, senone as u16, mean);
        from_fn(|i| gains(i)[0] * a[i] + gains(i)[1] * b[i] + bias)
    })
}

#[test]
fn each_form_recovers_its_transform_and_a_narrower_form_does_not() {
    use Adapt::*;
    let model = &one_class();
    let diagonal = |adapts: &[Adapt]| adapts.iter().copied().map(Method::from).collect::<Vec<_>>();
    let full = |adapt| Method { adapt, matrix: Matrix::Full, ..Method::default() };
    let regressions = [
        diagonal(&[Mllr, Maplr, Mcelr, Aaplr]),
        vec![full(MlLr), full(MapLr), full(MlLp), full(MapLp)],
    ];
    let alternating = |i: usize| [[1.2, -0.6], [-0.6, 1.2]][i % 2];
    let cases = [
        (biased(model), diagonal(&[MlBc, MapBc]), MlLc),
        (scaled(model), diagonal(&[MlLr, MapLr]), MlBc),
        (rotated(model), regressions.concat(), MlLp),
        (projected(model, |_| [1.0, 0.0], 0.0), diagonal(&[Bf]), MlLr),
        (projected(model, |_| [1.0, -0.7], 0.0), diagonal(&[MlLc, MapLc]), Bf),
        (projected(model, |_| [0.7, 0.5], 0.12), diagonal(&[MlLcb, MapLcb]), MlLc),
        (projected(model, alternating, 0.05), diagonal(&[MlLp, MapLp]), MlLcb),
    ];
    for (truth, methods, narrower) in cases {
        let sample = Sample::of(model, &truth, 6000, 7);
        for method in methods {
            let left = error(model, &sample.voice(model, method), &truth);
            assert!(left < 0.35, "{method:?} left {left}");
        }
        let left = error(model, &sample.voice(model, narrower), &truth);
        assert!(left > 0.5, "{narrower} left only {left}");
    }
}

#[test]
fn eigenvoices_place_a_new_speaker_from_a_few_phones_and_map_needs_many() {
    let (model, truth) = (&*MODEL, with_traits(&MODEL, [1.2, -1.0]));
    let left = |adapt, phones| {
        error(model, &Sample::of(model, &truth, phones, 8).voice(model, adapt), &truth)
    };
    assert!(left(Adapt::Eigenvoice, 20) < 0.65, "{}", left(Adapt::Eigenvoice, 20));
    assert!(left(Adapt::Auto, 20) < 0.7, "{}", left(Adapt::Auto, 20));
    assert!(left(Adapt::Map, 20) > 0.95);
    assert!(left(Adapt::Map, 60_000) < 0.4, "{}", left(Adapt::Map, 60_000));
}

#[test]
fn the_threshold_drops_the_eigenvoices_that_explain_little() {
    let model = &*MODEL;
    let speaker = |index: u64| {
        let truth = with_traits(model, [(index as f32).cos() * 2.0, (index as f32).sin() * 2.0]);
        Arc::unwrap_or_clone(Sample::of(model, &truth, 1500, index).statistics)
    };
    let speakers: Vec<_> = (0..12).map(speaker).collect();
    let counts = |threshold| {
        let settings = EigenvoiceSettings { subspaces: 3, eigenvoices: 5, threshold };
        Eigenvoices::train(model, &speakers, &settings).counts()
    };
    assert_eq!((counts(0.0), counts(0.1)), (vec![5; 3], vec![2; 3]));
}

#[test]
fn more_speech_earns_more_transforms() {
    let model = &*MODEL;
    let sign =
        |senone: usize| if model.speakers.classes.leaf(senone as u16) < 8 { 1.0 } else { -1.0 };
    let truth = moved(model, |senone, _| [0.2 * sign(senone); FEATURES]);
    let voice = |phones| Sample::of(model, &truth, phones, 9).voice(model, Adapt::MlBc);
    let transforms =
        |voice: &Voice| voice.projection.as_ref().map_or(0, |it| it.transforms.distinct.len());
    let counts = [1, 30, 2000].map(|phones| transforms(&voice(phones)));
    assert!(counts[0] == 0 && counts[1] > 0 && counts[2] > counts[1], "{counts:?}");
    assert!(error(model, &voice(2000), &truth) < 0.25);
}

#[test]
fn map_tends_to_ml_with_much_speech() {
    use Adapt::*;
    let (model, truth) = (&one_class(), rotated(&MODEL));
    let [little, much] = [250, 20_000].map(|phones| Sample::of(model, &truth, phones, 10));
    for (map, ml) in [(MapLp, MlLp), (MapLr, MlLr), (MapBc, MlBc), (MapLcb, MlLcb), (Maplr, Mllr)] {
        let apart = |it: &Sample| {
            error(model, &it.voice(model, map), &mixtures_of(model, &it.voice(model, ml)))
        };
        assert!(
            apart(&much) < 0.1 && apart(&much) < apart(&little) / 3.0,
            "{map}: {} {}",
            apart(&little),
            apart(&much)
        );
    }
}

#[test]
fn map_is_its_prior_with_no_speech() {
    let model = &*MODEL;
    let last = Sample::of(model, &scaled(model), 3000, 11).voice(&one_class(), Adapt::MlLr);
    // A trace of speech, only to choose the first branch of the environments.
    let trace =
        Occupancy::new(5, 0, 1e-3, &TRAITS[0][5]).into_iter().collect::<Statistics>().into();
    let with = |adapt, prior| {
        let method = Method { adapt, prior, ..Method::default() };
        Voice::estimate(model, method, (&trace, &Segments::default()), &last)
    };
    assert!(
        error(model, &with(Adapt::MapLp, Prior::Sequential), &mixtures_of(model, &last)) < 0.01
    );
    let clustered =
        error(model, &with(Adapt::MapLp, Prior::Clustered), &with_traits(model, [1.0, 0.0]));
    assert!(clustered < 0.7, "{clustered}");
    let moves = |voice: &Voice| distance(&mixtures_of(model, voice), &model.mixtures);
    for adapt in [Adapt::MapLp, Adapt::Eigenvoice, Adapt::Map] {
        assert!(moves(&with(adapt, Prior::Hierarchical)) < 0.01, "{adapt}");
    }
    let integrated = moves(&with(Adapt::MapLp, Prior::Integrated));
    assert!(integrated > 0.02 && integrated < moves(&last));
}

#[test]
fn maplr_learns_its_prior_from_the_training_speakers() {
    let (mut model, nothing) = (bare_model(), Sample::of(&MODEL, &MODEL.mixtures, 0, 0));
    let truth = rotated(&model);
    assert!(error(&model, &nothing.voice(&model, Adapt::Maplr), &truth) > 0.99);
    let speaker = |seed| Arc::unwrap_or_clone(Sample::of(&model, &truth, 500, seed).statistics);
    model.speakers.regression =
        RegressionPrior::train(&model, &Vec::from_iter((0..30).map(speaker)));
    let left = error(&model, &nothing.voice(&model, Adapt::Maplr), &truth);
    assert!(left < 0.5, "{left}");
}

#[test]
fn no_method_goes_astray_on_one_step_said_over_and_over() {
    for model in [&*MODEL, &bare_model()] {
        for count in [1e-3, 1.0, 1e6] {
            let statistics = Occupancy::new(7, 3, count, &[0.5; FEATURES]).into_iter().collect();
            let sample = Sample { statistics: Arc::new(statistics), segments: Segments::default() };
            for name in Adapt::VARIANTS {
                for matrix in [Matrix::Diagonal, Matrix::Full] {
                    let method =
                        Method { adapt: name.parse().unwrap(), matrix, ..Method::default() };
                    let moved = distance(
                        &mixtures_of(model, &sample.voice(model, method)),
                        &model.mixtures,
                    );
                    assert!(moved < 5.0, "{method:?} moved {moved} after {count} steps");
                }
            }
        }
    }
}

fn noise(level: f32) -> Compensation {
    let tilted = from_fn(|band| level - 3.0 * band as f32 / BANDS as f32);
    Compensation::Linearised(Environment::new(NoiseHmm::typical(tilted), Bandwidth::Wide))
}

/// Learns from three utterances in a noise, each with the voice from those before.
fn learn_in(model: &Model, truth: &[Mixture], compensation: &Compensation) -> (Voice, f32) {
    let noisy: Vec<_> = truth.iter().map(|clean| compensation.linearise(clean).0).collect();
    let mut sample = Sample::of(model, truth, 0, 0);
    for seed in 0..3 {
        let (features, labels) = &draw(&noisy, 1500, seed);
        let speech = Speech { features, labels, trust: &[1.0], compensation };
        let heard = speech.gather(model, &sample.voice(model, Adapt::MapBc), None);
        sample.statistics = sample.statistics.sum(&heard).into();
    }
    (sample.voice(model, Adapt::MapBc), sample.statistics.count())
}

#[test]
fn statistics_describe_the_speaker_and_not_the_noise() {
    let (model, truth) = (&one_class(), biased(&MODEL));
    let (voice, heard) = learn_in(model, &truth, &noise(-4.0));
    assert!(error(model, &voice, &truth) < 0.45, "{}", error(model, &voice, &truth));
    let (typical, _) = learn_in(model, &model.mixtures, &noise(-4.0));
    assert!(
        distance(&mixtures_of(model, &typical), &model.mixtures)
            < 0.2 * distance(&truth, &model.mixtures)
    );
    assert!(learn_in(model, &truth, &noise(6.0)).1 < 0.05 * heard, "masked speech counted");
}

#[test]
fn a_voice_fits_its_own_speaker_and_not_another() {
    let (model, own) = (&*MODEL, with_traits(&MODEL, [1.5, 0.0]));
    let voice = Sample::of(model, &own, 300, 12).voice(model, Adapt::Auto);
    let fit = |speaker: &[Mixture]| {
        let (features, labels) = &draw(speaker, 30, 13);
        Speech { features, labels, trust: &[1.0], compensation: &Compensation::None }
            .fit(model, &voice)
    };
    assert!(fit(&own) > 30.0 && fit(&with_traits(model, [0.0, 1.5])) < -30.0);
}

#[test]
fn silence_is_learnt_only_without_compensation_and_is_never_stored() {
    let (model, truth) = (&*MODEL, biased(&MODEL));
    let (mut features, mut labels) = draw(&truth, 50, 14);
    let louder: Features = from_fn(|i| model.mixtures[0].means[i][0] + f32::from(i == 0) * 3.0);
    features.extend([louder; 200]);
    labels.extend([Label::default(); 200]);
    let learn = |compensation| {
        let speech = Speech { features: &features, labels: &labels, trust: &[1.0], compensation };
        let statistics = Arc::new(speech.gather(model, &Voice::default(), None));
        let stored = Statistics::from_bytes(&statistics.to_bytes(), SENONES).unwrap();
        assert!(stored.count() == statistics.count() && stored.of(0).is_empty());
        Sample { statistics, segments: Segments::default() }
            .voice(model, Adapt::MapLp)
            .mixture(model, 0)
    };
    let quiet = noise(-14.0);
    assert!((learn(&Compensation::None).unwrap().means[0][0] - louder[0]).abs() < 0.3);
    assert_eq!(learn(&quiet), None);
}

#[test]
fn a_shift_gives_weight_to_the_gaussians_that_lie_its_way() {
    let mut mixture = MODEL.mixtures[5];
    states::reweigh(&mut mixture, &from_fn(|i| f32::from(i == 1) * 0.5));
    let mut order: Vec<_> = (0..COMPONENTS).collect();
    order.sort_by(|&a, &b| mixture.means[1][a].total_cmp(&mixture.means[1][b]));
    let weights: Vec<_> = order.iter().map(|&c| mixture.log_weights[c].exp()).collect();
    assert!(weights.is_sorted() && weights[COMPONENTS - 1] > 1.5 * weights[0], "{weights:?}");
    assert!((weights.iter().sum::<f32>() - 1.0).abs() < 1e-3);
}
