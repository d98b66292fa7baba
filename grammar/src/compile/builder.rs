//! Collects a tagged automaton's edges, within the size limit, and spells tokens out as words.

use std::collections::HashMap;
use std::rc::Rc;

use crate::error::{Report, Span, Stop, excerpt};
use crate::graph::WordId;
use crate::graph::tagged::{Edge, Mark, TaggedAutomaton};
use crate::lexicon::{Entries, Lexicon};
use crate::limits::{MAX_SIZE, MAX_WORD_LENGTH};
use crate::normalize::{Context, Reader, UNKNOWN, fold, keys_of};
use crate::rules::Tag;
use crate::watch::may_go_on;

/// Where a piece of the automaton goes. The piece adds no edge into `from` and none out of `to`,
/// so that alternatives can share both.
#[derive(Clone, Copy)]
pub(super) struct Gap {
    pub from: u32,
    pub to: u32,
    /// Still to be paid, on the piece's first edge.
    pub weight: f32,
}

impl Gap {
    pub fn new(from: u32, to: u32) -> Self {
        Self { from, to, weight: 0.0 }
    }

    pub fn weighted(self, weight: f32) -> Self {
        Self { weight: self.weight + weight, ..self }
    }
}

/// A token's number, and its parts in turn, each with the ways to say it.
type Spelling = (u32, Vec<Vec<Vec<WordId>>>);

pub(super) struct Builder<'a> {
    pub report: &'a mut Report,
    /// The grammar has small letters, so a word in capitals may be initials.
    pub mixed_case: bool,
    /// Tokens are telephone keys.
    keys: bool,
    lexicon: &'a Lexicon,
    custom: &'a Entries,
    start: Span,
    steps: usize,
    states: u32,
    edges: Vec<Edge>,
    words: HashMap<String, WordId>,
    tokens: Vec<String>,
    spellings: HashMap<(String, Context), Rc<Spelling>>,
    tags: Vec<Tag>,
}

impl<'a> Builder<'a> {
    pub fn new(
        lexicon: &'a Lexicon,
        custom: &'a Entries,
        keys: bool,
        start: Span,
        report: &'a mut Report,
    ) -> Self {
        Self {
            report,
            mixed_case: false,
            keys,
            lexicon,
            custom,
            start,
            steps: 0,
            states: TaggedAutomaton::END + 1,
            edges: Vec::new(),
            words: HashMap::new(),
            tokens: Vec::new(),
            spellings: HashMap::new(),
            tags: Vec::new(),
        }
    }

    pub fn state(&mut self) -> u32 {
        self.states += 1;
        self.states - 1
    }

    /// Counts work, which a grammar can demand without adding any edge.
    pub fn step(&mut self) -> Result<(), Stop> {
        self.steps += 1;
        if !may_go_on(1, self.edges.len()) {
            return Err(Stop);
        }
        if self.edges.len() <= MAX_SIZE && self.steps <= 8 * MAX_SIZE {
            return Ok(());
        }
        let message = format!(
            "with its rules and repeats written out, the grammar has more than {MAX_SIZE} arcs"
        );
        Err(self.report.over_limit(self.start.whole(), message))
    }

    fn edge(&mut self, gap: Gap, word: Option<WordId>, mark: Mark) -> Result<usize, Stop> {
        let Gap { from, to, weight } = gap;
        self.edges.push(Edge { from, to, word, mark, weight, rank: self.edges.len() as u32 });
        self.step().map(|()| self.edges.len() - 1)
    }

    /// Adds an edge with no word, and returns its number.
    pub fn epsilon(&mut self, gap: Gap, mark: Mark) -> Result<usize, Stop> {
        self.edge(gap, None, mark)
    }

    /// Fills `gap` with an `opening` mark and its close, and returns the gap between them.
    pub fn inside(&mut self, gap: Gap, opening: Mark) -> Result<Gap, Stop> {
        let inside = Gap::new(self.state(), self.state());
        self.epsilon(Gap { to: inside.from, ..gap }, opening)?;
        self.epsilon(Gap::new(inside.to, gap.to), Mark::Close).map(|_| inside)
    }

    pub fn set_mark(&mut self, edge: usize, mark: Mark) {
        self.edges[edge].mark = mark;
    }

    pub fn add_tag(&mut self, tag: &Tag) -> u32 {
        self.tags.push(tag.clone());
        self.tags.len() as u32 - 1
    }

    pub fn garbage(&mut self, gap: Gap) -> Result<(), Stop> {
        if self.keys {
            return Ok(());
        }
        let word = self.word(UNKNOWN.to_owned());
        self.edge(gap, Some(word), Mark::Discard).map(drop)
    }

