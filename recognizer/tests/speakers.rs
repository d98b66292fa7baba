//! Learning the speaker from audio.

use hearken_recognizer::{
    Adapt, AudioFormat, Encoding, Error, Event, GrammarSource, Options, Profile, Recognizer,
    Scorer, Stream,
};
use strum::VariantNames;

const RATE_HZ: u32 = 16_000;
const SIX_DIGITS: &str = "four one five nine two six";

fn sample(name: &str) -> Vec<f32> {
    let path = format!("{}/../cli/samples/{name}.flac", env!("CARGO_MANIFEST_DIR"));
    hearken_dsp::read_audio(path.as_ref(), RATE_HZ).unwrap()
}

fn stream(change: impl FnOnce(&mut Options)) -> Stream {
    let (recognizer, mut options) = (Recognizer::bundled().unwrap(), Options::default());
    change(&mut options);
    let grammar = recognizer.compile(&GrammarSource::builtin("digits")).unwrap();
    recognizer.stream(&grammar, AudioFormat::new(Encoding::Pcm16, RATE_HZ), options).unwrap()
}

/// Each final's text, and each adaptation's method and number of utterances.
fn hear(stream: &mut Stream, name: &str) -> Vec<String> {
    let events = [stream.push_samples(&sample(name)).unwrap(), stream.flush()].concat();
    let describe = |event| match event {
        Event::Final(utterance) => Some(utterance.text),
        Event::SpeakerAdapted { method, utterances, .. } => Some(format!("{method} {utterances}")),
        _ => None,
    };
    events.into_iter().filter_map(describe).collect()
}

fn enroll(name: &str, text: &str) -> Result<Profile, Error> {
    Recognizer::bundled().unwrap().enroll(&sample(name), RATE_HZ, text)
}

#[test]
fn every_method_learns_after_each_final_and_keeps_the_words() {
    for name in Adapt::VARIANTS {
        let stream = &mut stream(|options| options.adapt = name.parse().unwrap());
        let heard = [hear(stream, "digits-1"), hear(stream, "digits-2")].concat();
        // Maximum likelihood on one utterance may fit the next so badly that learning starts afresh.
        let afresh = name.starts_with("ml-") && heard.last() == Some(&format!("{name} 1"));
        let mut expected = vec![
            SIX_DIGITS.to_owned(),
            format!("{name} 1"),
            "seven zero three eight".into(),
            format!("{name} {}", if afresh { 1 } else { 2 }),
        ];
        expected.retain(|line| !line.starts_with("none"));
        assert_eq!(heard, expected);
    }
}

#[test]
fn a_second_pass_is_surer_of_the_same_words_and_learns_once() {
    let pass = |second_pass| {
        let mut stream = stream(|it| (it.second_pass, it.scorer) = (second_pass, Scorer::Gmm));
        let events = [stream.push_samples(&sample("digits-1")).unwrap(), stream.flush()].concat();
        let [.., Event::Final(utterance), Event::SpeakerAdapted { utterances: 1, .. }] =
            &events[..]
        else {
            panic!("{events:?}")
        };
        assert_eq!(utterance.text, SIX_DIGITS);
        utterance.confidence
    };
    assert!(pass(true) > pass(false));
}

#[test]
fn the_utterance_that_a_stream_ends_with_is_not_learnt_from() {
    let mut stream = stream(|_| {});
    stream.push_samples(&sample("digits-1")).unwrap();
    let events = stream.finish();
    assert!(matches!(&events[..], [.., Event::Final(it)] if it.text == SIX_DIGITS), "{events:?}");
}

#[test]
fn a_speaker_resumes_from_an_enrolment_and_from_the_gains_of_two_streams() {
    let mut stored = enroll("picking-1", "Pick 12 cases from aisle seven.").unwrap();
    assert!(stored.utterances() == 1 && (1.0..4.0).contains(&stored.seconds()), "{stored:?}");
    let mut streams = [stream(|_| ()), stream(|_| ())];
    for stream in &mut streams {
        stream.learn_in_background();
        stream.set_profile(stored.clone());
    }
    for stream in &mut streams {
        assert_eq!(hear(stream, "digits-1"), ["auto 1", SIX_DIGITS]);
        let learnt = stream.take_lesson().unwrap().solve();
        stored.merge(learnt.gain());
        stream.apply(learnt);
        assert!(matches!(
            stream.push_samples(&[]).unwrap()[..],
            [Event::SpeakerAdapted { utterances: 2, .. }, ..]
        ));
    }
    let resumed = &mut stream(|_| ());
    resumed.set_profile(Recognizer::bundled().unwrap().open_profile(&stored.to_bytes()).unwrap());
    assert_eq!(hear(resumed, "digits-3"), ["auto 3", "nine", "auto 4"]);
}

#[test]
fn enrolment_says_why_it_cannot_learn() {
    let recognizer = Recognizer::bundled().unwrap();
    assert!(matches!(enroll("digits-1", "please wash the blue car"), Err(Error::TextNotHeard)));
    assert!(matches!(enroll("digits-1", " "), Err(Error::Grammar(_))));
    assert!(matches!(recognizer.enroll(&[], RATE_HZ, "one"), Err(Error::TextNotHeard)));
    assert!(matches!(recognizer.enroll(&[0.0; 9], 0, "one"), Err(Error::Audio(_))));
    let long = recognizer.enroll(&vec![0.0; 121 * 8000], 8000, "one");
    assert!(matches!(long, Err(Error::EnrolmentTooLong { most_seconds: 120 })));
}

/// A sample in a voice that is a quarter lower and slower.
fn slowed(name: &str) -> Vec<f32> {
    let path = format!("{}/../cli/samples/{name}.flac", env!("CARGO_MANIFEST_DIR"));
    hearken_dsp::read_audio(path.as_ref(), 21_000).unwrap()
}

