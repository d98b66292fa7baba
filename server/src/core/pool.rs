//! Fixed pools of threads for the work that must stay off the async ones.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use tokio::sync::oneshot;

use crate::{Error, ErrorKind};

/// Lateness that has lasted this long is overload, and not a burst.
const LASTING: Duration = Duration::from_secs(1);

type Job = Box<dyn FnOnce() + Send>;

/// Which of a pool's two queues a job waits in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lane {
    /// Someone is waiting in real time.
    Urgent,
    /// Runs when no urgent job waits.
    Bulk,
}

#[derive(Default)]
struct Queues {
    /// Each job, and when it came.
    lanes: [VecDeque<(Job, Instant)>; 2],
    /// Since when urgent jobs have been waiting without a break.
    busy_since: Option<Instant>,
    closed: bool,
}

#[derive(Default)]
struct Shared {
    queues: Mutex<Queues>,
    filled: Condvar,
}

/// Threads that take jobs in order of arrival. They end when the pool is dropped.
pub(crate) struct Pool {
    name: &'static str,
    lane_capacity: usize,
    shared: Arc<Shared>,
}

impl Pool {
    /// Starts the threads, `niceness` steps below the process in the scheduler's favour.
    pub fn new(
        name: &'static str,
        threads: usize,
        lane_capacity: usize,
        niceness: i32,
    ) -> Result<Self, Error> {
        let pool = Self { name, lane_capacity, shared: Arc::default() };
        for _ in 0..threads {
            let shared = pool.shared.clone();
            let work = move || {
                lower_priority(niceness);
                while let Some(job) = shared.next() {
                    job();
                }
            };
            thread::Builder::new().name(name.into()).spawn(work).map_err(|error| {
                Error::new(ErrorKind::Internal, error).context("cannot start a thread")
            })?;
        }
        Ok(pool)
    }

    /// Runs `work` on one of the threads. It is skipped if the caller has gone by its turn, and a
    /// panic in it is the caller's error alone.
    pub async fn run<T: Send + 'static>(
        &self,
        lane: Lane,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Error> {
        let (reply, result) = oneshot::channel();
        let job = Box::new(move || {
            if !reply.is_closed()
                && let Ok(value) = catch_unwind(AssertUnwindSafe(work))
            {
                let _ = reply.send(value);
            }
        });
        self.enqueue(lane, job)?;
        result.await.map_err(|_| {
            let message = format!("{} failed; the server's log has the cause", self.name);
            Error::new(ErrorKind::Internal, message)
        })
    }

    /// Whether urgent jobs have had to queue for some time, and now wait longer than `lag`.
    pub fn is_behind(&self, now: Instant, lag: Duration) -> bool {
        let queues = self.shared.queues.lock();
        let oldest = queues.lanes[Lane::Urgent as usize].front();
        queues.busy_since.is_some_and(|since| now - since > LASTING)
            && oldest.is_some_and(|&(_, came)| now - came > lag)
    }

    fn enqueue(&self, lane: Lane, job: Job) -> Result<(), Error> {
        let mut queues = self.shared.queues.lock();
        let queue = &mut queues.lanes[lane as usize];
        if queue.len() >= self.lane_capacity {
            return Err(Error::new(ErrorKind::Busy, format!("the {} queue is full", self.name)));
        }
        let now = Instant::now();
        queue.push_back((job, now));
        if lane == Lane::Urgent {
            queues.busy_since.get_or_insert(now);
        }
        drop(queues);
        self.shared.filled.notify_one();
        Ok(())
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.queues.lock().closed = true;
        self.shared.filled.notify_all();
    }
}

impl Shared {
    fn next(&self) -> Option<Job> {
        let mut queues = self.queues.lock();
        while !queues.closed {
            if let Some((job, _)) = queues.lanes.iter_mut().find_map(VecDeque::pop_front) {
                if queues.lanes[Lane::Urgent as usize].is_empty() {
                    queues.busy_since = None;
                }
                return Some(job);
            }
            self.filled.wait(&mut queues);
        }
        None
    }
}

