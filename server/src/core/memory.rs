//! One budget for all the memory that clients make the server hold.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::{Config, Error, ErrorKind};

/// A lease above this leaves a quarter of the budget free, for ordinary streams.
const LARGE_BYTES: usize = 2 << 20;
/// The program, its model and the store's cache.
const PROGRAM_BYTES: u64 = 64 << 20;
/// The smallest default.
const LEAST_BYTES: u64 = 16 << 20;
/// For a system that does not say how much it has.
const ASSUMED_BYTES: u64 = 8 << 30;

/// The budget. Clones share it.
#[derive(Clone, Debug)]
pub(crate) struct Memory {
    limit: usize,
    used: Arc<AtomicUsize>,
}

impl Memory {
    pub fn new(config: &Config) -> Self {
        // The rest is for what the allocator keeps, and for errors in the estimates.
        let default = || available(Path::new("/")).saturating_sub(PROGRAM_BYTES) / 3 * 2;
        let limit = config.max_memory.unwrap_or_else(|| default().max(LEAST_BYTES));
        Self::with_limit(limit.try_into().unwrap_or(usize::MAX))
    }

    pub fn with_limit(limit: usize) -> Self {
        Self { limit, used: Arc::default() }
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    /// A lease of nothing, to be resized.
    pub fn empty(&self) -> Lease {
        Lease { memory: self.clone(), bytes: 0 }
    }

    /// A connection is never refused for memory, since probes and refusals need one too. It takes
    /// from what calls may have, and `max_connections` bounds that.
    pub fn for_connection(&self, bytes: usize) -> Lease {
        self.used.fetch_add(bytes, Relaxed);
        Lease { memory: self.clone(), bytes }
    }

    pub fn lease(&self, bytes: usize) -> Result<Lease, Error> {
        let mut lease = self.empty();
        lease.resize(bytes).map(|()| lease)
    }
}

/// A part of the budget, which returns to it on drop.
#[derive(Debug)]
pub(crate) struct Lease {
    memory: Memory,
    bytes: usize,
}

impl Lease {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// After an error the lease is as it was. Shrinking never fails.
    pub fn resize(&mut self, bytes: usize) -> Result<(), Error> {
        let limit = self.memory.limit;
        self.resize_below(bytes, if bytes > LARGE_BYTES { limit / 4 * 3 } else { limit })
    }

    /// Makes the lease at least so large.
    pub fn grow_to(&mut self, bytes: usize) -> Result<(), Error> {
        self.resize(bytes.max(self.bytes))
    }

    /// The same for speech that is under way, which may use the last quarter too.
    pub fn grow_for_speech(&mut self, bytes: usize) -> Result<(), Error> {
        self.resize_below(bytes.max(self.bytes), self.memory.limit)
    }

    fn resize_below(&mut self, bytes: usize, ceiling: usize) -> Result<(), Error> {
        let change = |used: usize| {
            let after = (used - self.bytes).checked_add(bytes)?;
            (bytes <= self.bytes || after <= ceiling).then_some(after)
        };
        self.memory.used.fetch_update(Relaxed, Relaxed, change).map_err(|_| {
            let problem = format!(
                "the server has no memory to spare: this needs {} MiB, of a budget of {} MiB",
                bytes.div_ceil(1 << 20),
                self.memory.limit >> 20
            );
            Error::new(ErrorKind::Busy, problem)
        })?;
        self.bytes = bytes;
        Ok(())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.memory.used.fetch_sub(self.bytes, Relaxed);
    }
}

/// The least of the machine's memory and the limits of this process's cgroup and its parents.
fn available(root: &Path) -> u64 {
    let read = |path: &Path| std::fs::read_to_string(root.join(path)).unwrap_or_default();
    let machine = read("proc/meminfo".as_ref()).lines().find_map(|line| {
        let kib = line.strip_prefix("MemTotal:")?.split_whitespace().next()?;
        Some(kib.parse::<u64>().ok()? << 10)
    });
    let mut least = machine.unwrap_or(ASSUMED_BYTES);
    for line in read("proc/self/cgroup".as_ref()).lines() {
        let (mount, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, kinds, group] if kinds.split(',').any(|kind| kind == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group)
            }
            _ => continue,
        };
        // A container may see its own group as the root, under the host's name for it.
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let limit = read(&Path::new(mount).join(group).join(file));
            least = least.min(limit.trim().parse().unwrap_or(u64::MAX));
        }
    }
    least
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_leases_leave_room_for_small_ones_and_all_return() {
        let memory = Memory::with_limit(40 << 20);
        let mut large = memory.lease(30 << 20).unwrap();
        assert_eq!(large.grow_to(31 << 20).unwrap_err().kind(), ErrorKind::Busy);
        let small = Vec::from_iter(std::iter::from_fn(|| memory.lease(1 << 20).ok()));
        assert_eq!(small.len(), 10);
        large.resize(29 << 20).unwrap();
        large.grow_for_speech(30 << 20).unwrap();
        assert!(memory.lease(usize::MAX).is_err());
        drop((large, small));
        assert_eq!(memory.used(), 0);
    }

    #[test]
    fn the_limit_is_the_tightest_of_either_kind_of_cgroup() {
        let with = |files: &[(&str, &str)]| {
            let root = tempfile::tempdir().unwrap();
            for (path, text) in [("proc/meminfo", "MemTotal:  1000 kB\n")].iter().chain(files) {
                let path = root.path().join(path);
                std::fs::create_dir_all(path.parent().unwrap()).unwrap();
                std::fs::write(path, text).unwrap();
            }
            available(root.path())
        };
        assert_eq!(with(&[]), 1_024_000);
        let unified = [
            ("proc/self/cgroup", "0::/pods/ours\n"),
            ("sys/fs/cgroup/pods/ours/memory.max", "max\n"),
            ("sys/fs/cgroup/pods/memory.max", "5000\n"),
        ];
        assert_eq!(with(&unified), 5000);
        let legacy = [
            ("proc/self/cgroup", "5:cpu:/\n4:memory:/docker/ours\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"),
        ];
        assert_eq!(with(&legacy), 7000);
    }
}
