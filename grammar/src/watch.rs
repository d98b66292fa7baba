//! Lets whoever asked for a compilation follow it, and stop it.
//!
//! The watcher is the thread's, so that every stage can reach it without carrying it along.

use std::cell::RefCell;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// So many of the smallest steps take about a millisecond.
const STEPS_BETWEEN_CALLS: usize = 4096;

type Callback = Arc<dyn Fn(usize) -> bool + Send + Sync>;

/// A source's watcher, which is no part of what the source means: all are equal.
#[derive(Clone, Default)]
pub(crate) struct Watcher(pub Option<Callback>);

impl PartialEq for Watcher {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Watcher {}

impl Hash for Watcher {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl fmt::Debug for Watcher {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.0.is_some() { "watched" } else { "unwatched" })
    }
}

#[derive(Default)]
struct Progress {
    callback: Option<Callback>,
    steps: usize,
    size: usize,
    stopped: bool,
}

thread_local! {
    static PROGRESS: RefCell<Progress> = RefCell::default();
}

/// Puts back what the thread watched before, even after a panic.
struct Restore(Progress);

impl Drop for Restore {
    fn drop(&mut self) {
        PROGRESS.set(std::mem::take(&mut self.0));
    }
}

impl Watcher {
    /// Does `work` under this watcher; `None` if it said to stop.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        let _before =
            Restore(PROGRESS.replace(Progress { callback: self.0.clone(), ..Progress::default() }));
        let done = work();
        may_go_on(STEPS_BETWEEN_CALLS, 0).then_some(done)
    }
}

/// Counts `steps` of work on a grammar that has at least `size` words or arcs.
pub(crate) fn may_go_on(steps: usize, size: usize) -> bool {
    let due = PROGRESS.with_borrow_mut(|progress| {
        (progress.steps, progress.size) = (progress.steps + steps, progress.size.max(size));
        if progress.steps < STEPS_BETWEEN_CALLS || progress.stopped {
            return None;
        }
        progress.steps = 0;
        progress.callback.clone().zip(Some(progress.size))
    });
    let stop = due.is_some_and(|(callback, size)| !callback(size));
    PROGRESS.with_borrow_mut(|progress| {
        progress.stopped |= stop;
        !progress.stopped
    })
}