/// How the network and the GMM fit the words of the one utterance in `samples`, and its text.
fn fits(stream: &mut Stream, samples: &[f32]) -> (f32, f32, String) {
    stream.take_measures();
    let events = [stream.push_samples(samples).unwrap(), stream.flush()].concat();
    let text = |event| if let Event::Final(it) = event { Some(it.text) } else { None };
    let [network, .., gmm] = stream.take_measures()[0].whole;
    (network, gmm, events.into_iter().filter_map(text).collect())
}

#[test]
fn the_network_learns_a_poorly_fitting_voice_and_a_stored_profile_carries_it() {
    let recognizer = Recognizer::bundled().unwrap();
    let enrolled = recognizer.enroll(&slowed("digits-1"), RATE_HZ, SIX_DIGITS).unwrap().to_bytes();
    let with = |profile: Option<&[u8]>, samples: &[f32]| {
        let mut stream = stream(|it| (it.gmm_weight, it.rejection_threshold) = (0.0, 0.0));
        profile.inspect(|it| stream.set_profile(recognizer.open_profile(it).unwrap()));
        fits(&mut stream, samples)
    };
    let (before, after) =
        (with(None, &slowed("digits-1")), with(Some(&enrolled), &slowed("digits-1")));
    assert!(after.0 > 0.9 * before.0, "{before:?} {after:?}");
    assert_eq!(after.2, SIX_DIGITS);
    // It does no harm when another voice speaks.
    assert_eq!(with(Some(&enrolled), &sample("digits-2")).2, "seven zero three eight");
}

#[test]
fn a_lightened_lesson_leaves_the_network_alone_and_a_dropped_one_loses_nothing() {
    let stream = &mut stream(|it| it.rejection_threshold = 0.0);
    stream.learn_in_background();
    let mut learn = |lighten: bool| {
        fits(stream, &slowed("digits-1"));
        drop(stream.take_lesson());
        fits(stream, &slowed("digits-3"));
        let lesson = stream.take_lesson().unwrap();
        assert!(lesson.is_heavy());
        stream.apply(if lighten { lesson.lighten() } else { lesson }.solve());
        stream.push_samples(&[]).unwrap()
    };
    assert!(matches!(learn(true)[..], [Event::SpeakerAdapted { .. }]));
    let events = learn(false);
    let [_, Event::NetworkAdapted { seconds, fit_before, fit_after, .. }] = events[..] else {
        panic!("{events:?}")
    };
    assert!(seconds > 1.0 && fit_after > fit_before, "{events:?}");
}

#[test]
fn every_estimator_with_a_bias_wins_back_most_of_what_a_known_bias_loses() {
    // Moving the senones' means and not the summary's is moving the speech, where no channel can.
    let trained = Recognizer::bundled().unwrap();
    let mut model = trained.model().clone();
    for mixture in &mut model.mixtures[1..] {
        for (i, means) in mixture.means.iter_mut().enumerate() {
            let bias = [0.6, 0.15, 0.06][i / 13] * if i % 2 == 0 { 1.0 } else { -1.0 };
            means.0.iter_mut().for_each(|mean| *mean += bias);
        }
    }
    let moved = Recognizer::from_model(model).unwrap();
    let rows = include_str!("../../cli/samples/samples.tsv").lines().skip(1);
    let rows = rows.filter_map(|row| row.split_once(".flac\t")).filter(|row| row.0 != "digits-2");
    let enroll = |(name, rest): (&str, &str)| {
        moved.enroll(&sample(name), RATE_HZ, rest.split('\t').next().unwrap()).unwrap()
    };
    // Each is said several times, so that the priors give way.
    let once: Vec<_> = rows.map(enroll).collect();
    let mut profile = once[0].clone();
    once.iter().cycle().take(5 * once.len()).for_each(|it| profile.merge(it));
    let fit = |recognizer: &Recognizer, adapt: &str| {
        let mut options = Options::default();
        (options.adapt, options.rejection_threshold) = (adapt.parse().unwrap(), 0.0);
        let grammar = recognizer.compile(&GrammarSource::builtin("digits")).unwrap();
        let format = AudioFormat::new(Encoding::Pcm16, RATE_HZ);
        let mut stream = recognizer.stream(&grammar, format, options).unwrap();
        stream.learn_in_background();
        stream.set_profile(profile.clone());
        fits(&mut stream, &sample("digits-2")).1
    };
    let (best, worst) = (fit(&trained, "none"), fit(&moved, "none"));
    assert!(best - worst > 1.0, "{best} {worst}");
    let has_bias =
        |name: &&&str| !["none", "bf", "ml-lc", "map-lc", "map", "eigenvoice"].contains(name);
    let won_back = |name: &&'static str| (*name, (fit(&moved, name) - worst) / (best - worst));
    let shares: Vec<_> = Adapt::VARIANTS.iter().filter(has_bias).map(won_back).collect();
    // Four sentences cannot fix a full matrix that has no prior. Such a voice must do little harm.
    let least = |name| if ["mllr", "mcelr"].contains(&name) { -0.2 } else { 0.5 };
    assert!(shares.iter().all(|&(name, share)| share > least(name)), "{shares:?}");
}

#[test]
fn learning_when_needed_waits_for_the_next_utterance_and_changes_no_result() {
    let (eager, waiting) = (&mut stream(|_| ()), &mut stream(|_| ()));
    waiting.learn_when_needed();
    assert_eq!(hear(eager, "digits-1"), [SIX_DIGITS, "auto 1"]);
    assert_eq!(hear(waiting, "digits-1"), [SIX_DIGITS]);
    assert_eq!(fits(waiting, &slowed("digits-2")), fits(eager, &slowed("digits-2")));
}
