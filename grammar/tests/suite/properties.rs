//! Random grammars, written as JSGF and as SRGS, against a matcher that works on their trees.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use hearken_grammar::{GrammarSource, WordGraph, WordId};

use crate::{compile, try_compile};

const WORDS: [&str; 3] = ["cat", "dog", "hen"];
const LONGEST_SENTENCE: u32 = 4;

enum Tree {
    Word(usize),
    Null,
    Void,
    Sequence(Vec<Tree>),
    Choice(Vec<(u32, Tree)>),
    Repeat(Box<Tree>, usize, Option<usize>),
    Tagged(Box<Tree>),
}

/// For each place in a sentence where a match can end, its best weight.
type Ends = BTreeMap<usize, f32>;

fn merge(ends: &mut Ends, more: impl IntoIterator<Item = (usize, f32)>) {
    for (end, weight) in more {
        ends.entry(end).and_modify(|best| *best = best.max(weight)).or_insert(weight);
    }
}

impl Tree {
    fn random(rng: &mut Rng, depth: u32, weighted: bool) -> Self {
        let child = |rng: &mut Rng| Self::random(rng, depth - 1, weighted);
        match rng.u32(if depth == 0 { 0..6 } else { 4..20 }) {
            0..5 => Self::Word(rng.usize(..WORDS.len())),
            5 if rng.u32(..4) == 0 => Self::Void,
            5 => Self::Null,
            6..10 => Self::Sequence((0..rng.u32(2..4)).map(|_| child(rng)).collect()),
            10..14 => {
                let most = if weighted { 5 } else { 1 };
                Self::Choice((0..rng.u32(2..4)).map(|_| (rng.u32(1..=most), child(rng))).collect())
            }
            14..18 => {
                let min = rng.usize(..3);
                Self::Repeat(Box::new(child(rng)), min, rng.bool().then(|| min + rng.usize(..3)))
            }
            _ => Self::Tagged(Box::new(child(rng))),
        }
    }

    /// The reference matcher.
    fn ends(&self, sentence: &[usize], starts: &Ends) -> Ends {
        let mut ends = Ends::new();
        match self {
            Self::Word(word) => {
                let here = starts.iter().filter(|(at, _)| sentence.get(**at) == Some(word));
                ends.extend(here.map(|(at, weight)| (at + 1, *weight)));
            }
            Self::Null => ends = starts.clone(),
            Self::Void => {}
            Self::Tagged(item) => ends = item.ends(sentence, starts),
            Self::Sequence(items) => {
                ends = items.iter().fold(starts.clone(), |at, item| item.ends(sentence, &at))
            }
            Self::Choice(items) => {
                let heaviest = items.iter().map(|(weight, _)| *weight).max().unwrap() as f32;
                for (weight, item) in items {
                    let paid = |(end, total)| (end, total + (*weight as f32 / heaviest).ln());
                    merge(&mut ends, item.ends(sentence, starts).into_iter().map(paid));
                }
            }
            Self::Repeat(item, min, max) => {
                let mut reached = starts.clone();
                for round in 0..=max.unwrap_or(min + sentence.len()) {
                    if round >= *min {
                        merge(&mut ends, reached.clone());
                    }
                    reached = item.ends(sentence, &reached);
                }
            }
        }
        ends
    }

    /// Whether some loop can go round without a word, in which case the graph may waive weights.
    fn has_empty_loop(&self) -> bool {
        match self {
            Self::Word(_) | Self::Null | Self::Void => false,
            Self::Sequence(items) => items.iter().any(Self::has_empty_loop),
            Self::Choice(items) => items.iter().any(|(_, item)| item.has_empty_loop()),
            Self::Repeat(item, _, None) if item.weight(&[]).is_some() => true,
            Self::Repeat(item, ..) | Self::Tagged(item) => item.has_empty_loop(),
        }
    }

    fn weight(&self, sentence: &[usize]) -> Option<f32> {
        self.ends(sentence, &Ends::from([(0, 0.0)])).get(&sentence.len()).copied()
    }

