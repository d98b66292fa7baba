//! Fixed pools of threads for the work that must stay off the async ones.
//!
//! The queues need no limit: a job leaves them when its caller goes, and callers are counted.

mod share;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use tokio::sync::oneshot;

pub(crate) use self::share::{Account, Share};
use crate::{Error, ErrorKind};

/// Lateness that has lasted this long is overload, and not a burst.
const LASTING: Duration = Duration::from_secs(1);

/// How long a job's wait is remembered.
const LATELY: Duration = Duration::from_millis(250);

/// Which of a pool's two queues a job waits in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lane {
    /// Someone is waiting in real time, for work that is known to be short. In order of arrival.
    Urgent,
    /// Runs when no urgent job waits, in fair shares.
    Bulk,
}

struct Job {
    id: u64,
    came: Instant,
    share: Share,
    work: Box<dyn FnOnce() + Send>,
}

#[derive(Default)]
struct Queues {
    lanes: [VecDeque<Job>; 2],
    last_id: u64,
    /// Since when urgent jobs have been waiting without a break.
    busy_since: Option<Instant>,
    /// For each lane, the longest wait of a job that began lately, and when that was.
    worst: [Option<(Duration, Instant)>; 2],
    closed: bool,
}

impl Queues {
    fn remove(&mut self, lane: Lane, place: usize) -> Option<Job> {
        let job = self.lanes[lane as usize].remove(place);
        if self.lanes[Lane::Urgent as usize].is_empty() {
            self.busy_since = None;
        }
        job
    }

    fn start(&mut self, lane: Lane, place: usize) -> Option<Job> {
        let (job, now) = (self.remove(lane, place)?, Instant::now());
        if now - job.came >= self.worst_wait(lane, now) {
            self.worst[lane as usize] = Some((now - job.came, now));
        }
        Some(job)
    }

    fn worst_wait(&self, lane: Lane, now: Instant) -> Duration {
        self.worst[lane as usize]
            .filter(|&(_, at)| now - at < LATELY)
            .map_or(Duration::ZERO, |it| it.0)
    }
}

#[derive(Default)]
struct Shared {
    queues: Mutex<Queues>,
    filled: Condvar,
}

/// Threads that take jobs. They end when the pool is dropped.
pub(crate) struct Pool {
    name: &'static str,
    shared: Arc<Shared>,
}

/// Takes a job out of its queue on drop, if it is still there.
struct Ticket<'a> {
    shared: &'a Shared,
    lane: Lane,
    id: u64,
}

impl Pool {
    /// Starts the threads, `niceness` steps below the process in the scheduler's favour.
    pub fn new(name: &'static str, threads: usize, niceness: i32) -> Result<Self, Error> {
        let pool = Self { name, shared: Arc::default() };
        for _ in 0..threads {
            let shared = pool.shared.clone();
            let work = move || {
                lower_priority(niceness);
                while let Some(job) = shared.next() {
                    (job.work)();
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
        share: &Share,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Error> {
        let (reply, result) = oneshot::channel();
        let payer = (lane == Lane::Bulk).then(|| share.clone());
        let job = move || {
            let began = Instant::now();
            let value = catch_unwind(AssertUnwindSafe(work));
            payer.inspect(|share| share.charge(Instant::now(), began.elapsed()));
            let _ = value.map(|value| reply.send(value));
        };
        let ticket = self.enqueue(lane, share, Box::new(job));
        let result = result.await;
        std::mem::forget(ticket);
        result.map_err(|_| {
            let message = format!("the {} failed; the server's log has the cause", self.name);
            Error::new(ErrorKind::Internal, message)
        })
    }

    /// How long the oldest urgent job has waited.
    pub fn wait(&self, now: Instant) -> Duration {
        let queues = self.shared.queues.lock();
        queues.lanes[Lane::Urgent as usize].front().map_or(Duration::ZERO, |job| now - job.came)
    }

    /// The longest wait of the lane's jobs that are waiting, or have begun lately.
    pub fn recent_wait(&self, lane: Lane, now: Instant) -> Duration {
        let queues = self.shared.queues.lock();
        let oldest =
            queues.lanes[lane as usize].front().map_or(Duration::ZERO, |job| now - job.came);
        oldest.max(queues.worst_wait(lane, now))
    }

    /// Whether urgent jobs have had to queue for some time, and now wait longer than `lag`.
    pub fn is_behind(&self, now: Instant, lag: Duration) -> bool {
        let busy_since = self.shared.queues.lock().busy_since;
        busy_since.is_some_and(|since| now - since > LASTING) && self.wait(now) > lag
    }

    fn enqueue(&self, lane: Lane, share: &Share, work: Box<dyn FnOnce() + Send>) -> Ticket<'_> {
        let mut queues = self.shared.queues.lock();
        queues.last_id += 1;
        let (id, came) = (queues.last_id, Instant::now());
        queues.lanes[lane as usize].push_back(Job { id, came, share: share.clone(), work });
        if lane == Lane::Urgent {
            queues.busy_since.get_or_insert(came);
        }
        drop(queues);
        self.shared.filled.notify_one();
        Ticket { shared: &self.shared, lane, id }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.queues.lock().closed = true;
        self.shared.filled.notify_all();
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        let mut queues = self.shared.queues.lock();
        let place = queues.lanes[self.lane as usize].binary_search_by_key(&self.id, |job| job.id);
        let job = place.ok().and_then(|place| queues.remove(self.lane, place));
        drop(queues);
        drop(job);
    }
}

impl Shared {
    fn next(&self) -> Option<Job> {
        let mut queues = self.queues.lock();
        while !queues.closed {
            let job = queues.start(Lane::Urgent, 0).or_else(|| {
                let bulk = queues.lanes[Lane::Bulk as usize].iter();
                let place = share::choose(bulk.map(|job| (&job.share, job.came)))?;
                queues.start(Lane::Bulk, place)
            });
            if job.is_some() {
                return job;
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
