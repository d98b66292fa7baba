use std::fs;

use super::super::tests::{append, open, speaker};
use super::super::{Access, Store};
use crate::{Config, ErrorKind};

fn read_only(path: &std::path::Path) -> Store {
    let config = Config { store: Some(path.display().to_string()), ..Config::default() };
    Store::new(&config, Access::Read).unwrap()
}

#[tokio::test]
async fn a_backup_that_is_moved_into_place_is_used_and_loses_nothing_after() {
    let folder = tempfile::tempdir().unwrap();
    let [path, backup] = ["store", "backup"].map(|name| folder.path().join(name));
    let (store, who) = (open(path.display()).unwrap(), speaker("shop", "who"));
    append(&store, &who, 1).await.unwrap();
    read_only(&path).back_up(&backup).await.unwrap();
    assert_eq!(store.back_up(&backup).await.unwrap_err().kind(), ErrorKind::Invalid);
    append(&store, &who, 2).await.unwrap();

    fs::rename(&backup, &path).unwrap();
    append(&store, &who, 3).await.unwrap();
    drop(store);
    assert_eq!(open(path.display()).unwrap().get(&who).await.unwrap(), Some(vec![1, 3]));
}

#[tokio::test]
async fn no_version_of_a_deleted_profile_stays_in_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store");
    let [store, other] = [(); 2].map(|()| open(path.display()).unwrap());
    let (gone, kept) = (speaker("", "somebody gone"), speaker("", "kept"));
    for size in [100, 30_000, 5000] {
        store.update(&gone, move |_| Ok((b"her voice ".repeat(size), ()))).await.unwrap();
    }
    let holds = |text: &[u8]| fs::read(&path).unwrap().windows(text.len()).any(|it| it == text);
    assert!(holds(b"her voice"));

    let writes = async {
        for byte in 0..20 {
            append(&other, &kept, byte).await.unwrap();
        }
    };
    assert!(tokio::join!(writes, store.remove(&gone)).1.unwrap());
    assert!(!holds(b"her voice") && !holds(b"somebody gone"));
    assert_eq!(other.get(&gone).await.unwrap(), None);
    assert_eq!(store.get(&kept).await.unwrap(), Some(Vec::from_iter(0..20)));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[tokio::test]
async fn a_file_that_is_cut_short_is_named_and_kept() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("store");
    let store = open(path.display()).unwrap();
    store.update(&speaker("", "who"), |_| Ok((vec![7; 300_000], ()))).await.unwrap();
    drop(store);
    let whole = fs::read(&path).unwrap();
    for length in [5, 100, 4096, 10_000, 200_000] {
        fs::write(&path, &whole[..length]).unwrap();
        let error = open(path.display()).err().unwrap().to_string();
        assert!(error.contains(path.to_str().unwrap()) && error.contains("damaged"), "{error}");
        assert!(fs::read(&path).unwrap() == whole[..length], "{length}");
    }
}

#[tokio::test]
async fn reading_changes_nothing_even_in_a_copy_of_a_running_servers_file() {
    let folder = tempfile::tempdir().unwrap();
    let [path, copy, absent] = ["store", "copy", "absent"].map(|name| folder.path().join(name));
    let (store, who) = (open(path.display()).unwrap(), speaker("", "who"));
    append(&store, &who, 1).await.unwrap();
    fs::copy(&path, &copy).unwrap();
    drop(store);
    for path in [path, copy] {
        let before = fs::read(&path).unwrap();
        assert_eq!(read_only(&path).get(&who).await.unwrap(), Some(vec![1]));
        append(&read_only(&path), &who, 2).await.unwrap_err();
        assert!(fs::read(&path).unwrap() == before);
    }
    assert_eq!(read_only(&absent).get(&who).await.unwrap(), None);
    assert!(!absent.exists());
}
