//! What the fuzz targets share: a small lexicon, and the promises that a compiled grammar keeps.

pub mod acoustic;

use std::sync::LazyLock;

use hearken_grammar::{GrammarSource, Lexicon, WordGraph, decode_text};

/// A compiled dictionary of a few words.
pub static COMPILED: LazyLock<Vec<u8>> = LazyLock::new(|| {
    Lexicon::compile(include_str!("../../grammar/tests/suite/small.dict")).unwrap()
});
/// [`COMPILED`], opened.
pub static LEXICON: LazyLock<Lexicon> = LazyLock::new(|| Lexicon::open(&*COMPILED).unwrap());

/// Checks a file's bytes as a grammar, after a `prefix` that settles its format.
pub fn check_file(prefix: &str, bytes: &[u8]) {
    if let Ok(text) = decode_text(bytes) {
        check(&GrammarSource::from_text(format!("{prefix}{text}")));
    }
}

/// A source gives either its problems, or a graph that the search can rely on.
pub fn check(source: &GrammarSource) {
    let graph = match WordGraph::compile(source, &LEXICON) {
        Ok(graph) => graph,
        Err(error) => return assert!(!error.problems().is_empty()),
    };
    let is_weight = |weight: f32| weight <= 0.0 && weight.is_finite();
    for state in 0..graph.states() as u32 {
        assert!(graph.final_weight(state).map_or(!graph.arcs(state).is_empty(), is_weight));
        for arc in graph.arcs(state) {
            assert!(is_weight(arc.weight) && (arc.word.is_some() || arc.to > state));
        }
    }
    for word in graph.vocabulary() {
        assert_eq!(word.garbage, word.pronunciations.is_empty());
        assert!(word.pronunciations.iter().all(|phones| !phones.is_empty()));
    }
    check_walk(&graph);
    for sentence in graph.sample_sentences(1, 0) {
        graph.match_text(&sentence);
    }
}

/// Whatever the search can find has an interpretation.
fn check_walk(graph: &WordGraph) {
    let (mut state, mut words) = (graph.start(), Vec::new());
    for step in 0..20 {
        if graph.final_weight(state).is_some() {
            let tokens = graph.interpret(&words).expect("the graph accepts it").tokens;
            assert!(
                tokens
                    .iter()
                    .all(|token| !token.words.is_empty() && token.words.end <= words.len())
            );
        }
        let arcs = graph.arcs(state);
        let Some(arc) = arcs.get(step * 7 % arcs.len().max(1)) else { return };
        words.extend(arc.word);
        state = arc.to;
    }
}
