//! Items grouped by state, in one allocation.

#[derive(Debug, Clone)]
pub(crate) struct Groups<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T> Groups<T> {
    /// Groups items by their keys, which are below `count`, and keeps their order within a group.
    pub fn new(count: usize, keyed: impl IntoIterator<Item = (u32, T)>) -> Self {
        let mut keyed: Vec<_> = keyed.into_iter().collect();
        keyed.sort_by_key(|(key, _)| *key);
        let mut starts = vec![0; count + 1];
        for (key, _) in &keyed {
            starts[*key as usize + 1] += 1;
        }
        for key in 0..count {
            starts[key + 1] += starts[key];
        }
        let mut items: Vec<_> = keyed.into_iter().map(|(_, item)| item).collect();
        items.shrink_to_fit();
        Self { starts, items }
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn get(&self, key: u32) -> &[T] {
        &self.items[self.starts[key as usize] as usize..self.starts[key as usize + 1] as usize]
    }

    pub fn all(&self) -> &[T] {
        &self.items
    }

    /// Every item with its key.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        (0..self.count() as u32).flat_map(|key| self.get(key).iter().map(move |item| (key, item)))
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&self.starts[..]) + size_of_val(&self.items[..])
    }
}

impl Groups<u32> {
    /// Taking each group as a state's neighbours, the fewest steps from `origin` to each state.
    pub fn distances(&self, origin: u32) -> Vec<Option<u32>> {
        let mut distances = vec![None; self.count()];
        let mut queue = std::collections::VecDeque::from([(origin, 0)]);
        distances[origin as usize] = Some(0);
        while let Some((state, distance)) = queue.pop_front() {
            for &next in self.get(state) {
                if distances[next as usize].is_none() {
                    distances[next as usize] = Some(distance + 1);
                    queue.push_back((next, distance + 1));
                }
            }
        }
        distances
    }
}
