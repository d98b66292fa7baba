//! `Scorer::Large`, with the encoder in the folder that `HEARKEN_TEST_ENCODER` names. CI sets it.

use std::sync::LazyLock;

use hearken_recognizer::SecondOpinion;

use super::*;

fn large(doubt_threshold: f32, rate_hz: u32) -> Option<Stream> {
    static LOADED: LazyLock<Option<Recognizer>> = LazyLock::new(|| {
        let folder = std::env::var_os("HEARKEN_TEST_ENCODER");
        folder.map(|folder| Recognizer::bundled().unwrap().with_encoder(folder).unwrap())
    });
    let Some(recognizer) = LOADED.as_ref() else {
        eprintln!("skipped: HEARKEN_TEST_ENCODER names no folder");
        return None;
    };
    let mut options = Options::default();
    (options.scorer, options.doubt_threshold) = (Scorer::Large, doubt_threshold);
    let grammar = recognizer.compile(&GrammarSource::builtin("digits")).unwrap();
    Some(recognizer.stream(&grammar, AudioFormat::new(Encoding::Pcm16, rate_hz), options).unwrap())
}

fn opinions(utterances: &[Utterance]) -> Vec<(&str, SecondOpinion)> {
    utterances.iter().map(|it| (&it.text[..], it.second_opinion.unwrap())).collect()
}

/// Streams in chunks of 20 ms, and answers each question on another thread if it `answers`.
fn served(mut stream: Stream, audio: &[f32], answers: bool) -> Vec<Utterance> {
    stream.ask_early();
    stream.set_hurried(true);
    let mut events = Vec::new();
    for chunk in audio.chunks(RATE / 50) {
        events.extend(stream.push_samples(chunk).unwrap());
        if let Some(question) = stream.take_question().filter(|_| answers) {
            std::thread::spawn(|| question.answer()).join().unwrap();
        }
    }
    finals(events)
}

#[test]
fn without_the_encoder_a_stream_is_refused_and_told_why() {
    let (recognizer, mut options) = (Recognizer::bundled().unwrap(), Options::default());
    options.scorer = Scorer::Large;
    let grammar = recognizer.compile(&GrammarSource::builtin("digits")).unwrap();
    let error = recognizer.stream(&grammar, AudioFormat::new(Encoding::Pcm16, 8000), options);
    assert!(error.unwrap_err().to_string().contains("needs the encoder"));
}

#[test]
fn the_encoder_is_asked_only_in_doubt_and_hears_telephone_audio() {
    let (Some(never), Some(always)) = (large(0.0, 16_000), large(1.0, 8000)) else { return };
    let heard = finals(run(never, &call(&["digits-2.flac"], 0.5), || RATE));
    assert_eq!(opinions(&heard), [(SAID, SecondOpinion::NotNeeded)]);
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../cli/samples/digits-2.flac");
    let heard = finals(run(always, &hearken_dsp::read_audio(&path, 8000).unwrap(), || RATE));
    assert_eq!(opinions(&heard), [(SAID, SecondOpinion::Used)]);
}

#[test]
fn an_early_answer_gives_the_same_result_and_a_late_one_is_done_without() {
    let [Some(in_line), Some(early), Some(late)] = [(); 3].map(|()| large(1.0, 16_000)) else {
        return;
    };
    let mut audio = call(&["digits-2.flac", "digits-3.flac"], 1.5);
    audio.extend_from_within(..RATE);
    let expected = finals(run(in_line, &audio, || usize::MAX));
    assert_eq!(opinions(&expected), [(SAID, SecondOpinion::Used), ("nine", SecondOpinion::Used)]);
    assert_eq!(served(early, &audio, true), expected);
    let hurried = served(late, &audio, false);
    assert_eq!(
        opinions(&hurried),
        [(SAID, SecondOpinion::Skipped), ("nine", SecondOpinion::Skipped)]
    );
}
