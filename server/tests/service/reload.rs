//! New certificates, keys and grammars, with no restart.

use std::fs;
use std::path::Path;

use hearken_client::v1::{Event, Grammar, RecognitionConfig};
use hearken_client::{Client, Code, Target};

use crate::harness::*;

/// Makes a file appear whole, whenever the server looks.
fn replace(path: &Path, text: &str) {
    let new = path.with_extension("new");
    fs::write(&new, text).unwrap();
    fs::rename(new, path).unwrap();
}

async fn heard(client: &Client, grammar: Grammar) -> String {
    let config = RecognitionConfig { grammar: Some(grammar), ..config() };
    let response = client.recognize(config, speech(&[DIGITS.0]).audio).await.unwrap();
    response.utterances[0].text.clone()
}

#[tokio::test]
async fn a_changed_grammar_serves_new_streams_and_a_bad_one_none() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("pins.txt");
    replace(&file, "seven zero three eight\n");
    let server = TestServer::start(|config| {
        config.named_grammars = vec![format!("pins={}", file.display())]
    })
    .await;
    let client = server.client().await;
    let (sender, mut events) = client.stream(config()).await.unwrap();

    replace(&file, "Seven Zero Three Eight\n");
    server.wait_for_metric(r#"result="applied""#, 1.0).await;
    assert_eq!(heard(&client, Grammar::named("pins")).await, "Seven Zero Three Eight");
    sender.set_grammar(Grammar::named("pins")).await.unwrap();
    until(&mut events, |event| matches!(event, Event::GrammarSet(_)).then_some(())).await;
    sender.audio(speech(&[DIGITS.0]).audio).await.unwrap();
    assert_eq!(until(&mut events, as_final).await.text, DIGITS.1);

    replace(&file, "#JSGF V1.0;\ngrammar pins;\npublic <pin> = (");
    server.wait_for_metric(r#"result="refused""#, 1.0).await;
    assert_eq!(heard(&client, Grammar::named("pins")).await, "Seven Zero Three Eight");
}

#[cfg(unix)]
#[tokio::test]
async fn keys_follow_a_volume_that_is_swapped_as_kubernetes_does() {
    use std::os::unix::fs::symlink;
    let folder = tempfile::tempdir().unwrap();
    let publish = |version: &str, keys: &str| {
        fs::create_dir(folder.path().join(version)).unwrap();
        fs::write(folder.path().join(version).join("keys"), keys).unwrap();
        symlink(version, folder.path().join("..data_tmp")).unwrap();
        fs::rename(folder.path().join("..data_tmp"), folder.path().join("..data")).unwrap();
    };
    publish("..1", "shop old\nbank kept\n");
    symlink("..data/keys", folder.path().join("keys")).unwrap();
    let server = TestServer::start(|config| {
        config.api_key_file = Some(folder.path().join("keys"));
        config.max_streams_per_key = Some(1);
    })
    .await;
    let [old, new, kept] = ["old", "new", "kept"].map(|key| server.client_with_key(Some(key)));
    let (old, new, kept) = (old.await, new.await, kept.await);
    let ((sender, events), _held) =
        (old.stream(config()).await.unwrap(), kept.stream(config()).await.unwrap());

    publish("..2", "shop new\nbank kept\n");
    eventually("the new key", async || new.list_profiles().await.is_ok()).await;
    assert_eq!(old.list_profiles().await.unwrap_err().code(), Code::Unauthenticated);
    assert_eq!(kept.stream(config()).await.unwrap_err().code(), Code::ResourceExhausted);
    sender.audio(speech(&[DIGITS.0]).audio).await.unwrap();
    drop(sender);
    assert_eq!(texts(&events.finals().await.unwrap()), [DIGITS.1]);

    publish("..3", "");
    let metrics = async || server.get("/metrics", "X-Api-Key: new\r\n").await.1;
    eventually("a refusal", async || metrics().await.contains(r#"result="refused"} 1"#)).await;
    assert_eq!(
        server.client().await.list_profiles().await.unwrap_err().code(),
        Code::Unauthenticated
    );
}

#[tokio::test]
async fn a_certificate_is_replaced_only_together_with_its_key() {
    let folder = tempfile::tempdir().unwrap();
    let [cert, key, old_ca, new_ca] =
        ["cert", "key", "old", "new"].map(|name| folder.path().join(name));
    let [old, new] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    for (path, pem) in [(&cert, &old), (&old_ca, &old), (&new_ca, &new)] {
        replace(path, &pem.cert.pem());
    }
    replace(&key, &old.signing_key.serialize_pem());
    let mut settings = loopback();
    (settings.tls_cert, settings.tls_key) = (Some(cert.clone()), Some(key.clone()));
    let server = TestServer::start(|config| {
        (config.tls_cert, config.tls_key) = (Some(cert.clone()), Some(key.clone()));
    })
    .await;
    let connect = async |ca: &Path| {
        let mut target = Target::new(server.addresses.grpc.to_string());
        target.ca = Some(ca.into());
        Client::connect(&target).await
    };

    replace(&cert, &new.cert.pem());
    let error = server.reloader.reload(settings).await.unwrap_err();
    assert!(error.to_string().contains("not a pair"), "{error}");
    let before = connect(&old_ca).await.unwrap();
    replace(&key, &new.signing_key.serialize_pem());
    eventually("the new certificate", async || connect(&new_ca).await.is_ok()).await;
    assert!(connect(&old_ca).await.is_err());
    assert_serves(&before).await;
}
