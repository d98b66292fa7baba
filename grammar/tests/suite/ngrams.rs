//! ARPA files and phrase bigrams.

use std::f32::consts::LN_10;

use hearken_grammar::GrammarSource;

use crate::properties::graph_weight;
use crate::{check, check_refused, compile, try_compile};

const TRIGRAM: &str = r"Made for a test.

\data\
ngram 1=5
ngram 2=3
ngram 3=1

\1-grams:
-99 <s> -0.3
-0.9 </s>
-0.5 Cat -0.2
-0.7 dog -0.1
-1.0 <unk>

\2-grams:
-0.2 <s> Cat -0.4
-0.3 Cat dog -0.15
-0.25 dog </s>

\3-grams:
-0.1 <s> Cat dog

\end\
";

#[track_caller]
fn check_log10(text: &str, cases: &[(&[&str], f32)]) {
    let graph = compile(text);
    check(&graph, &[("dog cat", "dog Cat"), ("unk", "-")]);
    for (words, expected) in cases {
        let found = graph_weight(&graph, words).unwrap() / LN_10;
        assert!((found - expected).abs() < 1e-4, "{words:?}: {found}");
    }
}

#[test]
fn sentences_get_their_backed_off_probabilities() {
    check_log10(
        TRIGRAM,
        &[
            (&["cat", "dog"], -0.2 - 0.1 - 0.15 - 0.25),
            (&["cat"], -0.2 - 0.4 - 0.2 - 0.9),
            (&["dog", "cat"], -0.3 - 0.7 - 0.1 - 0.5 - 0.2 - 0.9),
        ],
    );
    let graph = compile(TRIGRAM);
    assert!(graph.arcs(graph.start()).iter().any(|arc| arc.word.is_none()));
}

#[test]
fn a_back_off_weight_above_zero_keeps_the_totals() {
    check_log10(
        &TRIGRAM.replace("dog -0.1\n", "dog 0.2\n"),
        &[
            (&["cat", "dog"], -0.2 - 0.1 - 0.15 - 0.25),
            (&["dog", "cat"], -0.3 - 0.7 + 0.2 - 0.5 - 0.2 - 0.9),
        ],
    );
}

#[test]
fn errors_have_their_places() {
    let broken = TRIGRAM.replace("-0.7 dog", "0.7 dog").replace("-0.25 dog </s>", "-0.25 dog");
    check_refused(&broken, &[(12, 1, "not a log probability"), (18, 1, "2 word(s)")]);
    check_refused(TRIGRAM.split(r"\3-grams").next().unwrap(), &[(6, 1, "cut short")]);
}

#[test]
fn a_phrase_bigram_takes_any_order_and_prefers_the_given_one() {
    let graph = try_compile(&GrammarSource::phrase_bigram(["cat dog hen", "[unk]"])).unwrap();
    check(&graph, &[("hen hen cat", "hen hen cat"), ("dog and a fox", "dog [unk]")]);
    assert!(
        graph_weight(&graph, &["cat", "dog", "hen"]) > graph_weight(&graph, &["hen", "dog", "cat"])
    );
}

#[test]
fn a_preamble_may_mention_the_marks() {
    let text = "It opens with \\data\\\nngram 1=count\n\\1-grams:\np word\n\n\\data\\\nngram 1=2\n\\1-grams:\n-0.3 cat\n-0.3 </s>\n\\end\\";
    crate::check(&crate::compile(text), &[("cat cat", "cat cat"), ("word", "-")]);
}
