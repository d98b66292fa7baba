//! One contract, held against both backends.

use futures_util::future::join_all;

use super::*;

#[path = "../../../tests/common/daemon.rs"]
pub(super) mod daemon;

pub(super) fn open(location: impl Display) -> Result<Store, Error> {
    Store::new(&Config { store: Some(location.to_string()), ..Config::default() }, Access::Write)
}

pub(super) fn speaker(namespace: &str, name: &str) -> Speaker {
    Speaker::new(&namespace.into(), name).unwrap()
}

pub(super) async fn append(store: &Store, speaker: &Speaker, byte: u8) -> Result<(), Error> {
    store.update(speaker, move |old| Ok(([old.unwrap_or_default(), &[byte]].concat(), ()))).await
}

async fn any_text_is_a_name_and_namespaces_are_apart(store: &Store) {
    let long = "é".repeat(NAME_BYTES / 2);
    let mut names =
        ["../x", "a\0b", "*", "a b\r\nDEL x", "(", "+", "-", "{x}", "Zoë", "zoë", "李", &long];
    names.sort_unstable();
    for (byte, name) in (0..).zip(names) {
        append(store, &speaker("a", name), byte).await.unwrap();
    }
    append(store, &speaker("a:b", "c"), 99).await.unwrap();
    for (byte, name) in (0..).zip(names) {
        assert_eq!(store.get(&speaker("a", name)).await.unwrap(), Some(vec![byte]));
        assert_eq!(store.get(&speaker("", name)).await.unwrap(), None);
    }
    assert_eq!(store.get(&speaker("a", "b:c")).await.unwrap(), None);
    assert_eq!(store.names("a", "", 100).await.unwrap(), names);
    assert_eq!(store.names("a", names[2], 3).await.unwrap(), names[3..6]);
    assert!(store.names("", "", 100).await.unwrap().is_empty());

    assert!(!store.remove(&speaker("", "*")).await.unwrap());
    assert!(store.remove(&speaker("a", "*")).await.unwrap());
    assert_eq!(store.get(&speaker("a", "*")).await.unwrap(), None);
    assert_eq!(store.names("a", "", 100).await.unwrap().len(), names.len() - 1);
}

async fn a_stale_or_failed_change_writes_nothing(store: &Store) {
    let who = speaker("stale", "who");
    append(store, &who, 1).await.unwrap();
    assert!(!store.backend.swap(&who, None, vec![2]).await.unwrap());
    assert!(!store.backend.swap(&who, Some(vec![9]), vec![2]).await.unwrap());
    store.update::<(), _>(&who, |_| Err(Error::invalid("no"))).await.unwrap_err();
    assert_eq!(store.get(&who).await.unwrap(), Some(vec![1]));
}

async fn concurrent_updates_lose_nothing(replicas: &[Store; 2]) {
    let who = speaker("busy", "who");
    let updates = (0..24).map(|byte| append(&replicas[usize::from(byte % 2)], &who, byte));
    join_all(updates).await.into_iter().for_each(Result::unwrap);
    let mut stored = replicas[0].get(&who).await.unwrap().unwrap();
    stored.sort_unstable();
    assert_eq!(stored, Vec::from_iter(0..24));
}

async fn keeps_the_contract(location: &str) {
    let replicas = [(); 2].map(|()| open(location).unwrap());
    any_text_is_a_name_and_namespaces_are_apart(&replicas[0]).await;
    a_stale_or_failed_change_writes_nothing(&replicas[0]).await;
    concurrent_updates_lose_nothing(&replicas).await;
}

#[tokio::test]
async fn the_file_keeps_the_contract() {
    let folder = tempfile::tempdir().unwrap();
    keeps_the_contract(folder.path().join("new/profiles.redb").to_str().unwrap()).await;
}

#[tokio::test]
async fn redis_keeps_the_contract() {
    let Some(redis) = daemon::Redis::start() else { return };
    keeps_the_contract(&redis.url()).await;
}

#[tokio::test]
async fn a_file_that_is_not_a_store_is_refused_and_kept() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let text = "somebody's notes\n".repeat(100);
    std::fs::write(&file, &text).unwrap();
    let error = open(file.path().display()).err().unwrap();
    assert!(error.to_string().contains(file.path().to_str().unwrap()), "{error}");
    assert_eq!(std::fs::read_to_string(&file).unwrap(), text);
}
