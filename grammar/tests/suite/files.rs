//! Grammars in files, and their imports.

use std::fs;

use hearken_grammar::GrammarSource;
use tempfile::TempDir;

use crate::{check, check_problems, check_refused, try_compile};

/// Writes the files, and reads the first as a grammar. They are gone before it is compiled.
fn source(files: &[(&str, &[u8])]) -> GrammarSource {
    let folder = TempDir::new().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    GrammarSource::from_file(folder.path().join(files[0].0)).unwrap()
}

#[test]
fn jsgf_imports_come_from_files_beside_the_grammar() {
    let source = source(&[
        (
            "main.gram",
            b"grammar main; import <com.farm.pets.*>; import <verbs.go>;
            public <a> = <go> <pet> | <pets.pet> <ends.end>; public <more> = and <pet>;",
        ),
        ("com/farm/pets.gram", b"grammar com.farm.pets; public <pet> = <cat> | dog; <cat> = cat;"),
        ("verbs.jsgf", b"grammar verbs;\r\npublic <go> = caf\xe9;"),
        ("ends.gram", b"import <main.more>; public <end> = sat | <more>;"),
    ]);
    check(
        &try_compile(&source).unwrap(),
        &[("cafe cat", "café cat"), ("dog and cat", "dog and cat"), ("sat", "-")],
    );
}

#[test]
fn import_errors_name_their_file() {
    let source = source(&[
        ("main.gram", b"import <a.*>; import <b.*>;\npublic <top> = <pet>\n<a.own>\n<gone.rule>;"),
        ("a.gram", b"grammar a; public <pet> = cat; <own> = hen;"),
        ("b.gram", b"public <pet> = dog |;"),
    ]);
    check_problems(
        &source,
        &[
            (2, 16, "as in <a.pet>"),
            (3, 1, "not public"),
            (4, 1, "cannot find gone.gram"),
            (1, 21, "expected a word"),
        ],
    );
    assert!(
        try_compile(&source).unwrap_err().problems()[3].file.as_ref().unwrap().ends_with("b.gram")
    );
}

#[test]
fn srgs_refers_to_files_below_its_folder_only() {
    let pets = b"<grammar root='a'><rule id='a'>cat</rule><rule id='b' scope='public'>dog</rule></grammar>";
    let main = b"<grammar><rule id='a'><ruleref uri='sub/p.grxml'/><ruleref uri='./sub/p.grxml#b'/></rule></grammar>";
    check(
        &try_compile(&source(&[("main.grxml", main), ("sub/p.grxml", pets)])).unwrap(),
        &[("cat dog", "cat dog")],
    );
    let climbs = b"<grammar><rule id='a'><ruleref uri='../p.grxml'/></rule></grammar>";
    check_problems(
        &source(&[("sub/main.grxml", climbs), ("p.grxml", pets)]),
        &[(1, 23, "folder or below")],
    );
}

#[test]
fn a_grammar_given_as_text_reads_no_file() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("pets.gram"), "public <pet> = cat;").unwrap();
    let text = format!("import <{}/pets.*>;\npublic <a> = <pet>;", folder.path().display());
    check_refused(&text, &[(1, 8, "only a grammar file")]);
}

#[test]
fn a_file_that_is_not_text_is_named() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("call.wav");
    fs::write(&path, b"RIFF\x24\0\0\0WAVEfmt ").unwrap();
    assert!(
        GrammarSource::from_file(path)
            .unwrap_err()
            .to_string()
            .contains("call.wav: this is binary")
    );
}

