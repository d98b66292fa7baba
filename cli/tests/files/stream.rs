//! What a live stream may be sent, through the library that the server uses.

use hearken_recognizer::{
    AudioFormat, Encoding, Error, Event, Grammar, GrammarSource, Options, Recognizer, Stream,
};

use crate::support::*;

fn compile(source: &GrammarSource) -> Grammar {
    Recognizer::bundled().unwrap().compile(source).unwrap()
}

fn open(encoding: Encoding, rate_hz: u32) -> Result<Stream, Error> {
    let (digits, format) = (GrammarSource::builtin("digits"), AudioFormat::new(encoding, rate_hz));
    Recognizer::bundled()?.stream(&compile(&digits), format, Options::default())
}

fn finals<'a>(encoding: Encoding, chunks: impl IntoIterator<Item = &'a [u8]>) -> Vec<Event> {
    let mut stream = open(encoding, RATE_HZ).unwrap();
    let mut events: Vec<_> =
        chunks.into_iter().flat_map(|chunk| stream.push_bytes(chunk).unwrap()).collect();
    events.extend(stream.finish());
    events.retain(|event| matches!(event, Event::Final(_)));
    events
}

fn texts(events: &[Event]) -> Vec<&str> {
    let texts = events.iter().filter_map(|event| match event {
        Event::Final(utterance) => Some(&*utterance.text),
        _ => None,
    });
    texts.collect()
}

#[test]
fn empty_chunks_odd_chunks_and_headers_change_nothing() {
    let bytes = pcm16(&speech(1));
    let clean = finals(Encoding::Pcm16, [&bytes[..]]);
    assert_eq!(texts(&clean), [TEXTS[1]]);
    for size in [1, 333] {
        let chunks = bytes.chunks(size).flat_map(|chunk| [chunk, &[]]);
        assert_eq!(finals(Encoding::Pcm16, chunks), clean, "chunks of {size}");
    }
    assert_eq!(finals(Encoding::Pcm16, wav(&speech(1)).chunks(7)), clean);
    let with_length = |samples: &[f32]| {
        let mut file = wav(samples);
        let length = file.len() as u32;
        file[4..8].copy_from_slice(&(length - 8).to_le_bytes());
        file[40..44].copy_from_slice(&(length - 44).to_le_bytes());
        file
    };
    let files: Vec<_> = speech(1).chunks(1_600).map(with_length).collect();
    assert_eq!(finals(Encoding::Pcm16, files.iter().map(Vec::as_slice)), clean);
}

#[test]
fn nan_and_infinity_leave_no_trace() {
    let wild = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX].repeat(2_000);
    let samples = [wild, silence(1.0), speech(1)].concat();
    assert_eq!(texts(&finals(Encoding::Float32, [&float32(&samples)[..]])), [TEXTS[1]]);

    let mut stream = open(Encoding::Float32, RATE_HZ).unwrap();
    let events = [stream.push_samples(&samples).unwrap(), stream.finish()].concat();
    assert_eq!(texts(&events), [TEXTS[1]]);
}

#[test]
fn a_wrong_declaration_is_named() {
    let refusal = |bytes: &[u8]| {
        open(Encoding::Pcm16, RATE_HZ).unwrap().push_bytes(bytes).unwrap_err().to_string()
    };
    assert!(refusal(&float32(&speech(1))).contains("are 32-bit floats"));
    assert!(refusal(&wav_of(1, 16, 1, 44_100, &[0; 100])).contains("44100"));
    assert!(refusal(include_bytes!("../../samples/digits-3.flac")).contains("FLAC"));
    for rate_hz in [0, 4_000, u32::MAX] {
        let error = open(Encoding::Pcm16, rate_hz).unwrap_err().to_string();
        assert!(error.contains(&format!("{rate_hz} Hz")), "{error}");
    }
}

#[test]
fn a_dialogue_changes_its_grammar_between_utterances() {
    let mut stream = open(Encoding::Float32, RATE_HZ).unwrap();
    let turn = [speech(1), silence(2.0)].concat();
    let mut events = stream.push_samples(&turn).unwrap();
    stream.set_grammar(&compile(&GrammarSource::phrases(["7038", "7039"])));
    events.extend(stream.push_samples(&turn).unwrap());

    // An utterance that has begun ends under the grammar that it began with.
    let (begun, rest) = turn.split_at(speech(1).len() - 4_000);
    events.extend(stream.push_samples(begun).unwrap());
    assert!(stream.in_utterance());
    stream.set_grammar(&compile(&GrammarSource::builtin("digits")));
    events.extend(stream.push_samples(&[rest, &turn].concat()).unwrap());
    assert_eq!(texts(&events), [TEXTS[1], "7038", "7038", TEXTS[1]]);
}
