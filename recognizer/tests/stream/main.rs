//! Streams of the bundled samples, through the public API.

mod large;
mod strays;

use std::path::Path;

use hearken_recognizer::{
    AudioFormat, Encoding, Error, Event, GrammarSource, ModelError, NoiseMethod, Options,
    Recognizer, Scorer, Stream, Utterance,
};
use rand::prelude::*;

const RATE: usize = 16_000;
const SAID: &str = "seven zero three eight";

fn sample(name: &str) -> Vec<f32> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../cli/samples").join(name);
    hearken_dsp::read_audio(&path, RATE as u32).unwrap()
}

/// The samples one after another, each after `gap` seconds, in a hiss about 25 dB down.
fn call(names: &[&str], gap: f32) -> Vec<f32> {
    let pause = vec![0.0; (gap * RATE as f32) as usize];
    let mut audio: Vec<_> =
        names.iter().flat_map(|name| [&pause[..], &sample(name)].concat()).collect();
    let mut rng = SmallRng::seed_from_u64(1);
    audio.iter_mut().for_each(|sample| *sample += rng.random_range(-0.01..0.01));
    audio
}

fn open(grammar: &GrammarSource, change: impl FnOnce(&mut Options)) -> Stream {
    let (recognizer, mut options) = (Recognizer::bundled().unwrap(), Options::default());
    change(&mut options);
    let format = AudioFormat::new(Encoding::Pcm16, RATE as u32);
    recognizer.stream(&recognizer.compile(grammar).unwrap(), format, options).unwrap()
}

fn digits(change: impl FnOnce(&mut Options)) -> Stream {
    open(&GrammarSource::builtin("digits"), change)
}

fn run(mut stream: Stream, audio: &[f32], mut chunk: impl FnMut() -> usize) -> Vec<Event> {
    let (mut events, mut rest) = (Vec::new(), audio);
    while !rest.is_empty() {
        let (now, later) = rest.split_at(chunk().min(rest.len()));
        events.extend(stream.push_samples(now).unwrap());
        rest = later;
    }
    events.extend(stream.finish());
    events
}

fn finals(events: Vec<Event>) -> Vec<Utterance> {
    let utterance = |event| if let Event::Final(it) = event { Some(it) } else { None };
    events.into_iter().filter_map(utterance).collect()
}

fn texts(stream: Stream, audio: &[f32]) -> Vec<String> {
    let accepted = finals(run(stream, audio, || RATE)).into_iter().filter(|it| !it.rejected);
    accepted.map(|utterance| utterance.text).collect()
}

#[test]
fn the_narrowest_beam_still_lets_words_in() {
    for scorer in [Scorer::Hybrid, Scorer::Gmm] {
        let stream = digits(|it| (it.scorer, it.beam_scale) = (scorer, 0.25));
        assert_eq!(texts(stream, &call(&["digits-2.flac"], 0.5)), [SAID], "{scorer}");
    }
}

#[test]
fn any_chunking_gives_the_same_finals() {
    let audio = call(&["digits-2.flac", "digits-3.flac", "digits-1.flac"], 1.5);
    let mut rng = SmallRng::seed_from_u64(2);
    for scorer in [Scorer::Hybrid, Scorer::Gmm] {
        let stream = || digits(|options| (options.scorer, options.alternatives) = (scorer, 3));
        let whole = finals(run(stream(), &audio, || usize::MAX));
        assert_eq!(whole.iter().filter(|utterance| !utterance.rejected).count(), 3);
        for longest in [40, 700, 9000] {
            let cut = finals(run(stream(), &audio, || rng.random_range(0..longest)));
            assert_eq!(cut, whole, "{scorer} in chunks below {longest}");
        }
    }
}

#[test]
fn gathering_small_chunks_neither_changes_nor_delays_a_final() {
    let audio = call(&["digits-2.flac", "digits-3.flac", "digits-1.flac"], 1.5);
    let arrivals = |gathered_ms| {
        let mut stream = digits(|_| ());
        stream.gather_ms(gathered_ms);
        let heard = audio.chunks(RATE / 50).map(|it| finals(stream.push_samples(it).unwrap()));
        heard.enumerate().filter(|(_, finals)| !finals.is_empty()).collect::<Vec<_>>()
    };
    assert_eq!(arrivals(0).len(), 2);
    assert_eq!(arrivals(100), arrivals(0));
}

#[test]
fn every_noise_method_hears_speech_in_a_little_noise() {
    let audio = call(&["digits-2.flac"], 0.5);
    for method in <NoiseMethod as strum::VariantNames>::VARIANTS {
        let stream = digits(|options| options.noise = method.parse().unwrap());
        assert_eq!(texts(stream, &audio), [SAID], "{method}");
    }
}

