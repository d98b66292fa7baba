//! API keys and TLS.

use hearken_client::{Client, Code, Target};
use tokio::net::TcpStream;

use crate::harness::*;

#[tokio::test]
async fn keys_guard_recognition_and_metrics_but_not_health() {
    let server = TestServer::start(|config| config.api_keys = vec!["shop sesame".into()]).await;
    for key in [None, Some("shop"), Some("sesam")] {
        let client = server.client_with_key(key).await;
        assert_eq!(client.stream(config()).await.unwrap_err().code(), Code::Unauthenticated);
        assert_eq!(client.recognize(config(), "").await.unwrap_err().code(), Code::Unauthenticated);
        assert!(client.is_serving().await.unwrap());
    }
    assert_serves(&server.client_with_key(Some("sesame")).await).await;

    assert_eq!(server.get("/readyz", "").await.0, 200);
    assert_eq!(server.get("/metrics", "").await.0, 401);
    for header in ["Authorization: bearer sesame\r\n", "X-Api-Key: sesame\r\n"] {
        assert!(server.get("/metrics", header).await.1.contains(r#"reason="unauthenticated"} 6"#));
    }
}

#[tokio::test]
async fn tls_serves_those_who_trust_the_certificate() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, pem: String| {
        std::fs::write(folder.path().join(name), pem).unwrap();
        Some(folder.path().join(name))
    };
    let [ours, other] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let cert = write("cert.pem", ours.cert.pem());
    let server = TestServer::start(|config| {
        config.tls_cert = cert.clone();
        config.tls_key = write("key.pem", ours.signing_key.serialize_pem());
    })
    .await;
    // A handshake that never starts must not hold up the next.
    let _silent = TcpStream::connect(server.addresses.grpc).await.unwrap();

    let mut target = Target::new(format!("https://{}", server.addresses.grpc));
    target.ca = cert;
    assert_serves(&Client::connect(&target).await.unwrap()).await;
    target.ca = write("other.pem", other.cert.pem());
    assert!(Client::connect(&target).await.unwrap_err().to_string().contains("certificate"));
    let plain = async {
        Client::connect(&Target::new(server.addresses.grpc.to_string())).await?.is_serving().await
    };
    assert!(plain.await.is_err());
}
