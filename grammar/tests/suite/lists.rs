//! Phrase lists.

use hearken_grammar::GrammarSource;

use crate::{check, check_problems, check_refused, check_warnings, compile, try_compile};

#[test]
fn a_list_is_exact_in_every_form() {
    let sources = [
        GrammarSource::from_text("# pets\n\ngo, cat\n  #1 dog  "),
        GrammarSource::from_text("\u{feff}\"go, cat\",,\r\n,,\r\n#1 dog,,\r\n"),
        GrammarSource::from_text(r##"["go, cat", "", "\u00231 dog"]"##),
        GrammarSource::phrases(["go,\ncat", "#1 dog"]),
    ];
    for source in sources {
        check(
            &try_compile(&source).unwrap(),
            &[
                ("go cat", "go, cat"),
                ("number one dog", "#1 dog"),
                ("go dog", "-"),
                ("pets", "-"),
                ("", "-"),
            ],
        );
    }
}

#[test]
fn phrases_may_hold_classes_built_ins_and_unknown_speech() {
    let graph = compile(
        "[unk] cat\nmy code is $OOV_CLASS_DIGIT_SEQUENCE.\nadd $OPERAND\nat <builtin:time>\nspell $OOV_CLASS_ALPHA_SEQUENCE",
    );
    check(
        &graph,
        &[
            ("where is my cat", "[unk] cat"),
            ("my code is four oh", "my code is four oh [digits=40]"),
            ("add forty", "add forty [number=40]"),
            ("at noon", "at noon [time=12:00]"),
            ("spell b c", "spell B C [alphanumeric=BC]"),
            ("spell b two", "-"),
        ],
    );
    let classes = GrammarSource::phrases(["cat", "on $STREET", "${mine}"]);
    check_problems(
        &classes,
        &[(2, 4, "$STREET is not supported"), (3, 1, "${mine} is not supported")],
    );
}

#[test]
fn a_broken_grammar_is_never_taken_for_a_list() {
    check_refused("cat\nturn (on|off)", &[(2, 6, "looks like grammar syntax")]);
    check_refused("public <a> cat | dog;", &[(1, 8, "looks like grammar syntax")]);
    check_refused("[\"cat\",\n 'dog']", &[(2, 2, "JSON array")]);
    check_refused("[\"cat\", 7]", &[(1, 9, "must be a string")]);
    for empty in ["", " \n", "[]", "---"] {
        check_refused(empty, &[(0, 0, "no sentence")]);
    }
}

#[test]
fn a_symbol_is_a_phrase() {
    check(&compile("go\n="), &[("equals", "=")]);
}

#[test]
fn what_stands_around_a_phrase_is_not_said() {
    for text in [
        "go cat /1e-20/\nsit dog/1.0/",
        "1. go cat\n2) sit dog",
        "- go cat\n* sit dog",
        "go cat  # the first\n// a note\nsit dog // more",
        "<s> go cat </s> (take_1)\n<s> sit dog </s>",
        "Phrases\ngo cat\nsit dog",
    ] {
        check(&compile(text), &[("go cat", "go cat"), ("sit dog", "sit dog"), ("phrases", "-")]);
    }
    check(
        &compile("press # to go\nroom #5\n1,000 cats"),
        &[
            ("press pound to go", "press # to go"),
            ("room number five", "room #5"),
            ("one thousand cats", "1,000 cats"),
        ],
    );
    check_warnings("go cat /1e-20/", &["keyword list"]);
    check_warnings("1 cat\n2 dog", &["rising numbers"]);
    check_warnings("cat, go\ndog, sit", &["every line has a ','"]);
}

#[test]
fn further_columns_are_slots() {
    for text in [
        "phrase,action\n\"go, cat\",GO\nsit,SIT",
        "My list\n\naction;Utterance\nGO;go, cat\nSIT;sit",
        "phrase\taction\ngo, cat\tGO\nsit\tSIT",
    ] {
        check(&compile(text), &[("go cat", "go, cat [action=GO]"), ("phrase", "-")]);
        check_warnings(text, &[]);
    }
    check(&compile("7\tgo cat\n8\tsit"), &[("sit", "sit [value=8]")]);
    check_warnings("go cat,GO\nsit,SIT", &["column 1 is said"]);
}

#[test]
fn formats_that_are_not_read_are_named() {
    for (text, name) in [
        ("nlu:\n- intent: go", "YAML"),
        ("go: GO\nsit: SIT", "YAML"),
        ("CAT K AE T\nDOG D AO G", "dictionary"),
        (";GSL2.0\nA [cat dog]", "GSL"),
        ("0 1 cat cat\n1 2 dog dog\n2", "OpenFst"),
        ("S : NS_B PET NS_E", "Julius"),
        ("go cat = GO\nsit = SIT", "keys and values"),
    ] {
        check_refused(text, &[(0, 0, name)]);
    }
}

#[test]
fn an_fsg_is_its_paths() {
    let fsg = "FSG_BEGIN pets\nNUM_STATES 3\nS 0\nF 2\n# go\nT 0 1 1.0 go\nT 1 1 0.1 <sil>\nTRANSITION 1 2 0.6 cat(2)\nT 1 2 0.3\nT 2 0 0 dog\nFSG_END";
    check(&compile(fsg), &[("go cat", "go cat"), ("go", "go"), ("cat", "-"), ("go dog go", "-")]);
    check_refused("FSG_BEGIN\nN 2\nT 0 2 1 go", &[(3, 1, "below NUM_STATES"), (3, 11, "FSG_END")]);
}

#[test]
fn a_line_break_in_a_quoted_cell_is_a_space() {
    let graph = compile("phrase,action\n\"big\ncat\",UP\ndog,DOWN");
    check(
        &graph,
        &[("big cat", "big cat [action=UP]"), ("cat", "-"), ("dog", "dog [action=DOWN]")],
    );
}
