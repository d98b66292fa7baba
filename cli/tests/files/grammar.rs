//! `hearken grammar`, and every kind of grammar with real audio.

use serde_json::{Value, json};

use crate::support::*;

/// What picking-1.flac says.
const PICK: &str = "pick twelve cases from aisle seven";

/// The one final that `audio` gives with the grammar in the file `g`.
#[track_caller]
fn final_of(folder: &Folder, audio: &str) -> Value {
    let mut lines = folder.run(&format!("transcribe --json -g g {audio}")).json();
    assert_eq!(lines.len(), 1, "{lines:?}");
    lines.remove(0)
}

#[track_caller]
fn heard(grammar: impl AsRef<[u8]>, audio: &str) -> Value {
    let folder = Folder::new();
    folder.write("g", grammar);
    final_of(&folder, audio)
}

fn slots(line: &Value) -> Vec<[&str; 2]> {
    let slots = line["slots"].as_array().unwrap().iter();
    slots.map(|slot| ["name", "value"].map(|field| slot[field].as_str().unwrap())).collect()
}

#[test]
fn check_lists_every_error_with_its_place() {
    let folder = Folder::new();
    folder.write("g", "#JSGF V1.0;\npublic <a> = go <b>;\npublic <c> = stop <d>;\n");
    let run = folder.run("grammar check g");
    assert_eq!((run.code, run.stderr.lines().count()), (Some(1), 2), "{}", run.stderr);
    run.assert_refused("g: line 2, column 17: rule <b>");
    run.assert_refused("g: line 3, column 19: rule <d>");
    let report: Value = serde_json::from_str(&folder.run("grammar check --json g").stdout).unwrap();
    let error = &report["errors"][1];
    assert_eq!(json!([error["file"], error["line"], error["column"]]), json!(["g", 3, 19]));
    folder.run("grammar check --model g digits").assert_refused("not a Hearken model");
}

#[test]
fn check_prints_guesses_as_a_lexicon_and_samples_that_match() {
    let folder = Folder::new();
    folder.write("g", "public <a> = call (Zorblat | home) [on line <builtin:digits:2>];");
    let report = folder.run("grammar check --json g").json().remove(0);
    assert_eq!(report["guessed"][0]["word"], "zorblat");
    let samples = report["samples"].as_array().unwrap();
    assert_eq!(samples.len(), 5);
    for sample in samples.iter().map(|sample| sample.as_str().unwrap()) {
        assert_eq!(folder.run(&format!("grammar match g {sample}")).code, Some(0), "{sample}");
    }
    let run = folder.run("grammar check g");
    let guess = run.output().lines().find(|line| line.starts_with("  zorblat  Z ")).unwrap();
    folder.write("words.dict", guess);
    let corrected = folder.run("grammar check --json --lexicon words.dict g").json();
    assert_eq!(corrected[0]["guessed"], json!([]));
}

#[test]
fn match_tells_by_its_status_and_prints_the_slots() {
    let folder = Folder::new();
    let run = folder.run("grammar match picking.gram Pick 12 cases, from aisle seven!");
    let slots = "action = pick\nquantity = twelve\nunit = cases\naisle = seven";
    assert_eq!(run.output(), format!("{PICK}\n{slots}\n"));
    let found = folder.run("grammar match --json time quarter past seven p.m.").json();
    assert_eq!(found[0]["slots"][0]["value"], "19:15");
    assert_eq!(folder.run("grammar match picking.gram pick twelve").code, Some(1));
    assert_eq!(folder.run("grammar match missing.gram pick twelve").code, Some(2));
}

#[test]
fn every_format_is_recognized_with() {
    let srgs = "<grammar root='a'><rule id='a'>pick <one-of><item>two</item><item>twelve</item>
        </one-of> cases from aisle <ruleref uri='builtin:digits?length=1'/></rule></grammar>";
    let unigrams: String = format!("<s> </s> {PICK} move dock")
        .split(' ')
        .map(|word| format!("-1.0 {word}\n"))
        .collect();
    for grammar in [
        "public <a> = pick (two | twelve) cases from aisle (seven | eleven);",
        srgs,
        &format!("pick two cases from aisle seven\n{PICK}\n"),
        &json!(["say again", PICK]).to_string(),
        &format!("\\data\\\nngram 1=10\n\n\\1-grams:\n{unigrams}\n\\end\\\n"),
    ] {
        assert_eq!(heard(grammar, "picking-1.flac")["text"], PICK, "{grammar}");
    }
}

