//! The limits on a grammar. Past one, compiling stops with
//! [`ProblemKind::OverLimit`](crate::ProblemKind::OverLimit).

/// The most bytes of text in a grammar, with its imports and its lexicon.
pub const MAX_BYTES: usize = 16 << 20;
/// The most files that one grammar may import, directly or not.
pub const MAX_IMPORTS: usize = 256;
/// How deeply brackets or XML elements may nest in one rule.
pub const MAX_NESTING: usize = 100;
/// How deeply groups may nest once every rule is written out where it is used.
pub const MAX_DEPTH: usize = 500;
/// The most words, operators or n-grams in a grammar's text, and the most arcs once every rule and
/// repeat is written out.
pub const MAX_SIZE: usize = 1_000_000;
/// The most characters in one written word, and the most phones in one pronunciation.
pub const MAX_WORD_LENGTH: usize = 100;
/// The most bytes in a quoted token, a tag or a rule's name.
pub const MAX_TOKEN_BYTES: usize = 1000;
/// The most pronunciations that a user's lexicon may give one word.
pub const MAX_PRONUNCIATIONS: usize = 32;
/// The most letters, over all distinct words, whose pronunciation has to be guessed.
pub const MAX_GUESSED_LETTERS: usize = 500_000;
/// The most problems that one [`GrammarError`](crate::GrammarError) lists.
pub const MAX_PROBLEMS: usize = 1000;
/// The most bytes in one of SRGS's tags.
pub const MAX_SCRIPT_BYTES: usize = 100_000;
/// The most calls and turns of a loop in one sentence's tags. Past this or the next four limits,
/// the sentence has an [`error`](crate::Interpretation::error) in place of a value.
pub const MAX_SCRIPT_STEPS: usize = 1_000_000;
/// The most time for one sentence's tags.
pub const MAX_SCRIPT_MILLIS: u64 = 2000;
/// The most bytes of memory for one sentence's tags.
pub const MAX_SCRIPT_MEMORY: usize = 16 << 20;
/// The longest string or array that a tag may pass to one of ECMAScript's methods.
pub const MAX_SCRIPT_ITEMS: usize = 20_000;
/// The most bytes in a rule's value, as JSON.
pub const MAX_VALUE_BYTES: usize = 256 << 10;
/// The most telephone keys in one entry.
pub const MAX_KEYS: usize = 1000;
