use std::collections::BTreeMap;

use hearken_grammar::GrammarSource;
use hearken_models::Context;
use rand::prelude::*;

use super::*;
use crate::Recognizer;

const EXACT: Beam = Beam { width: 1e6, most_active: 1 << 20, word_penalty: 1.5, skip_penalty: 0.7 };

/// Every sentence of at most `room` words from `state`, with its weight.
fn enumerate(words: &WordGraph, state: u32, room: usize) -> Vec<(Vec<WordId>, f32)> {
    let mut all: Vec<_> =
        words.final_weight(state).map(|weight| (Vec::new(), weight)).into_iter().collect();
    for arc in words.arcs(state) {
        let Some(room) = room.checked_sub(arc.word.iter().len()) else { continue };
        let cost = arc.word.map_or(0.0, |_| graph::choice_cost(words.arcs(state)));
        let rests = enumerate(words, arc.to, room).into_iter();
        all.extend(rests.map(|(rest, weight)| {
            (arc.word.into_iter().chain(rest).collect(), weight + arc.weight - cost)
        }));
    }
    all
}

/// Every sequence of HMMs for `sentence`: each pronunciation, with and without each pause.
fn chains(
    recognizer: &Recognizer,
    graph: &SearchGraph,
    sentence: &[WordId],
    left: u8,
) -> Vec<Vec<Senone>> {
    let pause = vec![SILENCE_SENONE; STATES];
    let Some((word, rest)) = sentence.split_first() else { return vec![Vec::new(), pause] };
    let mut all = Vec::new();
    for (before, left) in [(Vec::new(), left), (pause, 0)] {
        for phones in &graph.pronunciations[word.0 as usize] {
            let hmm = |index| recognizer.model().tree.hmm(Context::in_word(left, phones, index));
            let own: Vec<_> = (0..phones.len()).flat_map(hmm).collect();
            let afters = chains(recognizer, graph, rest, phones[phones.len() - 1]);
            all.extend(afters.iter().map(|after| [&before[..], &own, after].concat()));
        }
    }
    all
}

/// Plain Viterbi through one chain of states. A hop may skip a state at each end of an HMM.
fn viterbi(chain: &[Senone], scores: &[Vec<f32>]) -> f32 {
    let hop = |from: isize, to: isize| match to - from {
        0 | 1 => 0.0,
        2 => -EXACT.skip_penalty,
        3 if from >= 0 && from % 3 == 1 && to < chain.len() as isize => -2.0 * EXACT.skip_penalty,
        _ => f32::NEG_INFINITY,
    };
    let reach = |totals: &[(isize, f32)], to| {
        totals.iter().map(|&(from, total)| total + hop(from, to)).fold(f32::MIN, f32::max)
    };
    let mut totals = vec![(-1, 0.0)];
    for step in scores {
        let state = |(to, &senone): (usize, &Senone)| {
            (to as isize, reach(&totals, to as isize) + step[usize::from(senone)])
        };
        totals = chain.iter().enumerate().map(state).collect();
    }
    reach(&totals, chain.len() as isize)
}

#[test]
fn the_search_agrees_with_exhaustive_viterbi() {
    let recognizer = Recognizer::bundled().unwrap();
    let rules = "#JSGF V1.0; grammar g; public <s> = (/3/ to | /1/ tea | /2/ a) [the | toe] [oh];";
    let ngram = "\\data\\\nngram 1=4\nngram 2=2\n\n\\1-grams:\n-1 <s> -0.3\n-0.6 </s>\n-0.5 stay -0.2\n\
                 -0.7 stop -0.4\n\n\\2-grams:\n-0.2 <s> stay\n-0.1 stay stop\n\n\\end\\\n";
    let mut rng = SmallRng::seed_from_u64(10);
    for (text, steps) in [(rules, 14), (ngram, 11)].repeat(4) {
        let grammar = recognizer.compile(&GrammarSource::from_text(text)).unwrap();
        let (words, graph) = (grammar.words(), grammar.graph());
        let senones = recognizer.model().mixtures.len();
        let scores: Vec<Vec<f32>> = (0..steps)
            .map(|_| (0..senones).map(|_| rng.random_range(-6.0..0.0)).collect())
            .collect();
        let mut totals = BTreeMap::new();
        for (sentence, weight) in enumerate(words, words.start(), 3) {
            let best = chains(&recognizer, graph, &sentence, 0)
                .iter()
                .map(|chain| viterbi(chain, &scores))
                .fold(f32::MIN, f32::max);
            let total = best + weight - EXACT.word_penalty * sentence.len() as f32;
            let known = totals
                .entry(sentence.iter().map(|word| word.0).collect::<Vec<_>>())
                .or_insert(total);
            *known = total.max(*known);
        }
        let (wanted, score) = totals.iter().max_by(|a, b| a.1.total_cmp(b.1)).unwrap();

        let mut search = Search::default();
        search.start(graph, &EXACT);
        scores
            .iter()
            .for_each(|step| search.step(graph, &EXACT, |senone| step[usize::from(senone)]));
        let found = search.sentences(words, 4);
        let texts: Vec<Vec<_>> =
            found.iter().map(|one| one.spans.iter().map(|span| span.word.0).collect()).collect();
        assert_eq!(&texts[0], wanted);
        assert!((found[0].score - score).abs() < 1e-3, "{} for {score}", found[0].score);
        assert!(found.len() == 4 && found.is_sorted_by(|a, b| a.score >= b.score));
        assert!(texts[1..].iter().all(|text| totals.contains_key(text) && text != wanted));
    }
}
