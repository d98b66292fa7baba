//! The scorer `large`, and the optional work that an overloaded server goes without.

use hearken_client::v1::{Grammar, Options, RecognitionConfig};
use hearken_client::{Client, Code};
use hearken_server::{Config, Server};
use tokio::task::JoinSet;

use crate::harness::*;

/// Always in doubt.
fn large() -> RecognitionConfig {
    let options =
        Options { scorer: Some("large".into()), doubt_threshold: Some(1.0), ..Default::default() };
    RecognitionConfig { options: Some(options), ..config() }
}

async fn with_encoder(configure: impl FnOnce(&mut Config)) -> Option<TestServer> {
    let Some(folder) = std::env::var_os("HEARKEN_TEST_ENCODER") else {
        eprintln!("SKIPPED: HEARKEN_TEST_ENCODER names no folder");
        return None;
    };
    let server = TestServer::start(|config| {
        config.encoder = Some(folder.into());
        configure(config);
    });
    Some(server.await)
}

async fn opinion(client: Client) -> String {
    let heard = finals(events(&client, large(), &speech(&[DIGITS.0]).audio).await.unwrap());
    assert_eq!(texts(&heard), [DIGITS.1]);
    heard[0].second_opinion().into()
}

#[tokio::test]
async fn nothing_is_downloaded_for_a_client_or_into_a_named_folder() {
    let server = TestServer::start(|_| ()).await;
    let error = server.client().await.stream(large()).await.unwrap_err();
    assert!(
        error.code() == Code::InvalidArgument && error.to_string().contains("--encoder"),
        "{error}"
    );

    let (mut config, folder) = (loopback(), tempfile::tempdir().unwrap());
    config.encoder = Some(folder.path().into());
    let error = Server::bind(config).await.err().unwrap().to_string();
    assert!(error.contains(folder.path().to_str().unwrap()), "{error}");
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[tokio::test]
async fn the_encoder_is_asked_while_there_is_time() {
    let Some(server) = with_encoder(|_| ()).await else { return };
    assert_eq!(opinion(server.client().await).await, "used");
    assert_eq!(server.metric(r#"second_opinions_total{outcome="used"}"#).await, 1.0);
}

#[tokio::test]
async fn an_overloaded_server_goes_without_the_encoder_and_says_so() {
    let overloaded =
        |config: &mut Config| (config.decode_threads, config.max_lag_ms) = (Some(1), 1);
    let Some(server) = with_encoder(overloaded).await else { return };
    let client = server.client().await;
    let opinions = JoinSet::from_iter((0..24).map(|_| opinion(client.clone()))).join_all().await;
    let skipped = opinions.iter().filter(|opinion| *opinion == "skipped").count();
    assert!(skipped > 0, "{opinions:?}");
    assert_eq!(server.metric(r#"second_opinions_total{outcome="skipped"}"#).await, skipped as f64);
}

#[tokio::test]
async fn a_rejection_has_its_reason_in_the_result_and_the_metrics() {
    let server = TestServer::start(|_| ()).await;
    let six = RecognitionConfig { grammar: Some(Grammar::builtin("digits?length=6")), ..config() };
    let heard =
        finals(events(&server.client().await, six, &speech(&[DIGITS.0]).audio).await.unwrap());
    assert_eq!((heard[0].rejected, heard[0].reason()), (true, "too_few"));
    assert_eq!(server.metric(r#"rejections_total{reason="too_few"}"#).await, 1.0);
}