    /// Open-ended repeats take turns at being an operator and each kind of recursion.
    fn jsgf(&self, rules: &mut Vec<String>) -> String {
        match self {
            Self::Word(word) => WORDS[*word].to_owned(),
            Self::Null => "<NULL>".to_owned(),
            Self::Void => "<VOID>".to_owned(),
            Self::Tagged(item) => format!("({}) {{tag}}", item.jsgf(rules)),
            Self::Sequence(items) => items.iter().map(|item| item.jsgf(rules) + " ").collect(),
            Self::Choice(items) => {
                let items =
                    items.iter().map(|(weight, item)| format!("/{weight}/ {}", item.jsgf(rules)));
                format!("({})", items.collect::<Vec<_>>().join(" | "))
            }
            Self::Repeat(item, min, max) => {
                let body = item.jsgf(rules);
                let (once, many) =
                    (format!("<once{}>", rules.len()), format!("<many{}>", rules.len()));
                let any = match rules.len() % 4 {
                    0 => format!("{once}*"),
                    1 => format!("[({once} {many}) {{tag}}]"),
                    2 => format!("<NULL> | {many} {once}"),
                    _ => format!("[{once}+]"),
                };
                rules.push(format!("{once} = {body};\n{many} = {any};\n"));
                let optional = max.map_or(many, |max| format!("[{once}]").repeat(max - min));
                format!("(<NULL> {}{optional})", once.repeat(*min))
            }
        }
    }

    fn srgs(&self) -> String {
        match self {
            Self::Word(word) => format!(" {} ", WORDS[*word]),
            Self::Null => "<ruleref special='NULL'/>".to_owned(),
            Self::Void => "<ruleref special='VOID'/>".to_owned(),
            Self::Tagged(item) => format!("<item>{}<tag>value</tag></item>", item.srgs()),
            Self::Sequence(items) => items.iter().map(Self::srgs).collect(),
            Self::Choice(items) => {
                let items = items.iter().map(|(weight, item)| {
                    format!("<item weight='{weight}'>{}</item>", item.srgs())
                });
                format!("<one-of>{}</one-of>", items.collect::<String>())
            }
            Self::Repeat(item, min, max) => {
                let max = max.map(|max| max.to_string()).unwrap_or_default();
                format!("<item repeat='{min}-{max}'>{}</item>", item.srgs())
            }
        }
    }
}

pub fn word_ids(graph: &WordGraph, words: &[&str]) -> Option<Vec<WordId>> {
    let id = |word: &&str| graph.vocabulary().iter().position(|spoken| spoken.text == *word);
    words.iter().map(|word| id(word).map(|id| WordId(id as u32))).collect()
}

/// A sentence's best weight, found as the search finds it: epsilons in the order of their states.
pub fn graph_weight(graph: &WordGraph, words: &[&str]) -> Option<f32> {
    let mut reached = Ends::from([(graph.start() as usize, 0.0)]);
    let mut best = None;
    for word in word_ids(graph, words)?.into_iter().map(Some).chain([None]) {
        let mut next = Ends::new();
        while let Some((state, total)) = reached.pop_first() {
            for arc in
                graph.arcs(state as u32).iter().filter(|arc| arc.word.is_none() || arc.word == word)
            {
                let into = if arc.word.is_none() { &mut reached } else { &mut next };
                merge(into, [(arc.to as usize, total + arc.weight)]);
            }
            let end = graph
                .final_weight(state as u32)
                .filter(|_| word.is_none())
                .map(|weight| total + weight);
            best = if end > best { end } else { best };
        }
        reached = next;
    }
    best
}

/// What the search relies on: weights at most zero, epsilons upward, and no useless state or word.
pub fn check_shape(graph: &WordGraph) {
    let states = 0..graph.states() as u32;
    let arcs: Vec<_> = states
        .clone()
        .flat_map(|from| graph.arcs(from).iter().map(move |arc| (from, *arc)))
        .collect();
    assert!(
        arcs.iter().all(|(from, arc)| arc.weight <= 0.0 && (arc.word.is_some() || arc.to > *from))
    );
    assert!(
        states.clone().filter_map(|state| graph.final_weight(state)).all(|weight| weight <= 0.0)
    );
    let words: BTreeSet<_> = arcs.iter().filter_map(|(_, arc)| arc.word).collect();
    assert_eq!(words.len(), graph.vocabulary().len());
    let mut reachable = BTreeSet::from([graph.start()]);
    let mut useful: BTreeSet<_> =
        states.filter(|&state| graph.final_weight(state).is_some()).collect();
    while reachable.len().min(useful.len()) < graph.states() {
        let mut grew = false;
        for (from, arc) in &arcs {
            grew |= reachable.contains(from) && reachable.insert(arc.to);
            grew |= useful.contains(&arc.to) && useful.insert(*from);
        }
        assert!(grew, "the graph is not trimmed");
    }
}

