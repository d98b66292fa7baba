//! Shutting down.

use hearken_client::Code;
use hearken_client::v1::WarningCode;

use crate::harness::*;

#[tokio::test]
async fn during_the_delay_readiness_fails_but_streams_are_served() {
    let server = TestServer::start(|config| config.drain_delay_ms = 600_000).await;
    let client = server.client().await;
    assert_eq!(server.get("/readyz", "").await.0, 200);
    server.shutdown.cancel();
    eventually("unreadiness", async || !client.is_serving().await.unwrap()).await;
    assert_eq!(server.get("/readyz", "").await.0, 503);
    assert_eq!(server.get("/healthz", "").await.0, 200);
    assert_serves(&client).await;
}

#[tokio::test]
async fn an_open_stream_may_finish_and_then_the_server_stops() {
    let server = TestServer::start(|config| config.drain_timeout_ms = 600_000).await;
    let client = server.client().await;
    let (sender, mut events) = client.stream(config()).await.unwrap();
    let rest = speak_most(&sender, &mut events).await;
    server.shutdown.cancel();
    assert_eq!(until(&mut events, as_warning).await, WarningCode::Draining);
    let refused = async || {
        client.stream(config()).await.is_err_and(|error| error.code() == Code::Unavailable)
    };
    eventually("refusals", refused).await;

    sender.audio(rest).await.unwrap();
    drop(sender);
    assert_eq!(texts(&events.finals().await.unwrap()), [DIGITS.1]);
    server.stopped.await.unwrap().unwrap();
}

#[tokio::test]
async fn at_the_timeout_an_open_utterance_gets_its_final() {
    let server = TestServer::start(|config| config.drain_timeout_ms = 100).await;
    let client = server.client().await;
    let (_quiet, idle) = client.stream(config()).await.unwrap();
    let (sender, mut events) = client.stream(config()).await.unwrap();
    speak_most(&sender, &mut events).await;
    server.shutdown.cancel();
    assert_eq!(until(&mut events, as_final).await.text, DIGITS.1);
    for events in [events, idle] {
        assert_eq!(events.finals().await.unwrap_err().code(), Code::Unavailable);
    }
    server.stopped.await.unwrap().unwrap();
}

#[tokio::test]
async fn a_resuming_stream_keeps_its_words_and_times_across_a_restart() {
    let server = TestServer::start(|config| config.drain_timeout_ms = 100).await;
    let (audio, mut events) = server.client().await.resuming_stream(config()).await.unwrap();
    let recording = speech(&[DIGITS.0]);
    audio.send(recording.audio.clone()).await.unwrap();
    let before = until(&mut events, as_final).await;
    server.shutdown.cancel();
    server.stopped.await.unwrap().unwrap();

    audio.send(recording.audio.clone()).await.unwrap();
    drop(audio);
    let _server = TestServer::start(|config| config.grpc = server.addresses.grpc).await;
    let after = events.finals().await.unwrap();
    assert_eq!(texts(&after), [DIGITS.1]);
    let shift = after[0].words[1].start - before.words[1].start;
    assert!((shift - recording.seconds()).abs() < 0.1, "{shift}");
}
