//! `hearken eval`: its counts, its comparisons and its lists.

use hearken_train::eval::engine_noise;
use serde_json::{Value, json};

use crate::support::*;

/// A folder whose list.tsv has these rows of audio and text.
fn folder_with(rows: &[(&str, &str)]) -> Folder {
    let folder = Folder::new();
    let rows: String = rows.iter().map(|(audio, text)| format!("{audio}\t{text}\n")).collect();
    folder.write("list.tsv", format!("audio\ttext\n{rows}"));
    folder
}

fn report(folder: &Folder, flags: &str) -> Value {
    folder.run(&format!("eval --json -g digits list.tsv {flags}")).json().remove(0)
}

fn counts<const N: usize>(cell: &Value, names: [&str; N]) -> [u64; N] {
    names.map(|name| cell[name].as_u64().unwrap())
}

#[test]
fn errors_planted_in_the_texts_are_counted() {
    let folder = folder_with(&[
        ("digits-1.flac", "Four, one, five, nine, two."),
        ("digits-2.flac", "seven oh three eight eight"),
        ("digits-3.flac", "9"),
    ]);
    let names = ["words", "substitutions", "insertions", "deletions", "wrong_sentences"];
    let system = &report(&folder, "")["systems"][0];
    assert_eq!(counts(&system["clean"], names), [11, 1, 1, 1, 2]);
    let confusion = json!({"said": "oh", "heard": "zero", "count": 1});
    assert!(system["confusions"].as_array().unwrap().contains(&confusion));
    assert!(system["audio_per_cpu_second"].as_f64().unwrap() > 0.0);

    let clean = &report(&folder, "--same oh=zero")["systems"][0]["clean"];
    assert_eq!(counts(clean, names), [11, 0, 1, 1, 2]);
    let table = folder.run("eval -g digits list.tsv");
    let row = table.output().lines().find(|line| line.starts_with("| Clean")).unwrap();
    assert_eq!(row.replace(' ', ""), "|Clean|11|1|1|1|27.3|66.7|0.0|-|");
}

#[test]
fn wrong_answers_are_counted_apart_from_lost_ones() {
    let rows = [("digits-2.flac", "7038"), ("digits-3.flac", "five"), ("picking-1.flac", "one")];
    let folder = folder_with(&[&rows[..], &[("digits-1.flac", "")]].concat());
    let clean = &report(&folder, "--skip none")["systems"][0]["clean"];
    assert_eq!([&clean["wrong_answer_percent"], &clean["lost_answer_percent"]], [50.0, 25.0]);
}

#[test]
fn noises_and_snrs_make_a_grid_that_the_seed_fixes() {
    let folder = folder_with(&[("digits-2.flac", TEXTS[1]), ("digits-3.flac", TEXTS[2])]);
    folder.write("noise/fan.wav", wav(&engine_noise(RATE_HZ, 8_000, 1)));
    folder.write("noise/pump.wav", wav(&engine_noise(RATE_HZ, 90_000, 2)));
    folder.write("noise/notes.txt", "not audio");
    let system = |flags: &str| {
        let flags = format!("--noises noise --snr -30,25 --plot errors.svg {flags}");
        report(&folder, &flags)["systems"][0].take()
    };
    let first = system("--jobs 1");
    let grid = first["by_noise_and_snr"].as_array().unwrap().iter();
    let labels: Vec<_> = grid.map(|cell| json!([cell["noise"], cell["snr_db"]])).collect();
    assert_eq!(
        json!(labels),
        json!([["fan", -30.0], ["fan", 25.0], ["pump", -30.0], ["pump", 25.0]])
    );
    let error = |snr: usize| first["by_snr"][snr]["word_error_percent"].as_f64().unwrap();
    assert!(error(0) > 50.0 && error(1) < 25.0, "{}", first["by_snr"]);
    assert_eq!(first["noisy"]["words"], 20);
    assert!(folder.read("errors.svg").contains("pump"));

    assert_eq!(system("--jobs 2")["word_calibration"], first["word_calibration"]);
    assert_ne!(system("--seed 2")["word_calibration"], first["word_calibration"]);
    assert_eq!(system("--noises-per-recording 1")["noisy"]["words"], 10);
    let seconds = |system: &Value| system["audio_seconds"].as_f64().unwrap();
    assert!((seconds(&system("--lead 2000")) - seconds(&first) - 8.0 * 1.5).abs() < 1e-6);
}

