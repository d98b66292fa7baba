//! Recognition through `hearken.v1`.

use std::f32::consts::TAU;

use hearken_client::v1::{
    AudioFormat, Encoding, Event, Grammar, Options, RecognitionConfig, WarningCode,
};
use hearken_client::{Code, Recording};
use hearken_grammar::GrammarSource;
use hearken_recognizer::Recognizer;
use serde_json::Value;

use crate::harness::*;

fn with_grammar(grammar: Grammar) -> RecognitionConfig {
    RecognitionConfig { grammar: Some(grammar), ..config() }
}

fn with_options(options: Options) -> RecognitionConfig {
    RecognitionConfig { options: Some(options), ..config() }
}

/// An event as JSON, without what depends on the clock.
fn comparable(event: impl serde::Serialize) -> Value {
    let mut value = serde_json::to_value(event).unwrap();
    value.as_object_mut().unwrap().remove("micros");
    value
}

#[tokio::test]
async fn a_stream_gives_the_librarys_events_field_for_field() {
    let text = String::from_utf8(sample_file("picking.gram")).unwrap();
    let audio = speech(&["picking-1.flac", "picking-2.flac"]).audio;
    let mut defaults = loopback();
    for setting in ["alternatives=2", "rejection_threshold=0", "adapt=none"] {
        defaults.set_option(setting).unwrap();
    }
    let recognizer = Recognizer::bundled().unwrap();
    let grammar = recognizer.compile(&GrammarSource::from_text(&text)).unwrap();
    let format = hearken_dsp::AudioFormat::new(hearken_dsp::Encoding::Pcm16, RATE_HZ);
    let mut stream = recognizer.stream(&grammar, format, defaults.options.clone()).unwrap();
    let mut expected: Vec<_> =
        audio.chunks(3201).flat_map(|chunk| stream.push_bytes(chunk).unwrap()).collect();
    expected.extend(stream.finish());

    let server = TestServer::start(|config| config.options = defaults.options).await;
    let heard =
        events(&server.client().await, with_grammar(Grammar::text(text)), &audio).await.unwrap();
    assert_eq!(
        Vec::from_iter(heard.iter().map(comparable)),
        Vec::from_iter(expected.iter().map(comparable))
    );
    let heard = finals(heard);
    assert_eq!(heard.len(), 2);
    assert!(heard.iter().all(|utterance| !utterance.slots.is_empty()));
    assert_eq!(server.metric("hearken_final_latency_seconds_count").await, 2.0);
    assert_eq!(server.metric("hearken_audio_seconds_total").await, (audio.len() / 32_000) as f64);
}

#[tokio::test]
async fn a_recording_is_a_file_or_raw_audio() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    let file = client.recognize(RecognitionConfig::default(), sample_file(DIGITS.0)).await.unwrap();
    let raw = Recording::from_samples(&samples(DIGITS.0), RATE_HZ);
    assert_eq!(texts(&file.utterances), [DIGITS.1]);
    assert!((file.seconds - raw.seconds()).abs() < 0.03);
    assert_eq!(client.recognize(config(), raw.audio).await.unwrap(), file);

    assert!(
        client.recognize(RecognitionConfig::default(), "").await.unwrap().utterances.is_empty()
    );
    let error = client.recognize(RecognitionConfig::default(), "not audio").await.unwrap_err();
    assert_eq!(error.code(), Code::InvalidArgument);
}

