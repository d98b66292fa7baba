//! `hearken transcribe`: its output, its order and its errors.

use std::io::{BufRead, BufReader, Write};

use serde_json::json;

use crate::support::*;

#[test]
fn one_file_gives_its_text_and_several_give_their_names_too() {
    let folder = Folder::new();
    assert_eq!(folder.run("transcribe --grammar digits digits-3.flac").output(), "nine\n");
    assert_eq!(
        folder.run("transcribe --grammar picking.gram picking-2.flac picking-1.flac").output(),
        "picking-2.flac\tmove three pallets to dock five\n\
         picking-1.flac\tpick twelve cases from aisle seven\n"
    );
}

#[test]
fn json_has_the_words_their_times_and_the_slots() {
    let lines = Folder::new().run("transcribe --json -g picking.gram picking-1.flac").json();
    let [line] = &lines[..] else { panic!("{lines:?}") };
    assert_eq!([&line["file"], &line["event"]], ["picking-1.flac", "final"]);
    let words = line["words"].as_array().unwrap();
    let spelled: Vec<_> = words.iter().map(|word| word["word"].as_str().unwrap()).collect();
    assert_eq!(line["text"], spelled.join(" "));
    let times: Vec<_> = words.iter().flat_map(|w| [&w["start"], &w["end"]]).collect();
    let times: Vec<_> = times.iter().map(|time| time.as_f64().unwrap()).collect();
    assert!(times.is_sorted() && times[0] > 0.1 && times[times.len() - 1] < 2.7, "{times:?}");
    let aisle = json!({"name": "aisle", "value": "seven", "text": "seven"});
    assert!(line["slots"].as_array().unwrap().contains(&aisle), "{line}");
}

#[test]
fn every_json_line_has_a_file_and_only_finals_have_text() {
    let folder = Folder::new();
    folder.write("call.wav", wav(&[silence(2.5), key_five(), silence(0.2), speech(1)].concat()));
    folder.write("empty.wav", []);
    let flags = "--json --events --partials on --no-input-timeout 2000";
    let lines = folder.run(&format!("transcribe {flags} -g digits call.wav empty.wav")).json();
    for event in ["no_input", "key", "speech_started", "partial", "final", "no_speech"] {
        assert!(lines.iter().any(|line| line["event"] == event), "no {event} in {lines:?}");
    }
    assert!(lines.iter().all(|line| line["file"].is_string() && line["words"].is_array()));
    let texts: String = lines.iter().map(|line| line["text"].as_str().unwrap()).collect();
    assert_eq!(texts, TEXTS[1]);
    assert_eq!(lines.iter().filter(|line| line["file"] == "empty.wav").count(), 1);
}

#[test]
fn files_are_independent_and_jobs_keep_their_order() {
    let folder = Folder::new();
    folder.write("long.wav", wav(&[speech(0), silence(2.0)].concat().repeat(5)));
    let files = ["long.wav", "digits-3.flac", "digits-2.flac", "digits-3.flac", "digits-1.flac"];
    let run = |rest: &str| folder.run(&format!("transcribe --json -g digits {rest}")).json();
    let alone: Vec<_> = files.iter().flat_map(|file| run(file)).collect();
    assert_eq!(alone.len(), 9);
    for jobs in [1, 3, 100] {
        assert_eq!(run(&format!("--jobs {jobs} {}", files.join(" "))), alone, "{jobs} jobs");
    }
}

#[test]
fn a_bad_file_is_named_and_the_others_are_done() {
    let folder = Folder::new();
    for jobs in [1, 2] {
        let files = "missing.wav samples.tsv . digits-3.flac";
        let run = folder.run(&format!("transcribe -j {jobs} -g digits {files}"));
        for cause in ["error: missing.wav: ", "samples.tsv: unsupported audio", "error: .: "] {
            run.assert_refused(cause);
        }
        assert_eq!(run.stdout, "digits-3.flac\tnine\n");
    }
}

