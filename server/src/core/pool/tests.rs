use std::sync::mpsc;

use futures_util::FutureExt;

use super::*;

fn enqueue(pool: &Pool, lane: Lane, work: impl FnOnce() + Send + 'static) {
    std::mem::forget(pool.enqueue(lane, &Share::default(), Box::new(work)));
}

/// Keeps the pool's one thread busy until the returned sender is dropped.
fn occupy(pool: &Pool) -> mpsc::Sender<()> {
    let (release, released) = mpsc::channel::<()>();
    let (start, started) = mpsc::channel();
    enqueue(pool, Lane::Urgent, move || {
        start.send(()).unwrap();
        let _ = released.recv();
    });
    started.recv().unwrap();
    release
}

#[tokio::test]
async fn a_panic_fails_only_its_own_job() {
    let (pool, share) = (Pool::new("test", 1, 0).unwrap(), Share::default());
    let error = pool.run(Lane::Urgent, &share, || panic!("on purpose")).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Internal);
    assert_eq!(pool.run(Lane::Urgent, &share, || 7).await.unwrap(), 7);
}

#[tokio::test]
async fn urgent_jobs_and_light_users_overtake_and_abandoned_jobs_go_at_once() {
    let pool = Pool::new("test", 1, 0).unwrap();
    let (heavy, light) = (Share::default(), Share::default());
    heavy.charge(Instant::now(), Duration::from_secs(60));
    let release = occupy(&pool);
    let order = Arc::new(Mutex::new(Vec::new()));
    let note = |lane, share, name| {
        let order = order.clone();
        pool.run(lane, share, move || order.lock().push(name))
    };
    assert!(note(Lane::Urgent, &light, "abandoned").now_or_never().is_none());
    assert_eq!(Arc::strong_count(&order), 1);
    let mut all = futures_util::future::try_join_all([
        note(Lane::Bulk, &heavy, "heavy"),
        note(Lane::Bulk, &light, "light"),
        note(Lane::Urgent, &heavy, "urgent"),
    ]);
    assert!((&mut all).now_or_never().is_none());
    drop(release);
    all.await.unwrap();
    assert_eq!(*order.lock(), ["urgent", "light", "heavy"]);
}

#[tokio::test]
async fn it_is_behind_only_while_urgent_jobs_keep_waiting() {
    let pool = Pool::new("test", 1, 0).unwrap();
    let release = occupy(&pool);
    let (later, lag) = (Instant::now() + 600 * LASTING, Duration::from_millis(100));
    enqueue(&pool, Lane::Bulk, || ());
    assert!(!pool.is_behind(later, lag));
    let before = Instant::now();
    enqueue(&pool, Lane::Urgent, || ());
    assert!(!pool.is_behind(before + LASTING / 2, lag));
    assert!(pool.is_behind(later, lag));
    drop(release);
    pool.run(Lane::Bulk, &Share::default(), || ()).await.unwrap();
    assert!(!pool.is_behind(later, lag));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn only_the_pools_threads_lose_priority() {
    let niceness = || rustix::process::getpriority_process(None).unwrap();
    let before = niceness();
    let pool = Pool::new("test", 1, 3).unwrap();
    let theirs = pool.run(Lane::Bulk, &Share::default(), niceness).await.unwrap();
    assert_eq!((theirs, niceness()), ((before + 3).min(19), before));
}