/// Only Linux keeps a nice value for each thread; elsewhere it would slow the whole process.
fn lower_priority(niceness: i32) {
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::process::nice(niceness) {
        tracing::warn!(%error, "cannot lower a background thread's priority");
    }
    #[cfg(not(target_os = "linux"))]
    let _ = niceness;
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use futures_util::FutureExt;

    use super::*;

    /// Keeps the pool's one thread busy until the returned sender is dropped.
    fn occupy(pool: &Pool) -> mpsc::Sender<()> {
        let (release, released) = mpsc::channel::<()>();
        let (start, started) = mpsc::channel();
        let job = move || {
            start.send(()).unwrap();
            let _ = released.recv();
        };
        pool.enqueue(Lane::Urgent, Box::new(job)).unwrap();
        started.recv().unwrap();
        release
    }

    #[tokio::test]
    async fn a_panic_fails_only_its_own_job() {
        let pool = Pool::new("test", 1, 4, 0).unwrap();
        let error = pool.run(Lane::Urgent, || panic!("on purpose")).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Internal);
        assert_eq!(pool.run(Lane::Urgent, || 7).await.unwrap(), 7);
    }

    #[tokio::test]
    async fn urgent_jobs_overtake_and_abandoned_ones_are_skipped() {
        let pool = Pool::new("test", 1, 4, 0).unwrap();
        let release = occupy(&pool);
        let order = Arc::new(Mutex::new(Vec::new()));
        let note = |lane, name| {
            let order = order.clone();
            pool.run(lane, move || order.lock().push(name))
        };
        assert!(note(Lane::Urgent, "abandoned").now_or_never().is_none());
        let jobs = [note(Lane::Bulk, "bulk"), note(Lane::Urgent, "urgent")];
        let mut both = futures_util::future::try_join_all(jobs);
        assert!((&mut both).now_or_never().is_none());
        drop(release);
        both.await.unwrap();
        assert_eq!(*order.lock(), ["urgent", "bulk"]);
    }

    #[tokio::test]
    async fn a_full_lane_refuses_and_leaves_the_other_open() {
        let pool = Pool::new("test", 1, 1, 0).unwrap();
        let _release = occupy(&pool);
        pool.enqueue(Lane::Bulk, Box::new(|| ())).unwrap();
        assert_eq!(pool.run(Lane::Bulk, || ()).await.unwrap_err().kind(), ErrorKind::Busy);
        pool.enqueue(Lane::Urgent, Box::new(|| ())).unwrap();
    }

    #[tokio::test]
    async fn it_is_behind_only_while_urgent_jobs_keep_waiting() {
        let pool = Pool::new("test", 1, 4, 0).unwrap();
        let release = occupy(&pool);
        let (later, lag) = (Instant::now() + 600 * LASTING, Duration::from_millis(100));
        pool.enqueue(Lane::Bulk, Box::new(|| ())).unwrap();
        assert!(!pool.is_behind(later, lag));
        let before = Instant::now();
        pool.enqueue(Lane::Urgent, Box::new(|| ())).unwrap();
        assert!(!pool.is_behind(before + LASTING / 2, lag));
        assert!(pool.is_behind(later, lag));
        drop(release);
        pool.run(Lane::Bulk, || ()).await.unwrap();
        assert!(!pool.is_behind(later, lag));
    }

    #[cfg(target_os = "linux")]
    #[tokio::test]
    async fn only_the_pools_threads_lose_priority() {
        let niceness = || rustix::process::getpriority_process(None).unwrap();
        let before = niceness();
        let pool = Pool::new("test", 1, 1, 3).unwrap();
        assert_eq!(pool.run(Lane::Bulk, niceness).await.unwrap(), (before + 3).min(19));
        assert_eq!(niceness(), before);
    }
}
