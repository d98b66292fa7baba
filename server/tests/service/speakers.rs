//! Learning in the background, and profiles.

use std::path::Path;

use hearken_client::v1::{
    EnrollRequest, Event, Options, ProfileInfo, RecognitionConfig, WarningCode,
};
use hearken_client::{Client, Code, Recording};
use hearken_recognizer::Recognizer;
use tokio::net::TcpListener;

use crate::harness::*;

fn spoken_by(speaker: &str) -> RecognitionConfig {
    RecognitionConfig { speaker: speaker.into(), ..config() }
}

fn enrolment(speaker: &str) -> EnrollRequest {
    let audio = sample_file(DIGITS.0).into();
    EnrollRequest { speaker: speaker.into(), format: None, audio, text: DIGITS.1.into() }
}

async fn profile(client: &Client, speaker: &str) -> Option<ProfileInfo> {
    client.list_profiles().await.unwrap().into_iter().find(|info| info.speaker == speaker)
}

/// Streams one utterance, checks its words, and returns the warnings.
async fn say(client: &Client, config: RecognitionConfig) -> Vec<WarningCode> {
    let heard = events(client, config, &speech(&[DIGITS.0]).audio).await.unwrap();
    let warnings = heard.iter().cloned().filter_map(as_warning).collect();
    assert_eq!(texts(&finals(heard)), [DIGITS.1]);
    warnings
}

#[tokio::test]
async fn a_stream_is_told_what_it_has_learnt() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    let (sender, mut events) = client.stream(config()).await.unwrap();
    let audio = speech(&[DIGITS.0]).audio;
    sender.audio(audio.clone()).await.unwrap();
    server.wait_for_metric(r#"hearken_lessons_total{outcome="solved"}"#, 1.0).await;
    sender.audio(audio).await.unwrap();
    let adapted =
        |event| if let Event::SpeakerAdapted(adapted) = event { Some(adapted) } else { None };
    let adapted = until(&mut events, adapted).await;
    assert_eq!(adapted.utterances, 1);
    assert!(!adapted.method.is_empty() && adapted.seconds > 0.0);
    assert_eq!(until(&mut events, as_final).await.text, DIGITS.1);
    assert!(server.metric("hearken_speaker_adaptation_seconds_count").await >= 1.0);
    assert_eq!(client.list_profiles().await.unwrap(), []);
}

#[tokio::test]
async fn a_returning_speaker_starts_where_they_left_off() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    let is_loaded = async |config| client.stream(config).await.unwrap().1.started().profile_loaded;
    assert!(!is_loaded(spoken_by("Ada")).await);
    assert_eq!(say(&client, spoken_by("Ada")).await, []);
    server.wait_for_metric(r#"outcome="saved""#, 1.0).await;
    assert!(is_loaded(spoken_by("Ada")).await);

    // A whole recording's utterance ends with the call, and is saved all the same.
    let file = RecognitionConfig { format: None, ..spoken_by("Ada") };
    client.recognize(file, sample_file(DIGITS.0)).await.unwrap();
    server.wait_for_metric(r#"outcome="saved""#, 2.0).await;
    assert_eq!(profile(&client, "Ada").await.unwrap().utterances, 2);

    let options = Some(Options { adapt: Some("none".into()), ..Default::default() });
    assert!(!is_loaded(RecognitionConfig { options, ..spoken_by("Ada") }).await);
    let error = client.stream(spoken_by(&"x".repeat(1025))).await.unwrap_err();
    assert_eq!(error.code(), Code::InvalidArgument);
}

#[tokio::test]
async fn streams_of_one_speaker_lose_nothing_of_each_others() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    let audio = speech(&[DIGITS.0; 3]).audio;
    let stream = || events(&client, spoken_by("Ada"), &audio);
    tokio::try_join!(stream(), stream(), client.enroll(enrolment("Ada"))).unwrap();
    eventually("every utterance", async || profile(&client, "Ada").await.unwrap().utterances >= 7)
        .await;
    assert_eq!(profile(&client, "Ada").await.unwrap().utterances, 7);
}

#[tokio::test]
async fn what_a_stream_heard_is_saved_when_it_is_cut_off_or_drained() {
    let folder = tempfile::tempdir().unwrap();
    let start = || {
        TestServer::start(|config| {
            config.store = Some(folder.path().join("store").display().to_string());
            config.drain_timeout_ms = 100;
        })
    };
    let server = start().await;
    let client = server.client().await;
    let (sender, mut events) = client.stream(spoken_by("cut off")).await.unwrap();
    sender.audio(speech(&[DIGITS.0]).audio).await.unwrap();
    until(&mut events, as_final).await;
    drop((sender, events));
    let (sender, mut events) = client.stream(spoken_by("drained")).await.unwrap();
    speak_most(&sender, &mut events).await;
    server.shutdown.cancel();
    server.stopped.await.unwrap().unwrap();

    let server = start().await;
    let kept = server.client().await.list_profiles().await.unwrap();
    let kept = Vec::from_iter(kept.iter().map(|info| (info.speaker.as_str(), info.utterances)));
    assert_eq!(kept, [("cut off", 1), ("drained", 1)]);
}

