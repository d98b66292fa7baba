//! What the rival's detours mean: words to skip, another sentence of the grammar, or a stray.

use std::ops::Range;

use hearken_grammar::{WordGraph, WordId};

use crate::rival::{self, Detour, Role, Said};
use crate::search::Span;
use crate::{Grammar, Reason, Skip};

/// What a detour must gain for its words to be skipped: harmless ones, and any others.
const HARMLESS_GAIN: f32 = 1.0;
const OTHER_GAIN: f32 = 5.0;
/// More other words than this are a sentence of their own.
const MOST_OTHER_WORDS: usize = 8;
/// And what one among the grammar's words must gain to be taken along with them.
const MENDING_GAIN: f32 = 20.0;
/// A word that only the rival found has at most this margin.
const NEW_WORD_MARGIN: f32 = 6.0;
/// A stray is named as the reason for a rejection if it gains this much.
const TELLING_GAIN: f32 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    /// With it, the sentence is still one of the grammar.
    Inside,
    Skippable,
    Negation,
    Stray,
}

/// A detour that changes the answer.
pub(super) struct Change {
    pub detour: Detour,
    pub meaning: Meaning,
    /// The answer's words that it replaces.
    pub replaced: Range<usize>,
    /// The phones that it drops, adds or replaces.
    pub distance: usize,
}

/// A word whose steps count as a pause.
#[derive(Clone, Debug)]
pub(crate) struct Skipped {
    pub steps: Range<usize>,
    /// What its detour gained, if the answer had a word there.
    pub(super) contested: Option<f32>,
    pub(super) is_harmless: bool,
}

/// An answer without the words around it.
pub(crate) struct Trimmed {
    pub spans: Vec<Span>,
    pub skipped: Vec<Skipped>,
}

pub(super) struct Reading<'a> {
    words: &'a WordGraph,
    is_string: bool,
    spans: &'a [Span],
    pub changes: Vec<Change>,
}

impl<'a> Reading<'a> {
    pub fn new(grammar: &'a Grammar, spans: &'a [Span], detours: Vec<Detour>, skip: Skip) -> Self {
        let is_string = grammar.graph().shape.is_string;
        let mut reading = Self { words: grammar.words(), is_string, spans, changes: Vec::new() };
        for mut detour in detours {
            let first = spans.partition_point(|span| span.steps.end <= detour.steps.start);
            let end = spans.partition_point(|span| span.steps.start < detour.steps.end).max(first);
            let answered: Vec<_> = reading.spoken(first..end).collect();
            // A word that sounds just like one of the answer's is that word.
            for said in detour.words.iter_mut().filter(|said| said.role == Role::Common) {
                let pronunciations = &grammar.graph().pronunciations;
                let alike = |word: &&WordId| pronunciations[word.0 as usize].contains(&said.phones);
                said.role = answered.iter().find(alike).map_or(said.role, |&word| Role::Own(word));
            }
            let same =
                detour.words.iter().map(|it| it.role).eq(answered.iter().map(|&it| Role::Own(it)));
            if same || answered.is_empty() && reading.has_garbage() {
                continue;
            }
            let said: Vec<_> = detour.words.iter().flat_map(|word| word.phones.clone()).collect();
            let distance = distance(&answered, &said, grammar);
            let meaning = reading.meaning(&detour, first..end, &answered);
            reading.changes.push(Change { detour, meaning, replaced: first..end, distance });
        }
        reading.mark_skippable(skip);
        reading
    }

    fn is_garbage(&self, word: WordId) -> bool {
        self.words.vocabulary()[word.0 as usize].garbage
    }

    pub fn has_garbage(&self) -> bool {
        self.spans.iter().any(|span| self.is_garbage(span.word))
    }

    fn spoken(&self, spans: Range<usize>) -> impl Iterator<Item = WordId> {
        self.spans[spans].iter().map(|span| span.word).filter(|&word| !self.is_garbage(word))
    }