#[test]
fn a_base_leads_to_rules_and_lexicons() {
    let graph = try_compile(&source(&[
        ("main.grxml", b"<grammar xml:base='sub/'><lexicon uri='words.pls'/><lexicon uri='http://localhost/a.pls'/>
          <rule id='a'><ruleref uri='../sub/pets.gram#pet'/> \"Le Mans\" SQL</rule></grammar>"),
        ("sub/pets.gram", b"#ABNF 1.0;\nlanguage en; public $pet = cat;"),
        ("sub/words.pls", "<lexicon alphabet='ipa'><lexeme><grapheme>Le Mans</grapheme><phoneme>ləˈmɑːnz</phoneme>
          <phoneme prefer='true'>t͡ʃɝ.baɪ</phoneme></lexeme><lexeme><grapheme>SQL</grapheme><alias>cat cat</alias></lexeme></lexicon>".as_bytes()),
    ])).unwrap();
    check(&graph, &[("cat le mans sql", "cat Le Mans SQL")]);
    let phones = |text| {
        format!(
            "{:?}",
            graph.vocabulary().iter().find(|word| word.text == text).unwrap().pronunciations
        )
    };
    assert_eq!(phones("le mans"), "[[CH, ER, B, AY], [L, AH, M, AA, N, Z]]");
    assert_eq!(phones("sql"), "[[K, AE, T, K, AE, T]]");
    assert!(graph.warnings().iter().any(|warning| warning.message.contains("a.pls is not a file")));
}

#[test]
fn a_text_reads_no_lexicon_base_or_slot_file() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("words.dict"), "cat D AO G").unwrap();
    let head = format!("<grammar xml:base='{}/'>", folder.path().display());
    let graph = crate::compile(&format!(
        "{head}<lexicon uri='words.dict'/><rule id='a'>cat</rule></grammar>"
    ));
    assert_eq!(graph.vocabulary()[0].pronunciations, crate::LEXICON.lookup("cat"));
    assert!(graph.warnings().iter().any(|warning| warning.message.contains("only a grammar file")));
    check_refused(
        &format!("{head}<rule id='a'>\n<ruleref uri='words.dict'/></rule></grammar>"),
        &[(2, 1, "only a grammar file")],
    );
    check_refused("[Go]\ngo $pets", &[(2, 4, "only a grammar file")]);
}

#[test]
fn sentence_files_find_their_lists_beside_them() {
    let rhasspy = source(&[
        ("sentences.ini", b"[Go]\ngo $pets{pet}"),
        ("slots/pets", b"cat\n(big dog):hound\n"),
    ]);
    check(&try_compile(&rhasspy).unwrap(), &[("go big dog", "go big dog [pet=hound]")]);
    let home = source(&[
        ("go.yaml", b"intents:\n  Go:\n    data:\n      - sentences: ['<go> {pet}']"),
        ("_common.yaml", b"lists: {pet: {values: [cat]}}\nexpansion_rules: {go: go}"),
    ]);
    check(&try_compile(&home).unwrap(), &[("go cat", "go cat [pet=cat]")]);
}

#[test]
fn public_rules_can_be_made_active() {
    let source =
        GrammarSource::from_text("#ABNF 1.0;\nroot $a; $a = cat; public $b = dog; $c = hen;");
    check(
        &try_compile(&source.clone().with_rules(["b"])).unwrap(),
        &[("dog", "dog"), ("cat", "-")],
    );
    check(
        &try_compile(&source.clone().with_rules(["a", "b"])).unwrap(),
        &[("dog", "dog"), ("cat", "cat")],
    );
    check_problems(&source.with_rules(["c"]), &[(0, 0, "not public")]);
}

#[test]
fn a_caller_hands_a_text_its_imports() {
    let text = "#ABNF 1.0;\nlanguage en; root $a; $a = $<session:pet> $<http://h/b/c>;";
    let source = GrammarSource::from_text(text).with_imports(|address| {
        let body = match address {
            "session:pet" => "cat",
            "http://h/b/c" => "$<../d>",
            "http://h/d" => "sat",
            _ => return None,
        };
        Some(format!("#ABNF 1.0;\r\nlanguage en; root $a; $a = {body};"))
    });
    check(&try_compile(&source).unwrap(), &[("cat sat", "cat sat")]);
    assert!(try_compile(&GrammarSource::from_text(text).with_imports(|_| None)).is_err());
}