#[test]
fn compared_flags_overrule_the_shared_ones() {
    let folder = folder_with(&[("digits-3.flac", TEXTS[2])]);
    let run = |flags: &str, compared: [&str; 2]| {
        let mut command = folder.command(&format!("eval -g digits list.tsv {flags}"));
        Run::of(command.args(compared.iter().flat_map(|flags| ["--compare", flags])), &[])
    };
    let compared = ["--noise none", "--scorer hybrid --dtmf off"];
    let report = run("--json --scorer gmm --noise novo --second-pass", compared).json().remove(0);
    let options = |index: usize| {
        let options = &report["systems"][index]["options"];
        json!([options["scorer"], options["noise"], options["dtmf"], options["second_pass"]])
    };
    assert_eq!(options(0), json!(["gmm", "none", true, true]));
    assert_eq!(options(1), json!(["hybrid", "novo", false, true]));

    let table = run("--noises engine --snr 20", compared);
    let (_, side_by_side) = table.output().split_once("Side by side").unwrap();
    assert!(compared.iter().all(|name| side_by_side.contains(name)), "{side_by_side}");
    run("", ["", "--nose none"]).assert_refused("--nose");
    run("", ["", "--noise-window 1"]).assert_refused("--noise-window must be");
}

#[test]
fn empty_texts_and_those_outside_the_grammar_are_to_be_rejected() {
    let folder = folder_with(&[
        ("digits-2.flac", TEXTS[1]),
        ("picking-1.flac", "pick twelve cases from aisle seven"),
        ("silence.wav", ""),
    ]);
    folder.write("silence.wav", wav(&silence(1.0)));
    let flags = "--rejection-threshold 0 --calibration-plot c.svg --rejection-plot r.svg";
    let forced = report(&folder, flags);
    assert_eq!(forced["outside_grammar"], json!(["picking-1.flac"]));
    let system = &forced["systems"][0];
    assert_eq!(counts(&system["clean"], ["words", "to_reject", "false_accepts"]), [4, 2, 1]);
    assert_eq!(system["thresholds"][0]["false_accept_percent"], 50.0);
    assert!(
        folder.read("c.svg").contains("Utterances") && folder.read("r.svg").contains("<circle")
    );

    // The curve is the same whichever threshold was in force.
    let strict = report(&folder, "--rejection-threshold 1");
    assert_eq!(strict["systems"][0]["thresholds"], system["thresholds"]);
    assert_eq!(report(&folder, "--score-all")["systems"][0]["clean"]["words"], 10);
}

#[test]
fn lists_work_however_they_were_saved() {
    let folder = Folder::new();
    folder.write("calls/é.wav", wav(&speech(2)));
    folder.write("corpus/1/2/1-2-0.wav", wav(&speech(2)));
    folder.write("corpus/1/2/1-2.trans.txt", "1-2-0 NINE\n");
    let utf16 = "\u{feff}Text;File\r\n\r\nnine;calls\\é.wav".encode_utf16();
    folder.write("windows.csv", utf16.flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    folder.write("calls/bare.csv", b"\xe9.wav,nine");
    let report = folder.run("eval --json -g digits windows.csv calls/bare.csv corpus").json();
    assert_eq!(counts(&report[0]["systems"][0]["clean"], ["words", "wrong_sentences"]), [3, 0]);
}

#[test]
fn bad_rows_are_named_and_the_others_are_reported() {
    let folder = folder_with(&[("missing.wav", "one"), ("", "two"), ("digits-3.flac", TEXTS[2])]);
    let run = folder.run("eval -g digits list.tsv");
    run.assert_refused("missing.wav: ");
    run.assert_refused("line 3");
    assert!(run.stdout.starts_with("Recordings: 1; 2 more left out"), "{}", run.stdout);

    folder.write("names.txt", "digits-3.flac\n");
    for (arguments, cause) in [
        ("names.txt", "`text` column"),
        ("list.tsv --noises missing", "missing"),
        ("list.tsv --noises engine --snr nan", "SNR must be"),
        ("list.tsv --noises engine --plot missing/errors.svg", "no folder missing"),
        ("list.tsv --same oh", "oh=zero"),
    ] {
        folder.run(&format!("eval -g digits {arguments}")).assert_refused(cause);
    }
}