    fn word(&mut self, text: String) -> WordId {
        let next = WordId(self.words.len() as u32);
        *self.words.entry(text).or_insert(next)
    }

    /// Adds every way to say a written token.
    pub fn token(&mut self, text: &str, at: Span, context: Context, gap: Gap) -> Result<(), Stop> {
        let spelling = self.spelling(text, at, context)?;
        let (token, parts) = (Mark::Token(spelling.0), &spelling.1);
        if parts.is_empty() {
            return self.epsilon(gap, token).map(drop);
        }
        let mut rest = gap;
        for (index, readings) in parts.iter().enumerate() {
            let (to, mark) =
                if index + 1 == parts.len() { (gap.to, token) } else { (self.state(), Mark::None) };
            for words in readings {
                self.chain(words, Gap { to, ..rest }, mark)?;
            }
            rest = Gap::new(to, gap.to);
        }
        Ok(())
    }

    fn chain(&mut self, words: &[WordId], mut gap: Gap, mark: Mark) -> Result<(), Stop> {
        for &word in &words[..words.len().saturating_sub(1)] {
            let to = self.state();
            self.edge(Gap { to, ..gap }, Some(word), Mark::None)?;
            gap = Gap::new(to, gap.to);
        }
        self.edge(gap, words.last().copied(), mark).map(drop)
    }

    fn spelling(&mut self, text: &str, at: Span, context: Context) -> Result<Rc<Spelling>, Stop> {
        self.report.check_length(text, at)?;
        if text.split_whitespace().any(|word| word.chars().nth(MAX_WORD_LENGTH).is_some()) {
            let message = format!(
                "\"{}\" has a word of more than {MAX_WORD_LENGTH} characters",
                excerpt(text)
            );
            return Err(self.report.over_limit(at, message));
        }
        let key = (text.to_owned(), context);
        if let Some(spelling) = self.spellings.get(&key) {
            return Ok(spelling.clone());
        }
        let reader = Reader {
            is_custom: &|word| self.custom.contains_key(word),
            is_listed: &|word| self.lexicon.contains(word),
            mixed_case: self.mixed_case,
        };
        let parts = match self.keys.then(|| keys_of(text)) {
            None => reader.read(text, context),
            Some(Some(keys)) => vec![vec![keys.chars().map(String::from).collect()]],
            Some(None) => {
                let message = format!(
                    "\"{}\" is not a key; those are 0 to 9, *, # and A to D",
                    excerpt(text)
                );
                self.report.malformed(at, message);
                Vec::new()
            }
        };
        let is_foreign = |c: char| {
            c.is_alphabetic() && ('\u{370}'..'\u{1e00}').contains(&c)
                || ('\u{3040}'..'\u{d7b0}').contains(&c)
        };
        if text.contains(is_foreign) && !self.custom.contains_key(&fold(text).to_ascii_lowercase())
        {
            let message =
                "some words are not in the Latin alphabet, and Hearken hears only English";
            self.report.warn(at.whole(), message);
        }
        if text.starts_with("$$") && text.len() > 2 {
            let message = format!("{} looks like a pattern, and is taken as words", excerpt(text));
            self.report.warn(at, message);
        }
        let mut number =
            |words: Vec<String>| words.into_iter().map(|word| self.word(word)).collect();
        let parts =
            parts.into_iter().map(|readings| readings.into_iter().map(&mut number).collect());
        let parts = parts.collect();
        let spelling = Rc::new((self.tokens.len() as u32, parts));
        let is_named_key = self.keys && text.contains(char::is_alphabetic);
        self.tokens.push(keys_of(text).filter(|_| is_named_key).unwrap_or_else(|| text.to_owned()));
        self.spellings.insert(key, spelling.clone());
        Ok(spelling)
    }

    /// The trimmed automaton, and the words that are left in it, by number.
    pub fn finish(self) -> (TaggedAutomaton, Vec<String>) {
        let mut texts = vec![String::new(); self.words.len()];
        for (text, WordId(number)) in self.words {
            texts[number as usize] = text;
        }
        let mut edges = TaggedAutomaton::trim(self.edges, self.states);
        let (mut numbers, mut words) = (vec![None; texts.len()], Vec::new());
        for word in edges.iter_mut().filter_map(|edge| edge.word.as_mut()) {
            let old = word.0 as usize;
            *word = *numbers[old].get_or_insert_with(|| {
                words.push(std::mem::take(&mut texts[old]));
                WordId(words.len() as u32 - 1)
            });
        }
        (TaggedAutomaton::new(edges, self.tokens, self.tags), words)
    }
}
