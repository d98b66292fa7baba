//! Speech that strays from its grammar.

use std::f32::consts::TAU;

use hearken_recognizer::{Reason, Skip};

use super::*;

const GATE: [&str; 3] = ["unlock the side gate", "lock the side gate", "what day is it"];

/// The one final of a sample: its text, or why it was rejected.
fn answer(grammar: &GrammarSource, name: &str, skip: Skip) -> Result<String, Reason> {
    let stream = open(grammar, |options| options.skip = skip);
    let [utterance] = &finals(run(stream, &call(&[name], 0.5), || RATE))[..] else {
        panic!("not one final for {name}")
    };
    assert_eq!(utterance.rejected, utterance.reason.is_some());
    utterance.reason.map_or(Ok(utterance.text.clone()), Err)
}

#[test]
fn a_number_of_the_wrong_length_is_rejected_for_that() {
    let of = |name| answer(&GrammarSource::builtin(name), "digits-1.flac", Skip::Auto);
    assert_eq!(of("digits:5"), Err(Reason::TooMany));
    assert_eq!(of("digits:6").unwrap(), "four one five nine two six");
    assert_eq!(of("digits:7"), Err(Reason::TooFew));
}

#[test]
fn a_word_that_is_not_on_the_list_is_not_taken_for_one_that_is() {
    let grammar = GrammarSource::phrases(["pick twelve boxes from aisle seven", "go back"]);
    assert_eq!(answer(&grammar, "picking-1.flac", Skip::Auto), Err(Reason::NotInGrammar));
}

#[test]
fn a_negation_is_never_skipped() {
    for skip in [Skip::None, Skip::Auto, Skip::Any] {
        let heard = answer(&GrammarSource::phrases(GATE), "strays/negation.flac", skip);
        assert_eq!(heard, Err(Reason::Negation), "{skip}");
    }
}

#[test]
fn harmless_words_pass_unless_nothing_is_to_be_skipped() {
    let (gate, digits) = (GrammarSource::phrases(GATE), GrammarSource::builtin("digits:4"));
    assert_eq!(answer(&gate, "strays/polite.flac", Skip::Auto).unwrap(), GATE[1]);
    assert_eq!(answer(&digits, "strays/opening.flac", Skip::Auto).unwrap(), "four one five nine");
    assert!(answer(&gate, "strays/polite.flac", Skip::None).is_err());
}

#[test]
fn other_words_are_skipped_around_a_list_only_when_asked() {
    let (most, little) = ("cases from aisle seven", "aisle seven");
    let of = |phrase, skip| answer(&GrammarSource::phrases([phrase]), "picking-1.flac", skip);
    assert_eq!(of(most, Skip::Any).unwrap(), most);
    assert_eq!(of(most, Skip::Auto), Err(Reason::NotInGrammar));
    assert_eq!(of(little, Skip::Any), Err(Reason::NotInGrammar), "too much is left out");
}

#[test]
fn a_caller_may_pause_while_a_number_is_too_short() {
    let audio = call(&["digits-2.flac"; 2], 1.6);
    let eight =
        |extra_ms| open(&GrammarSource::builtin("digits:8"), |it| it.unmet_length_ms = extra_ms);
    assert_eq!(texts(eight(Options::default().unmet_length_ms), &audio), [[SAID; 2].join(" ")]);
    assert!(texts(eight(0), &audio).is_empty());
}

#[test]
fn a_busy_tone_is_not_speech() {
    let mut rng = SmallRng::seed_from_u64(4);
    let sample = |index: usize| {
        let time = (index % RATE) as f32 / RATE as f32;
        let tone = 0.1 * ((TAU * 480.0 * time).sin() + (TAU * 620.0 * time).sin());
        rng.random_range(-0.002..0.002) + if time >= 0.5 { tone } else { 0.0 }
    };
    let audio: Vec<_> = (0..5 * RATE).map(sample).collect();
    for scorer in [Scorer::Hybrid, Scorer::Gmm] {
        let stream = open(&GrammarSource::builtin("boolean"), |options| options.scorer = scorer);
        assert_eq!(run(stream, &audio, || 160), [], "{scorer}");
    }
}
