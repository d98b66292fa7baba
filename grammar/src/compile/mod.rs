//! From a source to a graph: parse, expand into a tagged automaton, pronounce, optimise.

mod builder;
mod expand;
mod ngram;

use builder::Builder;

use crate::error::{GrammarError, ProblemKind, Report, Span, Stop};
use crate::formats::{self, Format, arpa, bigram};
use crate::graph::{SpokenWord, WordGraph};
use crate::lexicon::{Entries, Lexicon, parse_entries};
use crate::limits::{MAX_BYTES, MAX_GUESSED_LETTERS};
use crate::normalize::UNKNOWN;
use crate::source::{GrammarSource, too_many_bytes};
use crate::watch::may_go_on;

/// Beside a step of parsing or expanding.
const STEPS_TO_GUESS_A_LETTER: usize = 20;

impl WordGraph {
    /// Compiles a grammar, or lists all that is wrong with it.
    pub fn compile(source: &GrammarSource, lexicon: &Lexicon) -> Result<Self, GrammarError> {
        if source.text_bytes() > MAX_BYTES {
            return Err(too_many_bytes(source.text.file.clone()));
        }
        let mut report = Report::default();
        match source.watcher.during(|| build(source, lexicon, &mut report)) {
            Some(built) => built.map_err(|Stop| report.into_error()),
            None => {
                Err(GrammarError::new(ProblemKind::OverLimit, None, "compiling was stopped".into()))
            }
        }
    }
}

fn build(
    source: &GrammarSource,
    lexicon: &Lexicon,
    report: &mut Report,
) -> Result<WordGraph, Stop> {
    let text = &source.text.content;
    let start = report.add_file(source.text.file.clone(), text);
    let mut custom = Entries::new();
    for user in &source.lexicons {
        let start = report.add_file(user.file.clone(), &user.content);
        custom.extend(parse_entries(&user.content, start, report));
    }

    let is_ngram = matches!(source.format, Format::Arpa | Format::Bigram);
    let mut builder = Builder::new(lexicon, &custom, start, report);
    let mut builtin = None;
    if is_ngram {
        let parse = if source.format == Format::Arpa { arpa::parse } else { bigram::estimate };
        ngram::expand(&parse(text, start, builder.report)?, &mut builder)?;
    } else {
        let mut load = |path: &str| source.imports.as_ref()?.get(path).cloned();
        let load = source.imports.is_some().then_some(&mut load as _);
        let linked = formats::link(source.format, text, start, load, builder.report);
        builtin = linked.sole_builtin();
        expand::expand(&linked, &mut builder)?;
    }
    builder.report.check()?;

    let (automaton, words) = builder.finish();
    if words.is_empty() {
        return Err(report.malformed(start.whole(), "the grammar has no sentence that can be said"));
    }
    let vocabulary = pronounce(words, lexicon, &custom, start, report)?;
    Ok(WordGraph::new(automaton, vocabulary, is_ngram, builtin))
}

fn pronounce(
    words: Vec<String>,
    lexicon: &Lexicon,
    custom: &Entries,
    start: Span,
    report: &mut Report,
) -> Result<Vec<SpokenWord>, Stop> {
    let look_up = |text: String| {
        let garbage = text == UNKNOWN;
        let pronunciations = match custom.get(&text) {
            _ if garbage => Vec::new(),
            Some(pronunciations) => pronunciations.clone(),
            None => lexicon.lookup(&text),
        };
        SpokenWord { guessed: !garbage && pronunciations.is_empty(), text, pronunciations, garbage }
    };
    let mut vocabulary: Vec<_> = words.into_iter().map(look_up).collect();
    let letters: usize =
        vocabulary.iter().filter(|word| word.guessed).map(|word| word.text.len()).sum();
    if letters > MAX_GUESSED_LETTERS {
        let message = format!(
            "the words that the dictionary lacks have more than {MAX_GUESSED_LETTERS} letters; \
             give their pronunciations in a lexicon"
        );
        return Err(report.over_limit(start.whole(), message));
    }
    for word in vocabulary.iter_mut().filter(|word| word.guessed) {
        if !may_go_on(STEPS_TO_GUESS_A_LETTER * word.text.len(), 0) {
            return Err(Stop);
        }
        word.pronunciations = lexicon.guess(&word.text);
        if word.pronunciations.is_empty() {
            let message =
                format!("cannot guess how \"{}\" is said; add it to a lexicon", word.text);
            report.unsupported(start.whole(), message);
        }
    }
    report.check().map(|()| vocabulary)
}
