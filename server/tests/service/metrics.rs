//! What the metrics show, and what clients are not shown.

use hearken_client::Code;

use crate::harness::*;

#[tokio::test]
async fn counters_start_at_zero_and_no_two_families_share_a_name() {
    let server = TestServer::start(|config| config.vosk = Some(config.grpc)).await;
    let (_, page) = server.get("/metrics", "").await;
    for series in [
        "streams",
        "open_streams",
        r#"streams_total{protocol="vosk",outcome="ok"}"#,
        r#"refusals_total{protocol="google",reason="busy"}"#,
        r#"profile_calls_total{call="delete",outcome="store"}"#,
        r#"utterances_total{result="rejected"}"#,
        r#"lessons_total{outcome="dropped"}"#,
    ] {
        assert!(page.lines().any(|line| line == format!("hearken_{series} 0")), "{series}");
    }
    let typed = page.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next());
    let mut families = Vec::from_iter(typed.map(|name| name.trim_end_matches("_total")));
    families.sort_unstable();
    assert!(families.windows(2).all(|pair| pair[0] != pair[1]), "{families:?}");
}

#[tokio::test]
async fn a_failed_profile_call_is_counted_and_shows_no_path() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("secret-place");
    let server = TestServer::start(|config| config.store = Some(path.display().to_string())).await;
    let client = server.client().await;
    client.delete_profile("Ada").await.unwrap_err();
    server.wait_for_metric(r#"call="delete",outcome="not_found""#, 1.0).await;

    std::fs::remove_file(&path).unwrap();
    std::fs::create_dir(&path).unwrap();
    let error = client.list_profiles().await.unwrap_err();
    assert_eq!(error.code(), Code::Unavailable);
    server.wait_for_metric(r#"call="list",outcome="store""#, 1.0).await;
    let named = hearken_client::v1::RecognitionConfig { speaker: "Ada".into(), ..config() };
    let warnings = client.recognize(named, vec![0; 100]).await.unwrap().warnings;
    for message in [&error.to_string(), &warnings[0].message] {
        assert!(message.contains("store") && !message.contains("secret-place"), "{message}");
    }
    assert_eq!(server.metric("hearken_streams_total").await, 1.0);
}
