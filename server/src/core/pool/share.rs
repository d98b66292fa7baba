//! Whose job runs next: that of the key, and then of the connection, that has had least of late.
//!
//! Each account is a virtual clock (Zhang, "VirtualClock: A New Traffic Control Algorithm for Packet
//! Switching Networks"). Work moves it into the future, and a job's rank is the later of that time
//! and its own arrival. So a light user goes first, and a heavy one's job waits a bounded time.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

/// A second of work sets an account back by this many.
const WEIGHT: u32 = 8;
/// No account is set back further.
const LONGEST_DEBT: Duration = Duration::from_secs(60);

static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);

fn micros(time: Instant) -> u64 {
    time.saturating_duration_since(*EPOCH).as_micros() as u64
}

/// The recent work of one key or one connection. Clones share it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Account(Arc<AtomicU64>);

impl Account {
    fn charge(&self, now: Instant, work: Duration) {
        let (cost, most) = ((work * WEIGHT).as_micros() as u64, micros(now + LONGEST_DEBT));
        let set_back = |until: u64| Some((until.max(micros(now)) + cost).min(most));
        let _ = self.0.fetch_update(Relaxed, Relaxed, set_back);
    }

    fn rank(&self, came: Instant) -> u64 {
        self.0.load(Relaxed).max(micros(came))
    }
}

/// Who pays for a job.
#[derive(Clone, Debug, Default)]
pub(crate) struct Share {
    pub key: Account,
    pub connection: Account,
}

impl Share {
    pub(super) fn charge(&self, now: Instant, work: Duration) {
        self.key.charge(now, work);
        self.connection.charge(now, work);
    }
}

/// The place of the job to run next, among these shares and times of arrival.
pub(super) fn choose<'a>(
    jobs: impl Iterator<Item = (&'a Share, Instant)> + Clone,
) -> Option<usize> {
    let (first, _) = jobs.clone().min_by_key(|(share, came)| share.key.rank(*came))?;
    let of_key = jobs.enumerate().filter(|(_, (share, _))| Arc::ptr_eq(&share.key.0, &first.key.0));
    of_key.min_by_key(|(_, (share, came))| share.connection.rank(*came)).map(|(place, _)| place)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lighter_key_goes_first_and_within_a_key_the_lighter_connection() {
        let now = *EPOCH;
        let later = now + Duration::from_secs(1);
        let heavy = Share::default();
        let sibling = Share { key: heavy.key.clone(), ..Share::default() };
        let stranger = Share::default();
        let jobs = [(&heavy, now), (&sibling, later), (&stranger, later)];
        assert_eq!(choose(jobs.into_iter()), Some(0));
        heavy.charge(now, Duration::from_secs(1000));
        assert_eq!(choose(jobs.into_iter()), Some(2));
        assert_eq!(choose(jobs.into_iter().take(2)), Some(1));

        let much_later = later + LONGEST_DEBT;
        assert_eq!(choose([(&stranger, much_later), (&heavy, now)].into_iter()), Some(1));
    }
}
