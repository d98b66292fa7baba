//! Admission, and clients that cost only themselves.

use hearken_client::Code;
use hearken_client::v1::{Grammar, Options, RecognitionConfig};
use hearken_server::Server;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::*;

#[tokio::test]
async fn a_full_server_refuses_until_a_client_goes_away() {
    let server = TestServer::start(|config| config.max_streams = Some(2)).await;
    let client = server.client().await;
    let (leaver, (sender, events)) =
        (client.stream(config()).await.unwrap(), client.stream(config()).await.unwrap());
    assert_eq!(client.stream(config()).await.unwrap_err().code(), Code::ResourceExhausted);
    assert_eq!(client.recognize(config(), "").await.unwrap_err().code(), Code::ResourceExhausted);
    assert_eq!(
        server.metric(r#"hearken_refusals_total{protocol="grpc",reason="busy"}"#).await,
        2.0
    );

    drop(leaver);
    eventually("a free place", async || client.stream(config()).await.is_ok()).await;
    sender.audio(speech(&[DIGITS.0]).audio).await.unwrap();
    drop(sender);
    assert_eq!(texts(&events.finals().await.unwrap()), [DIGITS.1]);
}

/// A balancer sends everyone's streams down one connection, where HTTP/2's guards against floods of
/// resets would end them all.
#[tokio::test]
async fn any_number_of_refusals_leaves_their_connection_open() {
    let server = TestServer::start(|config| config.max_streams = Some(1)).await;
    let client = server.client().await;
    let (sender, events) = client.stream(config()).await.unwrap();
    for _ in 0..30 {
        let attempts = (0..100).map(|_| client.stream(config()));
        for attempt in futures_util::future::join_all(attempts).await {
            let error = attempt.unwrap_err();
            assert!(error.to_string().contains("limit of streams"), "{error}");
        }
    }
    sender.audio(speech(&[DIGITS.0]).audio).await.unwrap();
    drop(sender);
    assert_eq!(texts(&events.finals().await.unwrap()), [DIGITS.1]);
}

#[tokio::test]
async fn one_key_cannot_take_every_place() {
    let server = TestServer::start(|config| {
        config.api_keys = vec!["one".into(), "two".into()];
        config.max_streams_per_key = Some(1);
    })
    .await;
    let greedy = server.client_with_key(Some("one")).await;
    let _held = greedy.stream(config()).await.unwrap();
    assert_eq!(greedy.stream(config()).await.unwrap_err().code(), Code::ResourceExhausted);
    assert_serves(&server.client_with_key(Some("two")).await).await;
}

#[tokio::test]
async fn a_stalled_client_gets_its_final_and_is_let_go() {
    let server = TestServer::start(|config| config.stall_timeout_ms = 3000).await;
    let (sender, mut events) = server.client().await.stream(config()).await.unwrap();
    speak_most(&sender, &mut events).await;
    assert_eq!(until(&mut events, as_final).await.text, DIGITS.1);
    assert_eq!(events.finals().await.unwrap_err().code(), Code::DeadlineExceeded);
    server.wait_for_metric(r#"outcome="stalled""#, 1.0).await;
}

#[tokio::test]
async fn a_client_that_never_reads_is_let_go() {
    let server = TestServer::start(|config| config.stall_timeout_ms = 3000).await;
    let (sender, events) = server.client().await.stream(config()).await.unwrap();
    // Each of these draws a large warning, and so they soon fill every buffer on the way.
    let rules: String = (0..200).map(|n| format!("public <r{n}> = <missing{n}>;\n")).collect();
    let faulty = Grammar::text(format!("#JSGF V1.0;\ngrammar g;\n{rules}"));
    tokio::spawn(async move { while sender.set_grammar(faulty.clone()).await.is_ok() {} });
    server.wait_for_metric(r#"outcome="stalled""#, 1.0).await;
    let error = events.finals().await.unwrap_err();
    assert!(error.to_string().contains("read nothing"), "{error}");
}

#[tokio::test]
async fn a_flood_does_not_hold_up_another_stream_on_its_connection() {
    let server = TestServer::start(|config| config.decode_threads = Some(1)).await;
    let client = server.client().await;
    let quiet = Options { partials: Some(false), ..Default::default() };
    let (sender, events) =
        client.stream(RecognitionConfig { options: Some(quiet), ..config() }).await.unwrap();
    let audio = speech(&[DIGITS.0; 4]).audio;
    let flood = tokio::spawn(async move { while sender.audio(audio.clone()).await.is_ok() {} });
    tokio::spawn(events.finals());
    assert_serves(&client).await;
    assert!(!flood.is_finished());
    flood.abort();
}

#[tokio::test]
async fn too_large_a_message_or_grammar_is_refused() {
    let server = TestServer::start(|config| config.max_message_bytes = 100_000).await;
    let client = server.client().await;
    assert_eq!(
        client.recognize(config(), vec![0; 100_001]).await.unwrap_err().code(),
        Code::OutOfRange
    );
    let (sender, events) = client.stream(config()).await.unwrap();
    sender.audio(vec![0; 100_001]).await.unwrap();
    assert_eq!(events.finals().await.unwrap_err().code(), Code::OutOfRange);

    // Thousands of errors, which together are more than a status can carry.
    let rules: String = (0..2000).map(|n| format!("public <r{n}> = <é{n}>;\n")).collect();
    let grammar = Some(Grammar::text(format!("#JSGF V1.0;\ngrammar g;\n{rules}")));
    let error = client.stream(RecognitionConfig { grammar, ..config() }).await.unwrap_err();
    assert_eq!(error.code(), Code::InvalidArgument, "{error}");
    assert_serves(&client).await;
}

#[tokio::test]
async fn a_silent_connection_is_closed_and_its_place_freed() {
    let server = TestServer::start(|config| {
        config.max_connections = Some(1);
        config.stall_timeout_ms = 3000;
    })
    .await;
    let address = server.addresses.http.unwrap();
    let mut silent = TcpStream::connect(address).await.unwrap();
    let mut excess = TcpStream::connect(address).await.unwrap();
    let _ = excess.write_all(b"GET /healthz HTTP/1.0\r\n\r\n").await;
    assert!(matches!(excess.read(&mut [0]).await, Ok(0) | Err(_)));
    assert_eq!(silent.read(&mut [0]).await.unwrap(), 0);
    assert_eq!(server.get("/healthz", "").await.0, 200);
}

#[tokio::test]
async fn a_connection_that_never_finishes_a_request_is_closed_on_every_port() {
    let server = TestServer::start(|config| {
        (config.vosk, config.wyoming) = (Some(config.grpc), Some(config.grpc));
        config.stall_timeout_ms = 1000;
    })
    .await;
    let at = server.addresses;
    let preface = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";
    let others = [at.http, at.vosk, at.wyoming].map(|address| (address.unwrap(), &b"G"[..]));
    let starts = [(at.grpc, &b"P"[..]), (at.grpc, preface)].into_iter().chain(others);
    let closings = futures_util::future::join_all(starts.map(|(address, start)| async move {
        let mut socket = TcpStream::connect(address).await.unwrap();
        socket.write_all(start).await.unwrap();
        let _ = socket.read_to_end(&mut Vec::new()).await;
    }));
    // Sooner than HTTP/2's keepalive would.
    tokio::time::timeout(std::time::Duration::from_secs(55), closings).await.unwrap();
}

#[tokio::test]
async fn wyoming_holds_no_payload_while_it_arrives() {
    let server = TestServer::start(|config| config.wyoming = Some(config.grpc)).await;
    let mut socket = TcpStream::connect(server.addresses.wyoming.unwrap()).await.unwrap();
    let line = r#"{"type":"audio-chunk","data":{"rate":192000,"width":2,"channels":8},"payload_length":16000000}"#;
    socket.write_all(format!("{line}\n").as_bytes()).await.unwrap();
    socket.write_all(&vec![0; 4_000_000]).await.unwrap();
    server.wait_for_metric("hearken_audio_seconds_total", 1.0).await;
    assert_eq!(server.metric("hearken_open_streams").await, 1.0);
}

#[tokio::test]
async fn a_bad_setting_is_reported_before_any_port_is_bound() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    type Spoil = fn(&mut hearken_server::Config);
    let cases: [(Spoil, &str); 7] = [
        (|config| config.store = Some("mysql://db".into()), "redis://"),
        (|config| config.max_streams = Some(0), "max_streams"),
        (|config| config.options.beam_scale = 0.0, "beam_scale"),
        (|config| config.grammar = "absent.gram".into(), "absent.gram"),
        (|config| config.named_grammars = vec!["menu".into()], "NAME=GRAMMAR"),
        (|config| config.tls_cert = Some("cert.pem".into()), "tls_key"),
        (|_| (), "cannot listen"),
    ];
    for (spoil, cause) in cases {
        let mut config = loopback();
        config.grpc = taken.local_addr().unwrap();
        spoil(&mut config);
        let error = Server::bind(config).await.err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
