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

#[tokio::test]
async fn a_self_signed_certificate_is_trusted_while_it_is_valid_for_the_host() {
    // The last year, the hosts, and whether that will do.
    for (year, hosts, is_good) in [
        (4000, vec!["127.0.0.1".to_owned()], true),
        (4000, vec![], true),
        (4000, vec!["other.example".to_owned()], false),
        (2001, vec!["127.0.0.1".to_owned()], false),
    ] {
        let mut wanted = rcgen::CertificateParams::new(hosts).unwrap();
        // As `openssl req -x509` makes it.
        wanted.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        wanted.not_after = rcgen::date_time_ymd(year, 1, 1);
        let (folder, key) = (tempfile::tempdir().unwrap(), rcgen::KeyPair::generate().unwrap());
        let [cert_file, key_file, other] =
            ["cert", "key", "other"].map(|it| folder.path().join(it));
        std::fs::write(&cert_file, wanted.self_signed(&key).unwrap().pem()).unwrap();
        std::fs::write(&key_file, key.serialize_pem()).unwrap();
        let stranger = rcgen::KeyPair::generate().unwrap();
        std::fs::write(&other, wanted.self_signed(&stranger).unwrap().pem()).unwrap();
        let server = TestServer::start(|config| {
            (config.tls_cert, config.tls_key) = (Some(cert_file.clone()), Some(key_file));
        })
        .await;
        let mut target = Target::new(server.addresses.grpc.to_string());
        target.ca = Some(cert_file);
        let connected = Client::connect(&target).await;
        assert_eq!(connected.is_ok(), is_good, "{year}: {connected:?}");
        target.ca = Some(other);
        assert!(Client::connect(&target).await.is_err());
    }
}