fn sentences() -> impl Iterator<Item = Vec<usize>> {
    let count = WORDS.len();
    (0..=LONGEST_SENTENCE).flat_map(move |length| {
        (0..count.pow(length))
            .map(move |code| (0..length).map(|place| code / count.pow(place) % count).collect())
    })
}

/// Returns how many sentences are in the grammar.
fn check_against(tree: &Tree, text: &str) -> usize {
    let Ok(graph) = try_compile(&GrammarSource::from_text(text)) else {
        assert!(sentences().skip(1).all(|sentence| tree.weight(&sentence).is_none()), "{text}");
        return 0;
    };
    check_shape(&graph);
    let accepted = sentences().filter(|sentence| {
        let words: Vec<_> = sentence.iter().map(|&word| WORDS[word]).collect();
        let (expected, found) = (tree.weight(sentence), graph_weight(&graph, &words));
        assert_eq!(expected.is_some(), found.is_some(), "{words:?} in {text}");
        let excess = found.unwrap_or(0.0) - expected.unwrap_or(0.0);
        assert!(excess > -0.01 && (excess < 0.01 || tree.has_empty_loop()), "{words:?} in {text}");
        let meaning = word_ids(&graph, &words).and_then(|ids| graph.interpret(&ids));
        assert_eq!(
            meaning.as_ref().map(|found| found.text()),
            expected.map(|_| words.join(" ")),
            "{text}"
        );
        assert_eq!(
            graph.match_text(&words.join(" ")).is_some(),
            expected.is_some(),
            "{words:?} in {text}"
        );
        expected.is_some()
    });
    let accepted = accepted.count();
    for sample in graph.sample_sentences(3, 1) {
        let sentence: Vec<_> = sample
            .split(' ')
            .map(|word| WORDS.iter().position(|known| *known == word).unwrap())
            .collect();
        assert!(tree.weight(&sentence).is_some(), "{sample} from {text}");
    }
    accepted
}

#[test]
fn graphs_agree_with_the_reference_matcher() {
    let mut accepted = 0;
    for seed in 0..500 {
        let tree =
            Tree::random(&mut Rng::with_seed(seed), 3 + (seed % 3 / 2) as u32, seed % 2 == 0);
        let mut rules = vec![String::new(); seed as usize % 4];
        let jsgf = format!("public <top> = {};\n{}", tree.jsgf(&mut rules), rules.concat());
        accepted += check_against(&tree, &jsgf);
        check_against(
            &tree,
            &format!("<grammar root='top'><rule id='top'>{}</rule></grammar>", tree.srgs()),
        );
    }
    assert!(accepted > 2000, "only {accepted} sentences were in their grammars");
}

#[test]
fn a_grammar_that_determinising_would_blow_up_keeps_its_language() {
    let graph = compile(&format!("public <a> = (cat | dog)* cat {};", "(cat | dog) ".repeat(30)));
    check_shape(&graph);
    assert!(graph.states() < 40);
    let mut rng = Rng::with_seed(1);
    for _ in 0..50 {
        let words: Vec<_> = (0..rng.usize(31..40)).map(|_| WORDS[rng.usize(..2)]).collect();
        assert_eq!(graph_weight(&graph, &words).is_some(), words[words.len() - 31] == "cat");
    }
}

#[test]
fn graphs_are_minimal() {
    let size = |text: &str| (compile(text).states(), compile(text).arc_count());
    assert_eq!(size("public <a> = (cat {x} | dog {y} | hen)+;"), (2, 6));
    assert_eq!(size("cat dog hen\ncat fox hen\nkid dog hen\nkid fox hen"), (4, 5));
}