#[tokio::test]
async fn profiles_are_enrolled_exported_imported_and_deleted() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    let odd = "../Zoë\n\"O'Neil\" *";
    assert_eq!(client.enroll(enrolment(odd)).await.unwrap().utterances, 1);
    let raw = Recording::from_samples(&samples(DIGITS.0), RATE_HZ);
    let raw = EnrollRequest { format: Some(raw.format), audio: raw.audio, ..enrolment(odd) };
    let enrolled = client.enroll(raw).await.unwrap();
    assert_eq!((enrolled.speaker.as_str(), enrolled.utterances), (odd, 2));

    let bytes = client.export_profile(odd).await.unwrap();
    assert_eq!(bytes.len() as u64, enrolled.size_bytes);
    let copy = client.import_profile("copy", bytes.clone(), false).await.unwrap();
    assert_eq!(client.list_profiles().await.unwrap(), [enrolled, copy]);
    let again = client.import_profile("copy", bytes.clone(), false).await;
    assert_eq!(again.unwrap_err().code(), Code::AlreadyExists);
    let cut = client.import_profile("copy", bytes.slice(..bytes.len() / 2), true).await;
    assert_eq!(cut.unwrap_err().code(), Code::InvalidArgument);
    assert_eq!(client.export_profile("copy").await.unwrap(), bytes);
    client.import_profile("copy", bytes, true).await.unwrap();

    client.delete_profile(odd).await.unwrap();
    assert_eq!(client.delete_profile(odd).await.unwrap_err().code(), Code::NotFound);
    assert_eq!(client.export_profile(odd).await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn a_list_is_whole_across_pages() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    client.enroll(enrolment("000")).await.unwrap();
    let bytes = client.export_profile("000").await.unwrap();
    let names = Vec::from_iter((0..101).map(|number| format!("{number:03}")));
    for name in &names[1..] {
        client.import_profile(name, bytes.clone(), false).await.unwrap();
    }
    let listed = client.list_profiles().await.unwrap();
    assert_eq!(Vec::from_iter(listed.into_iter().map(|info| info.speaker)), names);
}

#[tokio::test]
async fn a_bad_enrolment_is_refused_and_stores_nothing() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    let long = vec![0; 121 * 2 * RATE_HZ as usize].into();
    for request in [
        enrolment(""),
        EnrollRequest { text: String::new(), ..enrolment("Ada") },
        EnrollRequest { audio: "not audio".into(), ..enrolment("Ada") },
        EnrollRequest { audio: "".into(), ..enrolment("Ada") },
        EnrollRequest { audio: long, format: config().format, ..enrolment("Ada") },
    ] {
        let error = client.enroll(request).await.unwrap_err();
        assert_eq!(error.code(), Code::InvalidArgument, "{error}");
    }
    assert_eq!(client.list_profiles().await.unwrap(), []);
}

#[tokio::test]
async fn one_keys_profiles_are_out_of_anothers_reach() {
    let server =
        TestServer::start(|config| config.api_keys = vec!["one".into(), "two".into()]).await;
    let (owner, other) =
        (server.client_with_key(Some("one")).await, server.client_with_key(Some("two")).await);
    let enrolled = owner.enroll(enrolment("Ada")).await.unwrap();
    assert_eq!(
        server.client().await.list_profiles().await.unwrap_err().code(),
        Code::Unauthenticated
    );
    assert_eq!(other.list_profiles().await.unwrap(), []);
    assert_eq!(other.export_profile("Ada").await.unwrap_err().code(), Code::NotFound);
    assert_eq!(other.delete_profile("Ada").await.unwrap_err().code(), Code::NotFound);
    assert!(!other.stream(spoken_by("Ada")).await.unwrap().1.started().profile_loaded);
    other.enroll(enrolment("Ada")).await.unwrap();
    assert_eq!(owner.list_profiles().await.unwrap(), [enrolled]);
}

#[tokio::test]
async fn without_its_store_a_stream_goes_on_and_is_told_once() {
    // It takes connections and never answers.
    let hung = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("redis://:sesame@{}", hung.local_addr().unwrap());
    let server = TestServer::start(|config| config.store = Some(url)).await;
    let client = server.client().await;
    assert_eq!(say(&client, spoken_by("Ada")).await, [WarningCode::StoreUnavailable]);
    assert_eq!(say(&client, config()).await, []);
    drop(hung);
    let error = client.enroll(enrolment("Ada")).await.unwrap_err();
    assert_eq!(error.code(), Code::Unavailable);
    assert!(!error.to_string().contains("sesame"), "{error}");
    assert_eq!(server.get("/readyz", "").await.0, 200);
}

/// Writes the bundled model with one mean moved.
fn write_another_model(path: &Path) {
    let mut model = Recognizer::bundled().unwrap().model().clone();
    model.mixtures[0].means[1].0[0] += 0.5;
    std::fs::write(path, model.to_bytes()).unwrap();
}

#[tokio::test]
async fn another_models_profile_is_refused_and_kept() {
    let folder = tempfile::tempdir().unwrap();
    let (store, model) =
        (folder.path().join("store").display().to_string(), folder.path().join("model"));
    write_another_model(&model);
    let old = TestServer::start(|config| config.store = Some(store.clone())).await;
    let new =
        TestServer::start(|config| (config.store, config.model) = (Some(store), Some(model))).await;
    let (old, new) = (old.client().await, new.client().await);
    old.enroll(enrolment("Ada")).await.unwrap();
    let bytes = old.export_profile("Ada").await.unwrap();

    assert_eq!(say(&new, spoken_by("Ada")).await, [WarningCode::ProfileRefused]);
    assert_eq!(new.enroll(enrolment("Ada")).await.unwrap_err().code(), Code::FailedPrecondition);
    let imported = new.import_profile("Eve", bytes.clone(), false).await;
    assert_eq!(imported.unwrap_err().code(), Code::InvalidArgument);
    assert!(profile(&new, "Ada").await.unwrap().problem.contains("model"));
    assert_eq!(new.export_profile("Ada").await.unwrap(), bytes);
}