#[tokio::test]
async fn a_bad_configuration_is_refused_with_its_cause() {
    let with_format = |format| RecognitionConfig { format, ..config() };
    let mut bad_lexicon = Grammar::builtin("digits");
    bad_lexicon.lexicon = "one W QQ N".into();
    let cases = [
        (with_format(None), "format"),
        (with_format(Some(AudioFormat::mono(Encoding::Pcm16, 123))), "123"),
        (with_format(Some(AudioFormat { encoding: 77, sample_rate_hz: 8000, channels: 1 })), "77"),
        (
            with_format(Some(AudioFormat { encoding: 1, sample_rate_hz: 8000, channels: 65_537 })),
            "65537",
        ),
        (with_options(Options { noise: Some("loud".into()), ..Default::default() }), "loud"),
        (with_options(Options { beam_scale: Some(f32::NAN), ..Default::default() }), "beam_scale"),
        (with_grammar(Grammar::text("#JSGF V1.0; grammar g; public <a> = <missing>;")), "missing"),
        (with_grammar(Grammar::builtin("../cli/samples/picking.gram")), "built-in"),
        (with_grammar(bad_lexicon), "QQ"),
    ];
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    for (config, cause) in cases {
        let error = client.stream(config).await.unwrap_err();
        assert_eq!(error.code(), Code::InvalidArgument, "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
    let error = client.stream(with_grammar(Grammar::named("menu"))).await.unwrap_err();
    assert_eq!(error.code(), Code::NotFound);
    server.wait_for_metric("hearken_streams ", 0.0).await;
}

#[tokio::test]
async fn a_dialogue_changes_its_grammar_and_survives_a_bad_one() {
    let server =
        TestServer::start(|config| config.named_grammars = vec!["pin=digits?length=4".into()])
            .await;
    let (sender, mut events) =
        server.client().await.stream(with_grammar(Grammar::named("pin"))).await.unwrap();
    let audio = speech(&[DIGITS.0]).audio;
    sender.audio(audio.clone()).await.unwrap();
    assert_eq!(until(&mut events, as_final).await.text, DIGITS.1);

    let mut alias = Grammar::phrases(["Dock", "Gate"]);
    alias.lexicon = "dock S EH V AH N Z IH R OW TH R IY EY T".into();
    sender.set_grammar(alias).await.unwrap();
    until(&mut events, |event| matches!(event, Event::GrammarSet(_)).then_some(())).await;
    sender.set_grammar(Grammar::named("unknown")).await.unwrap();
    assert_eq!(until(&mut events, as_warning).await, WarningCode::GrammarRefused);
    sender.audio(audio).await.unwrap();
    assert_eq!(until(&mut events, as_final).await.text, "Dock");
}

#[tokio::test]
async fn a_flush_ends_the_utterance_and_not_the_stream() {
    let server = TestServer::start(|_| ()).await;
    let (sender, mut events) = server.client().await.stream(config()).await.unwrap();
    for _ in 0..2 {
        speak_most(&sender, &mut events).await;
        sender.flush().await.unwrap();
        let utterance = until(&mut events, as_final).await;
        assert_eq!(utterance.text, DIGITS.1);
        let time =
            |event| if let Event::Flushed(flushed) = event { Some(flushed.time) } else { None };
        assert!(until(&mut events, time).await >= utterance.end);
    }
}

#[tokio::test]
async fn a_telephone_call_has_keys_and_timeouts() {
    let tone = (0..800)
        .map(|n| [770.0, 1336.0].iter().map(|hz| 0.2 * (TAU * hz * n as f32 / 8000.0).sin()).sum());
    let call = [0.0; 12_000].into_iter().chain(tone).chain([0.0; 4000]);
    let audio: Vec<u8> = call.map(hearken_dsp::encode_mu_law).collect();
    let mut config =
        with_options(Options { no_input_timeout_ms: Some(1000), ..Default::default() });
    config.format = Some(AudioFormat::mono(Encoding::Mulaw, 8000));
    let server = TestServer::start(|_| ()).await;
    let heard = events(&server.client().await, config, &audio).await.unwrap();
    assert!(
        matches!(&heard[..], [Event::NoInput(_), Event::Key(key)] if key.key == "5"),
        "{heard:?}"
    );
}

#[tokio::test]
async fn streams_that_bring_one_grammar_at_once_share_its_compilation() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    let open = |_| client.stream(with_grammar(Grammar::phrases(["sales", "support"])));
    futures_util::future::try_join_all((0..8).map(open)).await.unwrap();
    assert_eq!(server.metric(r#"outcome="compiled""#).await, 1.0);
    assert_eq!(server.metric(r#"outcome="cached""#).await, 7.0);
}
