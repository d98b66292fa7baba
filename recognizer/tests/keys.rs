//! Grammars of telephone keys, and the meanings that results carry.

use std::f32::consts::TAU;

use hearken_recognizer::{
    AudioFormat, Encoding, Event, GrammarSource, Options, Recognizer, Stream, Utterance,
};
use serde_json::json;

const RATE: usize = 8_000;

fn open(grammar: &GrammarSource, options: Options) -> Stream {
    let recognizer = Recognizer::bundled().unwrap();
    let format = AudioFormat::new(Encoding::Float32, RATE as u32);
    recognizer.stream(&recognizer.compile(grammar).unwrap(), format, options).unwrap()
}

/// Each key for 0.1 s and a pause as long; a space is a second of silence.
fn tones(keys: &str) -> Vec<f32> {
    let tone = |key| {
        let Some(place) = "123456789*0#".find(key) else { return vec![0.0; RATE] };
        let pitches =
            [[697.0, 770.0, 852.0, 941.0][place / 3], [1209.0, 1336.0, 1477.0][place % 3]];
        let at = |n| pitches.iter().map(|hz| 0.2 * (TAU * hz * n as f32 / RATE as f32).sin()).sum();
        (0..RATE / 10).map(at).chain([0.0; RATE / 10]).collect()
    };
    keys.chars().flat_map(tone).collect()
}

fn speech() -> Vec<f32> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../cli/samples/digits-2.flac");
    hearken_dsp::read_audio(path.as_ref(), RATE as u32).unwrap()
}

fn finals(events: Vec<Event>) -> Vec<Utterance> {
    let utterance = |event| if let Event::Final(it) = event { Some(it) } else { None };
    events.into_iter().filter_map(utterance).collect()
}

#[test]
fn an_entry_ends_when_full_at_the_terminator_or_after_the_timeout() {
    let mut options = Options::default();
    (options.key_timeout_ms, options.no_input_timeout_ms) = (1_500, 1_200);
    let grammar = GrammarSource::from_text("builtin:dtmf/digits?minlength=2;maxlength=3");
    let mut stream = open(&grammar, options);
    let events = stream.push_samples(&tones("12345#6#78  ")).unwrap();
    assert!(!events.iter().any(|event| matches!(event, Event::NoInput { .. })), "{events:?}");
    let entries = finals(events);
    let summary: Vec<_> = entries
        .iter()
        .map(|it| (it.keys.as_deref().unwrap(), it.interpretation.as_str()))
        .collect();
    assert_eq!(
        summary,
        [("123", Some("123")), ("45", Some("45")), ("6", None), ("78", Some("78"))]
    );
    assert!(entries[2].rejected && (entries[3].endpoint - entries[3].end - 1.5).abs() < 0.15);
}

#[test]
fn a_grammar_of_keys_hears_no_speech_and_takes_keys_from_outside_the_audio() {
    let mut stream = open(&GrammarSource::from_text("builtin:dtmf/number"), Options::default());
    assert_eq!(stream.push_samples(&[speech(), tones("  ")].concat()).unwrap(), []);
    assert!(matches!(stream.press('4').unwrap()[..], [Event::Key { key: '4', .. }]));
    assert!(stream.press('x').unwrap_err().to_string().contains("key"));
    assert_eq!(finals(stream.finish())[0].slots[0].value, "4");
}

#[test]
fn a_union_names_the_grammar_that_was_spoken_or_keyed() {
    let spoken = "#ABNF 1.0; language en; tag-format <semantics/1.0>; root $a;
        $a = $<builtin:grammar/digits> {!{ out.pin = { next: Number(rules.latest()) + 1 } }!};";
    let members = [("voice", spoken), ("keys", "builtin:dtmf/boolean")];
    let union =
        GrammarSource::union(members.map(|(name, it)| (name, GrammarSource::from_text(it))));
    let mut stream = open(&union, Options::default());
    let heard = finals(stream.push_samples(&[speech(), tones("  2 ")].concat()).unwrap());
    let meanings: Vec<_> = heard.iter().map(|it| json!([it.grammar, it.interpretation])).collect();
    assert_eq!(meanings, [json!(["voice", { "pin": { "next": 7039 } }]), json!(["keys", false])]);
}

#[test]
fn a_stream_that_is_not_listening_reports_only_keys_and_takes_new_settings_for_the_next_question() {
    let digits = |kind| (kind, GrammarSource::from_text(format!("builtin:{kind}/digits")));
    let mut stream =
        open(&GrammarSource::union(["grammar", "dtmf"].map(digits)), Options::default());
    let speech = speech();
    stream.push_samples(&speech[..speech.len() * 3 / 4]).unwrap();
    assert!(stream.in_utterance());
    stream.set_listening(false);
    let events = stream.push_samples(&[speech.clone(), tones(" 5  ")].concat()).unwrap();
    assert!(matches!(events[..], [Event::Key { key: '5', .. }]), "{events:?}");

    let mut options = Options::default();
    options.end_silence_ms = 0;
    assert!(stream.set_options(options.clone()).is_err());
    options.end_silence_ms = 2_000;
    stream.set_options(options).unwrap();
    stream.set_listening(true);
    let heard = finals(stream.push_samples(&[speech, tones("   ")].concat()).unwrap());
    assert_eq!(Vec::from_iter(heard.iter().map(|it| &*it.text)), ["seven zero three eight"]);
    assert!(heard[0].endpoint - heard[0].end >= 2.0, "{heard:?}");
}