#[test]
fn imports_are_read_however_they_were_saved() {
    let folder = Folder::new();
    let main = "\u{feff}import <units.*>;\r\npublic <a> = pick twelve <unit> from aisle seven;";
    folder.write("g", main.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    folder.write("units.gram", b"grammar units;\r\rpublic <unit> = (boxes | cas\xe9s) {unit};");
    assert_eq!(slots(&final_of(&folder, "picking-1.flac")), [["unit", "casés"]]);
}

#[test]
fn words_come_back_as_written_with_their_times() {
    let line =
        heard("Pick 12 cases, from Aisle #7.\nPick 20 cases, from Aisle #7.", "picking-1.flac");
    assert_eq!(line["text"], "Pick 12 cases, from Aisle #7.");
    let line = heard("415-926\n415-927", "digits-1.flac");
    let [word] = &line["words"].as_array().unwrap()[..] else { panic!("{line}") };
    assert_eq!(word["word"], "415-926");
    assert!(word["end"].as_f64().unwrap() - word["start"].as_f64().unwrap() > 1.0, "{word}");
}

#[test]
fn a_word_that_no_dictionary_has_is_heard() {
    let grammar = "public <a> = move three (pallitts | boxxes | krates) to dock five;";
    assert_eq!(heard(grammar, "picking-2.flac")["text"], "move three pallitts to dock five");
}

#[test]
fn built_ins_give_their_normal_forms() {
    assert_eq!(slots(&heard("builtin:digits?length=6", "digits-1.flac")), [["digits", "415926"]]);
    let grammar = "public <a> = pick <builtin:number> {count} cases from aisle <builtin:digits:1>;";
    assert_eq!(slots(&heard(grammar, "picking-1.flac")), [["count", "12"], ["digits", "7"]]);
}

#[test]
fn garbage_takes_the_speech_that_the_grammar_leaves_open() {
    let srgs = "<grammar root='a'><rule id='a'><ruleref special='GARBAGE'/> aisle
        <one-of><item>seven</item><item>two</item></one-of></rule></grammar>";
    assert_eq!(heard(srgs, "picking-1.flac")["text"], "aisle seven");
    assert_eq!(
        heard("[unk] to dock five\n[unk] to dock two", "picking-2.flac")["text"],
        "[unk] to dock five"
    );
}

#[test]
fn speech_outside_the_grammar_is_rejected_and_never_returned() {
    let folder = Folder::new();
    folder.write("g", "lights on\nlights off");
    let line = final_of(&folder, "picking-1.flac");
    assert_eq!(json!([line["rejected"], line["text"], line["words"]]), json!([true, "", []]));
    let forced = folder.run("transcribe --rejection-threshold 0 -g g picking-1.flac");
    let allowed = ["lights on", "lights off", "[rejected]"];
    assert!(forced.output().lines().all(|line| allowed.contains(&line)), "{}", forced.stdout);
}

#[test]
fn alternatives_are_other_sentences_of_the_grammar_best_first() {
    let folder = Folder::new();
    folder.write("g", "public <a> = (nine | mine | line | dine | none) {word};");
    let line = final_of(&folder, "--alternatives 3 --beam-scale 4 digits-3.flac");
    let others = line["alternatives"].as_array().unwrap();
    assert!((1..=3).contains(&others.len()), "{line}");
    let texts: std::collections::HashSet<_> = others.iter().map(|other| &other["text"]).collect();
    assert!(texts.len() == others.len() && !texts.contains(&line["text"]), "{line}");
    assert!(others.iter().all(|other| other["slots"][0]["value"] == other["text"]), "{line}");
    let confidences =
        [&line].into_iter().chain(others).map(|it| it["confidence"].as_f64().unwrap());
    assert!(confidences.clone().is_sorted_by(|a, b| a >= b) && confidences.sum::<f64>() < 1.001);
}

#[test]
fn one_name_is_found_among_ten_thousand() {
    let syllables = ["ba", "kor", "mi", "sul", "ten", "dov", "ra", "lin", "pa", "zek"];
    let name = |number: usize| {
        let [a, b, c, d] = [1, 10, 100, 1_000].map(|unit| syllables[number / unit % 10]);
        format!("{a}{b} {c}{d}{a}\n")
    };
    let list: String = (0..10_000).map(name).chain(["Seven Zero Three Eight".into()]).collect();
    assert_eq!(heard(list, "digits-2.flac")["text"], "Seven Zero Three Eight");
}

#[test]
fn a_grammar_past_a_limit_is_refused_with_the_limit() {
    let folder = Folder::new();
    folder.write(
        "g",
        "<grammar><rule id='a' scope='public'><item repeat='2000000'>go</item></rule></grammar>",
    );
    for command in ["grammar check g", "transcribe -g g digits-3.flac"] {
        folder.run(command).assert_refused("1000000");
    }
}
