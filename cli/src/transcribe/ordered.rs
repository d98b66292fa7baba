//! Works on several items at once, and takes their output in order, as soon as it may be taken.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, mpsc};
use std::{io, thread};

/// How many items may be begun while an earlier one is still being taken.
const MOST_AHEAD: usize = 1_024;

/// No more output is wanted.
#[derive(Debug, thiserror::Error)]
#[error("the output is closed")]
pub struct Closed;

pub type Emit<'a, T> = dyn FnMut(T) -> Result<(), Closed> + 'a;

/// Runs `work` on each item on `jobs` threads, and hands all that it emits to `take` on this one.
/// An error from `take` stops the work, and is returned.
pub fn for_each<I: Sync, T: Send>(
    items: &[I],
    jobs: NonZeroUsize,
    work: impl Fn(&I, &mut Emit<T>) -> Result<(), Closed> + Sync,
    mut take: impl FnMut(T) -> io::Result<()>,
) -> io::Result<()> {
    let jobs = jobs.get().min(items.len());
    if jobs <= 1 {
        let mut outcome = Ok(());
        let mut emit = |output| {
            outcome = take(output);
            outcome.as_ref().map(drop).map_err(|_| Closed)
        };
        let _ = items.iter().try_for_each(|item| work(item, &mut emit));
        return outcome;
    }
    // Each item gets a channel of its own, and the channels are queued in the items' order.
    let (queue, channels) = mpsc::sync_channel(MOST_AHEAD);
    let unclaimed = Arc::new(Mutex::new((items.iter(), queue)));
    let claim = move || {
        let (items, queue) = &mut *unclaimed.lock().ok()?;
        let (item, (sender, receiver)) = (items.next()?, mpsc::channel());
        queue.send(receiver).ok().map(|()| (item, sender))
    };
    let work = &work;
    let worker = move || {
        while let Some((item, sender)) = claim() {
            work(item, &mut |output| sender.send(output).map_err(|_| Closed))?;
        }
        Ok::<(), Closed>(())
    };
    thread::scope(|scope| {
        // Dropped on every way out, which is what stops the workers.
        let channels = channels;
        for worker in std::iter::repeat_n(worker, jobs) {
            thread::Builder::new().spawn_scoped(scope, worker)?;
        }
        channels.iter().flatten().try_for_each(take)
    })
}
