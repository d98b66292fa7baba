//! What is wrong with a grammar, and where.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use crate::limits::{MAX_NESTING, MAX_PROBLEMS, MAX_SIZE, MAX_TOKEN_BYTES};
use crate::watch::may_go_on;

/// The sort of a [`Problem`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProblemKind {
    /// The text breaks its format's rules.
    Malformed,
    /// The text asks for something that Hearken does not do.
    Unsupported,
    /// The grammar is past one of the [`limits`](crate::limits).
    OverLimit,
    /// A file cannot be read.
    Io,
}

/// A place in a text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Position {
    /// The line, from 1. In a list passed as separate phrases, the phrase's number.
    pub line: usize,
    /// The character in the line, from 1.
    pub column: usize,
}

/// One thing that is wrong with a grammar or a lexicon.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Problem {
    /// Its sort.
    pub kind: ProblemKind,
    /// The file that it is in; `lexicon` for a lexicon that was passed as text.
    pub file: Option<String>,
    /// Where it is, unless it is a matter of the whole grammar.
    pub position: Option<Position>,
    /// What is wrong and, where that is plain, how to put it right.
    pub message: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.file {
            write!(formatter, "{file}: ")?;
        }
        if let Some(Position { line, column }) = self.position {
            write!(formatter, "line {line}, column {column}: ")?;
        }
        formatter.write_str(&self.message)
    }
}

/// Everything that is wrong with a grammar. It prints one problem a line.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GrammarError {
    problems: Vec<Problem>,
}

impl GrammarError {
    pub(crate) fn new(kind: ProblemKind, file: Option<String>, message: String) -> Self {
        Self { problems: vec![Problem { kind, file, position: None, message }] }
    }

    /// The problems, in the order of the text. There is at least one.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    /// Whether the grammar was refused for its size.
    pub fn is_over_limit(&self) -> bool {
        self.problems.iter().any(|problem| problem.kind == ProblemKind::OverLimit)
    }
}

impl fmt::Display for GrammarError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<_> = self.problems.iter().map(Problem::to_string).collect();
        formatter.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for GrammarError {}

/// A byte in one of a [`Report`]'s files.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Span {
    file: u32,
    offset: u32,
}

impl Span {
    const WHOLE: u32 = u32::MAX;

    pub fn plus(self, bytes: usize) -> Self {
        Self { offset: self.offset.saturating_add(bytes as u32), ..self }
    }

    /// The file as a whole.
    pub fn whole(self) -> Self {
        Self { offset: Self::WHOLE, ..self }
    }

    /// Where `part`, a slice of `text`, is, given that `text` starts here.
    pub fn of(self, text: &str, part: &str) -> Self {
        self.plus(part.as_ptr().addr() - text.as_ptr().addr())
    }

    /// Where a parser's line and column, both from 1, are in `text`, which starts here.
    pub fn at_line(self, text: &str, line: usize, column: usize) -> Self {
        let line = text.split('\n').nth(line.saturating_sub(1)).unwrap_or(&text[text.len()..]);
        let within = line.char_indices().nth(column.saturating_sub(1));
        self.of(text, line).plus(within.map_or(line.len(), |(offset, _)| offset))
    }
}

/// Work was given up, and the [`Report`] says why, unless the source's watcher asked for it.
#[derive(Debug)]
pub(crate) struct Stop;

/// Collects problems, so that one run shows them all.
#[derive(Default)]
pub(crate) struct Report {
    files: Vec<(Option<String>, Arc<str>)>,
    problems: BTreeMap<(Span, String), ProblemKind>,
    warnings: BTreeMap<(Span, String), ProblemKind>,
    /// Why some sentences were left out.
    omissions: Vec<(Span, String)>,
    items: usize,
}

impl Report {
    /// Registers a text, and returns its start.
    pub fn add_file(&mut self, name: Option<String>, text: &Arc<str>) -> Span {
        self.files.push((name, text.clone()));
        Span { file: self.files.len() as u32 - 1, offset: 0 }
    }

    pub fn add(&mut self, kind: ProblemKind, at: Span, message: impl Into<String>) -> Stop {
        if self.problems.len() < MAX_PROBLEMS {
            self.problems.insert((at, message.into()), kind);
        }
        Stop
    }

