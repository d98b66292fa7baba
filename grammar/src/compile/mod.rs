//! From a source to a graph: parse, expand into a tagged automaton, pronounce, optimise.

mod builder;
mod expand;
mod ngram;
mod pronounce;

use builder::{Builder, Gap};

use crate::error::{GrammarError, ProblemKind, Report, Span, Stop};
use crate::formats::ngram::Ngrams;
use crate::formats::{self, Format, arpa, bigram};
use crate::graph::tagged::{Mark, TaggedAutomaton};
use crate::graph::{KeyGrammar, WordGraph};
use crate::lexicon::{Entries, Lexicon, parse_entries};
use crate::limits::MAX_BYTES;
use crate::rules::{Linked, Tag, TagValue};
use crate::source::{GrammarSource, too_many_bytes};

impl WordGraph {
    /// Compiles a grammar, or lists all that is wrong with it.
    pub fn compile(source: &GrammarSource, lexicon: &Lexicon) -> Result<Self, GrammarError> {
        if source.text_bytes() > MAX_BYTES {
            return Err(too_many_bytes(source.text.file.clone()));
        }
        let mut report = Report::default();
        match source.watcher.during(|| build(source, lexicon, &mut report)) {
            Some(Ok(graph)) => Ok(graph.with_warnings(report.into_warnings())),
            Some(Err(Stop)) => Err(report.into_error()),
            None => {
                Err(GrammarError::new(ProblemKind::OverLimit, None, "compiling was stopped".into()))
            }
        }
    }
}

/// The grammar, or one member of a union.
struct Part<'a> {
    name: Option<&'a str>,
    weight: f32,
    start: Span,
    body: Body<'a>,
}

enum Body<'a> {
    Rules(Linked),
    Ngrams(Ngrams<'a>),
}

impl<'a> Part<'a> {
    fn read(
        name: Option<&'a str>,
        weight: f32,
        source: &'a GrammarSource,
        report: &mut Report,
    ) -> Result<Self, Stop> {
        let text = &source.text.content;
        let start = report.add_file(source.text.file.clone().or(name.map(str::to_owned)), text);
        let body = match source.format {
            Format::Arpa => Body::Ngrams(arpa::parse(text, start, report)?),
            Format::Bigram => Body::Ngrams(bigram::estimate(text, start, report)?),
            format => {
                let mut load = |path: &str| source.imports.as_ref()?.get(path).cloned();
                let load = source.imports.is_some().then_some(&mut load as _);
                Body::Rules(formats::link(format, text, start, &source.rules, load, report))
            }
        };
        Ok(Self { name, weight, start, body })
    }

    fn rules(&self) -> Option<&Linked> {
        if let Body::Rules(linked) = &self.body { Some(linked) } else { None }
    }

    fn is_keys(&self) -> bool {
        self.rules()
            .and_then(|linked| linked.documents.first())
            .is_some_and(|document| document.keys)
    }

    fn expand(&self, builder: &mut Builder<'_>) -> Result<(), Stop> {
        let mut gap = Gap::new(TaggedAutomaton::START, TaggedAutomaton::END).weighted(self.weight);
        if let Some(name) = self.name {
            let tag = builder.add_tag(&Tag::named(name, TagValue::Member));
            gap = builder.inside(gap, Mark::Open(tag))?;
        }
        match &self.body {
            Body::Rules(linked) => expand::expand(linked, gap, builder),
            Body::Ngrams(ngrams) => ngram::expand(ngrams, gap, builder),
        }
    }
}

fn build(
    source: &GrammarSource,
    lexicon: &Lexicon,
    report: &mut Report,
) -> Result<WordGraph, Stop> {
    let parts = source
        .parts()
        .into_iter()
        .map(|(name, weight, part)| Part::read(name, weight, part, report));
    let parts = parts.collect::<Result<Vec<_>, _>>()?;
    let start = parts[0].start;
    let mut custom = Entries::new();
    for document in parts.iter().filter_map(Part::rules).flat_map(|linked| &linked.documents) {
        custom.extend(pronounce::of_document(document, lexicon));
    }
    for user in
        source.members.iter().flat_map(|member| &member.source.lexicons).chain(&source.lexicons)
    {
        let start = report.add_file(user.file.clone(), &user.content);
        custom.extend(parse_entries(&user.content, start, report));
    }
    let mut automaton = |keys: bool| {
        let mut builder = Builder::new(lexicon, &custom, keys, start, report);
        let mut chosen = parts.iter().filter(|part| part.is_keys() == keys);
        chosen.try_for_each(|part| part.expand(&mut builder)).map(|()| builder.finish())
    };
    let ((voice, words), (keyed, keys)) = (automaton(false)?, automaton(true)?);
    report.check()?;
    if words.is_empty() && keys.is_empty() {
        return Err(report.unsayable(start));
    }
    let keys = (!keys.is_empty()).then(|| KeyGrammar::new(keyed, keys.concat()));
    if words.is_empty() {
        return Ok(WordGraph::without_voice(voice, keys));
    }
    let vocabulary = pronounce::vocabulary(words, lexicon, &custom, start, report)?;
    let spoken: Vec<_> = parts.iter().filter(|part| !part.is_keys()).map(Part::rules).collect();
    let builtin = if let [Some(only)] = spoken[..] { only.sole_builtin() } else { None };
    Ok(WordGraph::new(voice, vocabulary, spoken.iter().any(Option::is_none), builtin, keys))
}
