//! Which words count as the same.

use std::collections::HashMap;

use anyhow::{Result, ensure};

/// Words that count as the same when texts are compared, such as "oh" and "zero".
///
/// Case, and punctuation around a word, never count.
#[derive(Clone, Debug, Default)]
pub struct Equivalences {
    /// The word that stands for each of the others.
    preferred: HashMap<String, String>,
}

impl Equivalences {
    /// Adds words joined by `=`, as in `oh=zero`. The last one is the one that reports show.
    ///
    /// # Errors
    /// Unless there are at least two, and each is one word.
    pub fn add(&mut self, group: &str) -> Result<()> {
        let members: Vec<Vec<String>> = group.split('=').map(|word| self.words(word)).collect();
        ensure!(
            members.len() > 1 && members.iter().all(|words| words.len() == 1),
            "{group:?} must be single words joined by `=`, such as oh=zero"
        );
        let members = members.concat();
        let last = &members[members.len() - 1];
        for word in self.preferred.values_mut().filter(|word| members.contains(word)) {
            word.clone_from(last);
        }
        self.preferred.extend(members.iter().map(|word| (word.clone(), last.clone())));
        Ok(())
    }

    /// A text's words in the form in which they are compared.
    pub(crate) fn words(&self, text: &str) -> Vec<String> {
        let words = text.split_whitespace().map(|word| {
            let word = word.trim_matches(|c| ".,;:!?\"'()[]…“”‘’–—".contains(c));
            let word = word.to_lowercase().replace('’', "'");
            self.preferred.get(&word).cloned().unwrap_or(word)
        });
        words.filter(|word| !word.is_empty()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_join_and_punctuation_is_dropped() {
        let mut same = Equivalences::default();
        same.add("Oh=zero").unwrap();
        same.add("zero = nought").unwrap();
        assert_eq!(same.words("“OH, zero – don’t 21.5%!”"), ["nought", "nought", "don't", "21.5%"]);
        for wrong in ["oh", "oh=", "all right=alright"] {
            assert!(same.add(wrong).is_err(), "{wrong}");
        }
    }
}
