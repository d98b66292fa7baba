//! The dictionary, the guesses and users' lexicons.

use hearken_grammar::{GrammarSource, Lexicon, LexiconError};

use crate::{COMPILED, LEXICON, check, check_problems, try_compile};

#[test]
fn variants_are_kept_and_stress_is_merged() {
    let bytes = Lexicon::compile("a AH0\na(2) EY1\na(3) AH1\nbe B IY1 # verb\n").unwrap();
    let lexicon = Lexicon::open(bytes).unwrap();
    assert_eq!(format!("{:?}", lexicon.lookup("A")), "[[AH], [EY]]");
    assert_eq!(format!("{:?}", lexicon.lookup("bé")), "[[B, IY]]");
    assert!(lexicon.lookup("b").is_empty());
}

#[test]
fn unseen_words_are_guessed_from_seen_ones() {
    for (word, phones) in [("Bam", "[B, AE, M]"), ("pox", "[P, AA, K, S]"), ("hug", "[HH, AH, G]")]
    {
        assert!(LEXICON.lookup(word).is_empty());
        assert_eq!(format!("{:?}", LEXICON.pronounce(word)[0]), phones);
    }
    assert!(LEXICON.guess("42").is_empty());
}

#[test]
fn compiling_is_repeatable() {
    assert_eq!(Lexicon::compile(include_str!("small.dict")).unwrap(), *COMPILED);
}

#[test]
fn any_damage_is_noticed() {
    for place in 0..COMPILED.len() {
        let mut changed = COMPILED.clone();
        changed[place] ^= 1 << (place % 8);
        assert!(Lexicon::open(changed).is_err() && Lexicon::open(&COMPILED[..place]).is_err());
    }
    let mut newer = COMPILED.clone();
    newer[4] = 2;
    assert_eq!(Lexicon::open(newer).unwrap_err(), LexiconError::Version(2));
}

#[test]
fn a_users_lexicon_overrides_the_dictionary_and_the_reading_rules() {
    for lexicon in [
        "# mine\nTomato T AH0 M AA1 T OW2\ntomato(2) T OW M AA T OW\nC++ S IY P IY",
        "word\tphones\r\ntomato\tt ah m aa t ow\r\n\r\ntomato\tt ow m aa t ow\r\nc++\ts iy p iy\r\n",
        "\"tomato\",\"T AH M AA T OW\",\"T OW M AA T OW\"\n,,\nC++,S,IY,P,IY",
    ] {
        let source = GrammarSource::phrases(["tomato, C++ pox"]).with_lexicon(lexicon);
        let graph = try_compile(&source).unwrap();
        let words = graph.vocabulary();
        assert_eq!(
            format!("{:?}", words[0].pronunciations),
            "[[T, AH, M, AA, T, OW], [T, OW, M, AA, T, OW]]"
        );
        assert_eq!(format!("{:?}", words[1].pronunciations), "[[S, IY, P, IY]]");
        assert_eq!(words.iter().map(|word| word.guessed).collect::<Vec<_>>(), [false, false, true]);
        check(&graph, &[("tomato c++ pox", "tomato, C++ pox")]);
    }
}

#[test]
fn a_lexicons_errors_are_listed_with_the_grammars() {
    let source = GrammarSource::from_text("public <a> = <b>;")
        .with_lexicon("cat K AX T\ndog\nplan b\tP L AE N");
    check_problems(
        &source,
        &[
            (1, 14, "not defined"),
            (1, 7, "\"AX\" is not an ARPAbet phone"),
            (2, 1, "no phones"),
            (3, 1, "a line of its own"),
        ],
    );
    assert_eq!(try_compile(&source).unwrap_err().problems()[1].file.as_deref(), Some("lexicon"));
}