#[test]
fn events_come_in_order_and_times_count_from_the_start() {
    let events = run(digits(|_| ()), &call(&["digits-2.flac"; 2], 3.0), || 320);
    let letter = |event: &Event| match event {
        Event::SpeechStarted { .. } => Some('S'),
        Event::NoiseAdapted { .. } => Some('N'),
        Event::Partial { .. } => Some('P'),
        Event::Final(_) => Some('F'),
        _ => None,
    };
    let mut letters: Vec<_> = events.iter().filter_map(letter).collect();
    letters.dedup();
    assert_eq!(String::from_iter(letters), "SNPFSNPF");
    let [first, second] = &finals(events)[..] else { panic!("not two finals") };
    let apart = 3.0 + sample("digits-2.flac").len() as f64 / RATE as f64;
    assert!(first.start > 2.9 && (0.8..1.3).contains(&(first.endpoint - first.end)), "{first:?}");
    assert_eq!((&first.text[..], &second.text[..]), (SAID, SAID));
    for (early, late) in first.words.iter().zip(&second.words) {
        assert!((late.start - early.start - apart).abs() < 0.1, "{early:?} {late:?}");
    }
}

#[test]
fn a_pause_ends_a_number_only_when_it_is_long_enough() {
    let audio = call(&["digits-3.flac"; 2], 1.2);
    assert_eq!(texts(digits(|_| ()), &audio), ["nine", "nine"]);
    assert_eq!(texts(digits(|options| options.end_silence_ms = 3000), &audio), ["nine nine"]);
}

#[test]
fn a_slammed_door_starts_nothing() {
    let (mut audio, mut rng) = (call(&["digits-2.flac"], 3.5), SmallRng::seed_from_u64(3));
    let mut low = 0.0;
    for (index, sample) in audio[RATE..2 * RATE].iter_mut().enumerate() {
        low = 0.9 * low + rng.random_range(-0.3..0.3);
        *sample += low * (index as f32 / -800.0).exp();
    }
    let heard = finals(run(digits(|_| ()), &audio, || RATE));
    assert_eq!(heard.iter().map(|it| &it.text).collect::<Vec<_>>(), [SAID]);
}

#[test]
fn speech_outside_the_grammar_is_rejected_unless_rejection_is_off() {
    let (grammar, audio) = (GrammarSource::phrases(["yes", "no"]), call(&["picking-1.flac"], 0.5));
    let heard = finals(run(open(&grammar, |_| ()), &audio, || RATE));
    assert!(!heard.is_empty() && heard.iter().all(|it| it.rejected && it.text.is_empty()));
    assert!(!texts(open(&grammar, |options| options.rejection_threshold = 0.0), &audio).is_empty());
}

#[test]
fn waiting_and_running_on_have_their_own_events() {
    let stream = digits(|it| (it.no_input_timeout_ms, it.max_utterance_ms) = (2000, 1000));
    let events = run(stream, &call(&["digits-1.flac"], 2.5), || RATE);
    assert!(matches!(events[0], Event::NoInput { time } if (time - 2.0).abs() < 0.05));
    let cut = events.iter().position(|event| matches!(event, Event::TooLong { .. })).unwrap();
    assert!(matches!(events[cut + 1], Event::Final(_)));
}

#[test]
fn a_flush_does_not_hasten_the_no_input_timeout() {
    let mut stream = digits(|it| it.no_input_timeout_ms = 2000);
    stream.push_samples(&[0.0; RATE]).unwrap();
    stream.flush();
    let events = stream.push_samples(&[0.0; 2 * RATE]).unwrap();
    assert!(matches!(events[..], [Event::NoInput { time }] if (time - 2.0).abs() < 0.05));
}

#[test]
fn a_damaged_or_newer_model_is_refused() {
    let refusal = |change: fn(&mut Vec<u8>)| {
        let mut file = hearken_models::bundled().to_vec();
        change(&mut file);
        match Recognizer::from_bytes(&file) {
            Err(Error::Model(error)) => error,
            other => panic!("{other:?}"),
        }
    };
    assert!(matches!(refusal(|file| file[1_000_000] ^= 1), ModelError::Checksum));
    assert!(matches!(refusal(|file| file.truncate(5000)), ModelError::Checksum));
    assert!(matches!(refusal(|file| file[8] = 200), ModelError::Newer(200)));
    assert!(matches!(refusal(Vec::clear), ModelError::NotAModel));
}
