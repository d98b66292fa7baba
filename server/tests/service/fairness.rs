//! Costly requests wait for each other, and nobody else waits for them.

use hearken_client::v1::{EnrollRequest, Event, Grammar, RecognitionConfig};
use hearken_client::{Client, Code};
use tokio::task::JoinSet;

use crate::harness::*;

/// A few bytes that take seconds to compile, and are in no cache.
fn costly(number: usize) -> RecognitionConfig {
    let text = format!(
        r#"<grammar xmlns="http://www.w3.org/2001/06/grammar" root="r"><rule id="r">
           <item repeat="8"><ruleref uri="builtin:alphanumeric?length={}"/></item></rule></grammar>"#,
        1000 - number
    );
    with_grammar(Grammar::text(text))
}

fn with_grammar(grammar: Grammar) -> RecognitionConfig {
    RecognitionConfig { grammar: Some(grammar), ..config() }
}

async fn compile_costly(server: &TestServer, count: usize) -> JoinSet<()> {
    let mut calls = JoinSet::new();
    for number in 0..count {
        let client = server.client().await;
        calls.spawn(async move { drop(client.stream(costly(number)).await) });
    }
    server.wait_for_metric("hearken_open_streams", count as f64).await;
    calls
}

#[tokio::test]
async fn a_small_grammar_overtakes_costly_ones_which_stop_when_their_clients_leave() {
    let server = TestServer::start(|_| ()).await;
    let calls = compile_costly(&server, 6).await;
    let small = with_grammar(Grammar::phrases(["yes", "no"]));
    drop(server.client().await.stream(small).await.unwrap());
    assert_eq!(server.metric("hearken_grammars_total").await, 1.0);

    drop(calls);
    server.wait_for_metric("hearken_open_streams", 0.0).await;
    assert_eq!(server.metric("hearken_grammars_total").await, 1.0);
    let idle = async || server.metric("hearken_memory_bytes").await < 2e6;
    eventually("the compilers let go", idle).await;
}

#[tokio::test]
async fn a_stored_profile_does_not_wait_for_enrolments() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    let enrol = |client: Client, repeats| async move {
        let recording = speech(&vec![DIGITS.0; repeats]);
        let (format, text) = (Some(recording.format), vec![DIGITS.1; repeats].join(" "));
        client
            .enroll(EnrollRequest { speaker: "Ada".into(), format, audio: recording.audio, text })
            .await
    };
    enrol(client.clone(), 1).await.unwrap();
    let _long = JoinSet::from_iter((0..12).map(|_| enrol(client.clone(), 20)));
    server.wait_for_metric("hearken_grammars_total", 13.0).await;

    let ada = RecognitionConfig { speaker: "Ada".into(), ..config() };
    let (_sender, events) = server.client().await.stream(ada).await.unwrap();
    assert!(events.started().profile_loaded);
    assert!(server.metric(r#"call="enroll",outcome="ok""#).await < 7.0);
}

#[tokio::test]
async fn millions_of_phrases_are_refused_before_they_are_decoded() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    let error =
        client.stream(with_grammar(Grammar::phrases(vec![""; 2_200_000]))).await.unwrap_err();
    assert_eq!(error.code(), Code::OutOfRange, "{error}");
    assert_eq!(server.metric("hearken_grammars_total").await, 0.0);

    // A list that is only too long for a network thread is served.
    let mut phrases = vec![DIGITS.1; 2000];
    phrases.push("yes");
    let heard =
        events(&client, with_grammar(Grammar::phrases(phrases)), &speech(&[DIGITS.0]).audio).await;
    assert_eq!(texts(&finals(heard.unwrap())), [DIGITS.1]);
}

#[tokio::test]
async fn grammars_in_use_count_against_the_budget_and_leave_room_for_small_streams() {
    let server = TestServer::start(|config| config.max_memory = Some(48 << 20)).await;
    let client = server.client().await;
    let large = |number: usize| {
        with_grammar(Grammar::builtin(format!("alphanumeric?length={}", 10 + number)))
    };
    let mut held = Vec::new();
    let error = loop {
        assert!(held.len() < 20, "the budget held nothing back");
        match client.stream(large(held.len())).await {
            Ok(stream) => held.push(stream),
            Err(error) => break error,
        }
    };
    assert!(held.len() > 1 && error.to_string().contains("memory"), "{error}");
    assert_eq!(error.code(), Code::ResourceExhausted);
    let small = with_grammar(Grammar::phrases([DIGITS.1]));
    let heard = events(&client, small, &speech(&[DIGITS.0]).audio).await.unwrap();
    assert!(heard.iter().any(|event| matches!(event, Event::Final(it) if it.text == DIGITS.1)));

    held.clear();
    server.wait_for_metric("hearken_open_streams", 0.0).await;
    client.stream(large(20)).await.unwrap();
}

#[tokio::test]
async fn a_message_counts_against_the_budget() {
    let server = TestServer::start(|config| config.max_memory = Some(8 << 20)).await;
    let client = server.client().await;
    let error = client.recognize(config(), vec![0; 10 << 20]).await.unwrap_err();
    assert_eq!(error.code(), Code::ResourceExhausted, "{error}");
    assert_serves(&client).await;
}
