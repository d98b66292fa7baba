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
