//! The grammars that clients have sent, kept for the next client that sends the same.

use std::sync::Arc;

use lru::LruCache;
use tokio::sync::OnceCell;

use super::catalog::Compiled;
use super::choice::Digest;

/// What an entry costs beside its graph.
const ENTRY_BYTES: usize = 1024;

/// The place of a grammar, which is empty until it has been compiled.
pub(super) type Cell = Arc<OnceCell<Arc<Compiled>>>;

struct Entry {
    cell: Cell,
    bytes: usize,
}

/// Evicts the least recently used grammars to stay within a size. Their streams keep them alive.
pub(super) struct Cache {
    entries: LruCache<Digest, Entry>,
    pub bytes: usize,
    capacity_bytes: usize,
}

impl Cache {
    pub fn new(capacity_bytes: usize) -> Self {
        Self { entries: LruCache::unbounded(), bytes: 0, capacity_bytes }
    }

    pub fn cell(&mut self, digest: &Digest) -> Cell {
        if let Some(entry) = self.entries.get(digest) {
            return entry.cell.clone();
        }
        let cell = Cell::default();
        self.entries.put(*digest, Entry { cell: cell.clone(), bytes: 0 });
        self.weigh(digest, 0);
        cell
    }

    pub fn weigh(&mut self, digest: &Digest, graph_bytes: usize) {
        let bytes = ENTRY_BYTES + graph_bytes;
        // One that can never fit must not push all the others out first.
        if bytes > self.capacity_bytes {
            return self.remove(digest);
        }
        if let Some(entry) = self.entries.peek_mut(digest) {
            self.bytes = self.bytes - entry.bytes + bytes;
            entry.bytes = bytes;
        }
        while self.bytes > self.capacity_bytes
            && let Some((_, evicted)) = self.entries.pop_lru()
        {
            self.bytes -= evicted.bytes;
        }
    }

    pub fn remove(&mut self, digest: &Digest) {
        self.bytes -= self.entries.pop(digest).map_or(0, |entry| entry.bytes);
    }

    /// Evicts the oldest grammar that no stream uses, and says whether there was one.
    pub fn evict_idle(&mut self) -> bool {
        let is_idle = |entry: &Entry| entry.cell.get().is_some_and(|it| Arc::strong_count(it) == 1);
        let idle = self.entries.iter().rev().find(|(_, entry)| is_idle(entry));
        idle.map(|(digest, _)| *digest).inspect(|digest| self.remove(digest)).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cache_evicts_the_least_recently_used_and_never_for_a_giant() {
        let mut cache = Cache::new(25_000);
        let [a, b, c, giant] = [1, 2, 3, 4].map(|byte| [byte; 32]);
        for (digest, bytes) in
            [(a, 10_000), (b, 10_000), (a, 10_000), (c, 10_000), (giant, 1 << 20)]
        {
            cache.cell(&digest);
            cache.weigh(&digest, bytes);
        }
        let kept = [a, b, c, giant].map(|digest| cache.entries.contains(&digest));
        assert_eq!(kept, [true, false, true, false]);
        assert_eq!(cache.bytes, 2 * (10_000 + ENTRY_BYTES));
    }
}
