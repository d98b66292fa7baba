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
