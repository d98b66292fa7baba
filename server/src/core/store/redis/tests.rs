//! What befalls a real Redis, and the store's way back from it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering::SeqCst};

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Notify;

use super::super::tests::daemon::{self, free_address};
use super::super::tests::{append, open, speaker};
use super::super::{Access, Store};
use crate::{Config, ErrorKind};

/// One address for whichever Redis is the primary, as a name in DNS is.
struct Proxy {
    url: String,
    port: Arc<AtomicU16>,
    /// Makes the open connections drop everything, without closing.
    silence: Arc<Notify>,
}

impl Proxy {
    async fn to(redis: &daemon::Redis) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let proxy = Self {
            url: format!("redis://{}", listener.local_addr().unwrap()),
            port: Arc::new(redis.address.port().into()),
            silence: Arc::default(),
        };
        let (port, silence) = (proxy.port.clone(), proxy.silence.clone());
        tokio::spawn(async move {
            while let Ok((mut near, _)) = listener.accept().await {
                let mut far = TcpStream::connect(("127.0.0.1", port.load(SeqCst))).await.unwrap();
                let silence = silence.clone();
                tokio::spawn(async move {
                    tokio::select! {
                        _ = tokio::io::copy_bidirectional(&mut near, &mut far) => {}
                        () = silence.notified() => std::future::pending().await,
                    }
                });
            }
        });
        proxy
    }
}

#[tokio::test]
async fn it_is_used_again_as_soon_as_it_is_back() {
    let Some(mut redis) = daemon::Redis::start() else { return };
    let (store, who) = (open(redis.url()).unwrap(), speaker("", "who"));
    append(&store, &who, 1).await.unwrap();
    redis.kill();
    assert_eq!(store.get(&who).await.unwrap_err().kind(), ErrorKind::Store);
    redis.revive();
    assert_eq!(store.get(&who).await.unwrap(), Some(vec![1]));
}

#[tokio::test]
async fn any_password_works_once_redis_takes_it() {
    const PASSWORD: &str = "a/b#c%41?@:";
    let Some(redis) = daemon::Redis::start() else { return };
    redis.command("CONFIG SET requirepass old");
    let config = Config {
        store: Some(redis.url()),
        store_password: Some(PASSWORD.into()),
        ..Config::default()
    };
    let (store, who) = (Store::new(&config, Access::Write).unwrap(), speaker("", "who"));
    assert_eq!(store.get(&who).await.unwrap_err().kind(), ErrorKind::Store);
    redis.command(&format!("AUTH old\r\nCONFIG SET requirepass {PASSWORD}"));
    append(&store, &who, 1).await.unwrap();
}

#[tokio::test]
async fn a_write_follows_a_failover() {
    let (Some(old), Some(new)) = (daemon::Redis::start(), daemon::Redis::start()) else { return };
    let proxy = Proxy::to(&old).await;
    let (store, who) = (open(&proxy.url).unwrap(), speaker("", "who"));
    assert_eq!(store.get(&who).await.unwrap(), None);
    old.command(&format!("REPLICAOF 127.0.0.1 {}", new.address.port()));
    proxy.port.store(new.address.port(), SeqCst);
    append(&store, &who, 1).await.unwrap();
    assert_eq!(open(new.url()).unwrap().get(&who).await.unwrap(), Some(vec![1]));
}

#[tokio::test]
async fn a_connection_that_has_gone_silent_is_given_up() {
    let Some(redis) = daemon::Redis::start() else { return };
    let proxy = Proxy::to(&redis).await;
    let (store, who) = (open(&proxy.url).unwrap(), speaker("", "who"));
    append(&store, &who, 1).await.unwrap();
    proxy.silence.notify_waiters();
    tokio::task::yield_now().await;
    assert_eq!(store.get(&who).await.unwrap_err().kind(), ErrorKind::Store);
    assert_eq!(store.get(&who).await.unwrap(), Some(vec![1]));
}

#[tokio::test]
async fn a_private_authority_is_trusted_when_it_is_named() {
    let Some(redis) = daemon::Redis::start() else { return };
    let folder = tempfile::tempdir().unwrap();
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let [cert, key] = ["cert", "key"].map(|name| folder.path().join(name));
    std::fs::write(&cert, made.cert.pem()).unwrap();
    std::fs::write(&key, made.signing_key.serialize_pem()).unwrap();
    let address = free_address();
    redis.command(&format!(
        "CONFIG SET tls-cert-file {cert:?} tls-key-file {key:?} tls-auth-clients no tls-port {}",
        address.port()
    ));
    let (url, who) = (format!("rediss://{address}"), speaker("", "who"));
    open(&url).unwrap().get(&who).await.unwrap_err();
    let config = Config { store: Some(url), store_ca: Some(cert), ..Config::default() };
    append(&Store::new(&config, Access::Write).unwrap(), &who, 1).await.unwrap();
}
