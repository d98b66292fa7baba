//! Lines up what was heard with what was said.

/// One step of an alignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edit {
    Match,
    Substitution,
    Deletion,
    Insertion,
}

/// The fewest edits that turn `said` into `heard`; of equally few, those with the most matches.
pub fn align<T: PartialEq>(said: &[T], heard: &[T]) -> Vec<Edit> {
    let width = heard.len() + 1;
    let mut last_edits = vec![Edit::Insertion; (said.len() + 1) * width];
    // Each cost is the edits, then the substitutions among them.
    let mut costs: Vec<(usize, usize)> = (0..width).map(|edits| (edits, 0)).collect();
    for (row, said) in last_edits.chunks_mut(width).skip(1).zip(said) {
        let mut diagonal = costs[0];
        (costs[0].0, row[0]) = (costs[0].0 + 1, Edit::Deletion);
        for (column, heard) in (1..).zip(heard) {
            let (above, left) = (costs[column], costs[column - 1]);
            let mut best = if said == heard {
                (diagonal, Edit::Match)
            } else {
                ((diagonal.0 + 1, diagonal.1 + 1), Edit::Substitution)
            };
            for (from, edit) in [(above, Edit::Deletion), (left, Edit::Insertion)] {
                if (from.0 + 1, from.1) < best.0 {
                    best = ((from.0 + 1, from.1), edit);
                }
            }
            (costs[column], row[column]) = best;
            diagonal = above;
        }
    }
    let (mut edits, mut row, mut column) = (Vec::new(), said.len(), heard.len());
    while row + column > 0 {
        let edit = last_edits[row * width + column];
        row -= usize::from(edit != Edit::Insertion);
        column -= usize::from(edit != Edit::Deletion);
        edits.push(edit);
    }
    edits.reverse();
    edits
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::Edit::*;
    use super::*;

    fn distance(a: &[u8], b: &[u8]) -> usize {
        match (a, b) {
            ([], rest) | (rest, []) => rest.len(),
            ([x, xs @ ..], [y, ys @ ..]) => (distance(xs, ys) + usize::from(x != y))
                .min(distance(xs, b) + 1)
                .min(distance(a, ys) + 1),
        }
    }

    #[test]
    fn each_kind_of_error_is_told_apart() {
        assert_eq!(align(b"abcd", b"axc"), [Match, Substitution, Match, Deletion]);
        assert_eq!(align(b"ab", b"bc"), [Deletion, Match, Insertion]);
        assert_eq!(align(b"", b"a"), [Insertion]);
    }

    #[test]
    fn the_edits_are_the_fewest() {
        let mut random = SmallRng::seed_from_u64(1);
        for _ in 0..200 {
            let [said, heard]: [Vec<u8>; 2] = std::array::from_fn(|_| {
                (0..random.random_range(0..7)).map(|_| random.random_range(0..3)).collect()
            });
            let errors = align(&said, &heard).into_iter().filter(|&edit| edit != Match).count();
            assert_eq!(errors, distance(&said, &heard), "{said:?} {heard:?}");
        }
    }
}