    pub fn malformed(&mut self, at: Span, message: impl Into<String>) -> Stop {
        self.add(ProblemKind::Malformed, at, message)
    }

    pub fn unsupported(&mut self, at: Span, message: impl Into<String>) -> Stop {
        self.add(ProblemKind::Unsupported, at, message)
    }

    pub fn over_limit(&mut self, at: Span, message: impl Into<String>) -> Stop {
        self.add(ProblemKind::OverLimit, at, message)
    }

    /// Notes something that compiles, but perhaps not as its author meant.
    pub fn warn(&mut self, at: Span, message: impl Into<String>) {
        if self.warnings.len() < MAX_PROBLEMS {
            self.warnings.insert((at, message.into()), ProblemKind::Unsupported);
        }
    }

    /// Warns that some sentences are left out, which is an error if no others remain.
    pub fn omit(&mut self, at: Span, message: String) {
        if self.omissions.len() < MAX_PROBLEMS
            && self.omissions.iter().all(|known| known.1 != message)
        {
            self.warn(at, &message);
            self.omissions.push((at, message));
        }
    }

    pub fn unsayable(&mut self, start: Span) -> Stop {
        for (at, message) in std::mem::take(&mut self.omissions) {
            self.unsupported(at, message);
        }
        self.malformed(start.whole(), "the grammar has no sentence that can be said")
    }

    /// Counts one word, operator or n-gram of the text, which bounds what parsing allocates.
    pub fn count_item(&mut self, at: Span) -> Result<(), Stop> {
        self.count_items(1, at)
    }

    pub fn count_items(&mut self, count: usize, at: Span) -> Result<(), Stop> {
        self.items = self.items.saturating_add(count);
        if !may_go_on(count.min(MAX_SIZE), self.items) {
            return Err(Stop);
        }
        if self.items <= MAX_SIZE {
            return Ok(());
        }
        let message = format!("the grammar has more than {MAX_SIZE} words, operators or n-grams");
        Err(self.over_limit(at.whole(), message))
    }

    pub fn check_nesting(&mut self, depth: usize, at: Span) -> Result<(), Stop> {
        if depth <= MAX_NESTING {
            return Ok(());
        }
        Err(self
            .over_limit(at, format!("brackets and operators may nest at most {MAX_NESTING} deep")))
    }

    /// Refuses a token, a tag or a rule's name that is too long, as each may be copied many times.
    pub fn check_length(&mut self, text: &str, at: Span) -> Result<(), Stop> {
        if text.len() <= MAX_TOKEN_BYTES {
            return Ok(());
        }
        Err(self.over_limit(
            at,
            format!("\"{}\" is longer than {MAX_TOKEN_BYTES} bytes", excerpt(text)),
        ))
    }

    pub fn check(&self) -> Result<(), Stop> {
        if self.problems.is_empty() { Ok(()) } else { Err(Stop) }
    }

    pub fn into_warnings(self) -> Vec<Problem> {
        Self { problems: self.warnings, warnings: BTreeMap::new(), ..self }.into_error().problems
    }

    /// Turns offsets into lines and columns, in one pass over each text.
    pub fn into_error(self) -> GrammarError {
        const START: Position = Position { line: 1, column: 1 };
        let (mut reached, mut position) = (Span { file: 0, offset: 0 }, START);
        let mut problems = Vec::new();
        for ((at, message), kind) in self.problems {
            let (file, text) = &self.files[at.file as usize];
            if at.file != reached.file {
                (reached.offset, position) = (0, START);
            }
            for &byte in
                text.as_bytes().iter().take(at.offset as usize).skip(reached.offset as usize)
            {
                match byte {
                    b'\n' => position = Position { line: position.line + 1, column: 1 },
                    0x80..0xc0 => {} // Continues a character.
                    _ => position.column += 1,
                }
            }
            reached = at;
            let position = (at.offset != Span::WHOLE).then_some(position);
            problems.push(Problem { kind, file: file.clone(), position, message });
        }
        GrammarError { problems }
    }
}

/// A user's text for a message: short, and without control characters.
pub(crate) fn excerpt(text: &str) -> String {
    const LENGTH: usize = 60;
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let mut short: String = text.chars().take(LENGTH).map(printable).collect();
    if text.chars().nth(LENGTH).is_some() {
        short.push('…');
    }
    short
}