#[test]
fn bad_arguments_are_named() {
    let folder = Folder::new();
    for (arguments, cause) in [
        ("-g digits --noise-window 1", "--noise-window must be from"),
        ("-g digits --beam-scale NaN", "--beam-scale must be from"),
        ("-g digits --noise loud", "ss-jacobian"),
        ("-g digits --model samples.tsv", "cannot load the model samples.tsv"),
        ("-g digits --lexicon missing.dict", "missing.dict"),
        ("-g missing.gram", "missing.gram"),
        ("-g digits - -", "only once"),
    ] {
        folder.run(&format!("transcribe {arguments} digits-3.flac")).assert_refused(cause);
    }
}

#[test]
fn a_lexicon_overrides_the_dictionary() {
    let folder = Folder::new();
    folder.write("words.txt", "Qwzx\nseven\n");
    folder.write("words.dict", "qwzx N AY N\n");
    let run = folder.run("transcribe -g words.txt --lexicon words.dict digits-3.flac");
    assert_eq!(run.output(), "Qwzx\n");
}

#[test]
fn each_file_starts_from_the_profile() {
    let folder = Folder::new();
    let recognizer = hearken_recognizer::Recognizer::bundled().unwrap();
    let profile = recognizer.enroll(&speech(0), RATE_HZ, TEXTS[0]).unwrap().to_bytes();
    folder.write("whole", &profile);
    folder.write("cut", &profile[..100]);
    let run = |flags: &str| {
        folder.run(&format!(
            "transcribe --json --events -g digits {flags} digits-2.flac digits-2.flac"
        ))
    };
    let lines =
        run("--profile whole --adapt map-lp --matrix full --prior clustered --second-pass").json();
    let of = |event: &str, field: &str| -> Vec<_> {
        lines.iter().filter(|line| line["event"] == event).map(|line| line[field].clone()).collect()
    };
    assert_eq!(of("speaker_adapted", "utterances"), [1, 2, 1, 2]);
    assert_eq!(of("speaker_adapted", "method"), ["map-lp"; 4]);
    assert_eq!(of("final", "text"), [TEXTS[1]; 2]);
    run("--profile cut").assert_refused("profile cut: the speaker profile is damaged");
    run("--profile whole --adapt none").assert_refused("no effect");
}

#[cfg(target_os = "linux")]
#[test]
fn any_file_name_works() {
    use std::os::unix::ffi::OsStrExt;

    let (folder, bytes) = (Folder::new(), b"caf\xe9 \"1\"\n");
    let name = std::ffi::OsStr::from_bytes(bytes);
    folder.write(name, wav(&speech(2)));
    let lines = Run::of(folder.command("transcribe --json -g digits").arg(name), &[]).json();
    assert_eq!([&lines[0]["file"], &lines[0]["text"]], ["caf\u{fffd} \"1\"\n", "nine"]);
    assert_eq!(lines[0]["file_bytes"], json!(bytes));
    let run = Run::of(folder.command("transcribe -g digits").args([name, name]), &[]);
    assert_eq!(run.output().lines().count(), 2);
}

#[test]
fn a_live_pipe_is_answered_before_it_ends() {
    let folder = Folder::new();
    let mut child = folder.command("transcribe -g digits -").spawn().unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    input.write_all(&wav(&[speech(2), silence(3.0)].concat())).unwrap();
    let (sender, first_line) = std::sync::mpsc::channel();
    std::thread::spawn(move || sender.send(BufReader::new(output).lines().next()));
    let line = first_line.recv_timeout(std::time::Duration::from_secs(120));
    drop(input);
    assert!(child.wait().unwrap().success());
    assert_eq!(line.unwrap().unwrap().unwrap(), "nine");
}

#[test]
fn a_closed_output_ends_it_quietly() {
    let folder = Folder::new();
    for jobs in [1, 2] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let files = "digits-3.flac ".repeat(8);
        let mut command = folder.command(&format!("transcribe -j {jobs} -g digits {files}"));
        let run = Run::of(command.stdout(writer), &[]);
        assert_eq!((run.code, &*run.stderr), (Some(0), ""));
    }
}

#[test]
fn completions_and_help_cover_the_flags() {
    let folder = Folder::new();
    for shell in ["bash", "zsh", "fish"] {
        assert!(folder.run(&format!("completions {shell}")).output().contains("noise-window"));
    }
    for command in ["", "transcribe", "eval", "grammar", "grammar check", "grammar match"] {
        assert!(folder.run(&format!("{command} --help")).output().contains("Examples:"));
    }
}