    fn text(&self, word: WordId) -> &'a str {
        &self.words.vocabulary()[word.0 as usize].text
    }

    /// A word of the grammar negates as it does anywhere. It is harmless only if it is no answer alone.
    fn role(&self, said: &Said) -> Role {
        let Role::Own(word) = said.role else { return said.role };
        match rival::role_of(self.text(word)) {
            Role::Negation => Role::Negation,
            Role::Common => said.role,
            _ if self.words.interpret(&[word]).is_some() => said.role,
            harmless => harmless,
        }
    }

    fn meaning(&self, detour: &Detour, replaced: Range<usize>, answered: &[WordId]) -> Meaning {
        let own = |said: &Said| if let Role::Own(word) = said.role { Some(word) } else { None };
        let is_sentence = |words: Vec<WordId>| {
            let mut sentence: Vec<_> = self.spans.iter().map(|span| span.word).collect();
            sentence.splice(replaced, words);
            !sentence.is_empty() && self.words.interpret(&sentence).is_some()
        };
        let negates = |said: &Said| {
            self.role(said) == Role::Negation && own(said).is_none_or(|it| !answered.contains(&it))
        };
        // A negation is added to a sentence. One in the place of a long word is more likely that word.
        let stays = |&word: &WordId| {
            rival::is_small(self.text(word)) || detour.words.iter().any(|it| own(it) == Some(word))
        };
        if detour.words.iter().map(own).collect::<Option<_>>().is_some_and(is_sentence) {
            Meaning::Inside
        } else if detour.words.iter().any(negates) && (self.is_string || answered.iter().all(stays))
        {
            Meaning::Negation
        } else {
            Meaning::Stray
        }
    }

    /// The grammar's words in the rival's sentence, with their first steps.
    fn core(&self) -> Vec<(usize, WordId)> {
        let strays = || self.changes.iter().filter(|change| change.meaning != Meaning::Inside);
        let kept = self.spans.iter().enumerate();
        let kept = kept.filter(|(index, _)| strays().all(|it| !it.replaced.contains(index)));
        let mut core: Vec<_> = kept.map(|(_, span)| (span.steps.start, span.word)).collect();
        for said in strays().flat_map(|change| &change.detour.words) {
            if let Role::Own(word) = self.role(said) {
                core.push((said.steps.start, word));
            }
        }
        core.sort_unstable();
        core
    }

    fn mark_skippable(&mut self, skip: Skip) {
        let core = self.core();
        let Some((&(first, _), &(last, _))) = core.first().zip(core.last()) else { return };
        let words = self.changes.iter().flat_map(|change| &change.detour.words);
        let negated = words.clone().any(|said| said.role == Role::Negation);
        if skip == Skip::None || self.has_garbage() || negated {
            return;
        }
        let few = words.filter(|said| said.role == Role::Common).count() <= MOST_OTHER_WORDS;
        // "Yes" and "no" are short enough to be heard in any sentence, and an answer begins with them.
        let (before, after) = match (skip, self.words.builtin()) {
            (Skip::Any, _) => (few, few),
            (Skip::Auto, Some(builtin)) => (few && builtin.name() != "boolean", few),
            _ => (false, false),
        };
        for index in 0..self.changes.len() {
            let Change { detour, meaning, distance, .. } = &self.changes[index];
            let foreign = detour.words.iter().map(|said| (self.role(said), said.steps.start));
            let mut foreign = foreign.filter(|it| !matches!(it.0, Role::Own(_))).peekable();
            let may_go = |(role, step): (Role, usize)| match role {
                Role::Hesitation | Role::Courtesy => detour.gain > HARMLESS_GAIN,
                Role::Aside => detour.gain > HARMLESS_GAIN && !(first..last).contains(&step),
                // What differs from the answer by a phone is more likely an accent than another word.
                Role::Common if detour.gain > OTHER_GAIN && *distance > 1 => {
                    before && step < first || after && step > last
                }
                _ => false,
            };
            if *meaning == Meaning::Stray && foreign.peek().is_some() && foreign.all(may_go) {
                self.changes[index].meaning = Meaning::Skippable;
            }
        }
    }

    /// What all the changes with a meaning gain.
    pub fn gain_of(&self, meaning: Meaning) -> f32 {
        self.changes.iter().filter(|it| it.meaning == meaning).map(|it| it.detour.gain).sum()
    }

    /// The answer as it is once words are skipped, if there are any and that is a sentence.
    /// The words that were skipped may have pushed the others out of place, so the rival's clear
    /// changes among the grammar's own words are tried with them first.
    pub fn trimmed(&self) -> Option<Trimmed> {
        let mends = |change: &Change| {
            let is_own = |said: &Said| matches!(self.role(said), Role::Own(_));
            change.meaning == Meaning::Stray
                && change.detour.gain > MENDING_GAIN
                && change.detour.words.iter().all(is_own)
        };
        self.trimmed_with(mends).or_else(|| self.trimmed_with(|_| false))
    }

    fn trimmed_with(&self, also: impl Fn(&Change) -> bool) -> Option<Trimmed> {
        let (mut spans, mut skipped) = (self.spans.to_vec(), Vec::new());
        for change in
            self.changes.iter().rev().filter(|it| it.meaning == Meaning::Skippable || also(it))
        {
            let (gain, mut kept) = (change.detour.gain, Vec::new());
            for said in &change.detour.words {
                let steps = said.steps.clone();
                match self.role(said) {
                    Role::Own(word) => {
                        let old =
                            self.spans[change.replaced.clone()].iter().find(|it| it.word == word);
                        let margin = old.map_or(gain.min(NEW_WORD_MARGIN), |old| old.margin);
                        kept.push(Span { word, steps, margin });
                    }
                    role => {
                        let contested = (!change.replaced.is_empty()).then_some(gain);
                        skipped.push(Skipped {
                            steps,
                            contested,
                            is_harmless: role != Role::Common,
                        });
                    }
                }
            }
            spans.splice(change.replaced.clone(), kept);
        }
        let words: Vec<_> = spans.iter().map(|span| span.word).collect();
        let is_sentence = || !words.is_empty() && self.words.interpret(&words).is_some();
        (!skipped.is_empty() && is_sentence()).then_some(Trimmed { spans, skipped })
    }

    /// Why the answer is not believed, if it is not.
    pub fn reason(&self) -> Reason {
        let telling = |it: &&Change| it.meaning != Meaning::Inside && it.detour.gain > TELLING_GAIN;
        let strays = || self.changes.iter().filter(telling);
        if strays().any(|change| change.meaning == Meaning::Negation) {
            return Reason::Negation;
        }
        let roles =
            strays().filter(|it| it.meaning == Meaning::Stray).flat_map(|it| &it.detour.words);
        let foreign = roles.filter(|it| !matches!(self.role(it), Role::Own(_) | Role::Hesitation));
        let (foreign, core) = (foreign.count(), self.core());
        let length = self.words.builtin().and_then(|builtin| {
            let count = builtin.count_symbols(core.iter().map(|&(_, word)| self.text(word)));
            Some((count, builtin.length()?)).filter(|_| count > 0 && foreign == 0)
        });
        match length {
            Some((count, length)) if count < length.least as usize => Reason::TooFew,
            Some((count, length)) if !length.allows(count) => Reason::TooMany,
            _ if foreign > 0 || !core.is_empty() && strays().next().is_some() => {
                Reason::NotInGrammar
            }
            _ => Reason::Noise,
        }
    }
}

/// The edit distance between some phones and the nearest pronunciation of some words.
fn distance(words: &[WordId], phones: &[u8], grammar: &Grammar) -> usize {
    let mut row: Vec<_> = (0..=phones.len()).collect();
    for word in words {
        let after = |spelling: &Vec<u8>| {
            spelling.iter().fold(row.clone(), |above, &phone| {
                let mut row = vec![above[0] + 1];
                for (index, &other) in phones.iter().enumerate() {
                    let replaced = above[index] + usize::from(phone != other);
                    row.push(replaced.min(above[index + 1] + 1).min(row[index] + 1));
                }
                row
            })
        };
        let least =
            |a: Vec<usize>, b: Vec<_>| a.into_iter().zip(b).map(|(a, b)| a.min(b)).collect();
        let ways = grammar.graph().pronunciations[word.0 as usize].iter().map(after);
        row = ways.reduce(least).unwrap_or(row);
    }
    row[phones.len()]
}
