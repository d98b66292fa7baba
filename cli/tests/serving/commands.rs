//! `demo`, `serve`, `enroll` and `profile`.

use std::fs;

use crate::daemon::Redis;
use crate::replica::*;

#[test]
fn the_demo_gets_the_words_and_leaves_nothing_behind() {
    let home = tempfile::tempdir().unwrap();
    let shown = succeeds(&mut hearken(home.path(), &["demo", "--snr=20"]));
    assert!(shown.contains(&format!("default, adapted  ✓ {WORDS}")), "{shown}");
    assert!(shown.contains("not adapted") && shown.contains("synthetic"), "{shown}");
    assert!(shown.contains("speaker learnt  ✓") && shown.contains("network learnt"), "{shown}");
    assert_eq!(fs::read_dir(&home).unwrap().count(), 0);
}

#[test]
fn a_flag_overrides_the_environment_which_overrides_the_file() {
    let home = tempfile::tempdir().unwrap();
    let file = fs::read_to_string(in_repository("deploy/hearken.toml")).unwrap();
    fs::write(home.path().join("hearken.toml"), format!("max_streams = 1\n{file}")).unwrap();
    let max_streams = |variable: Option<&str>, flag: Option<&str>| {
        let mut serve = hearken(home.path(), &["serve", "--config", "hearken.toml"]);
        // The file's own scorer would download the encoder, and its ports may be taken.
        serve.args(["--scorer=hybrid", "--mrcp=0", "--mrcp-control-port=0"]);
        serve.envs(variable.map(|value| ("HEARKEN_MAX_STREAMS", value))).args(flag);
        let mut server = Replica::start(&mut serve);
        server.terminate();
        server.logged("listening")[0]["max_streams"].as_u64().unwrap()
    };
    assert_eq!(max_streams(None, None), 1);
    assert_eq!(max_streams(Some("2"), None), 2);
    assert_eq!(max_streams(Some("2"), Some("--max-streams=3")), 3);
}

#[test]
fn an_acknowledged_enrolment_survives_kill_9() {
    let (home, mut redis) = (tempfile::tempdir().unwrap(), Redis::start());
    let run = |arguments: &[&str]| hearken(home.path(), arguments);
    for store in ["profiles.redb".to_owned()].into_iter().chain(redis.as_ref().map(Redis::url)) {
        for count in ["1 utterance,", "2 utterances,"] {
            let mut server = Replica::start(&mut run(&["serve", "--store", &store]));
            let url = server.grpc.to_string();
            succeeds(
                run(&["enroll", "--speaker=Ada", "--text", WORDS, "--server", &url]).arg(sample()),
            );
            server.daemon.kill();
            if let Some(redis) = &mut redis {
                redis.kill();
                redis.revive();
            }
            let listed = succeeds(&mut run(&["profile", "list", "--store", &store]));
            assert!(listed.starts_with(&format!("\"Ada\": {count}")), "{listed}");
        }
    }
}

#[test]
fn the_commands_share_the_default_store_with_a_running_server() {
    let home = tempfile::tempdir().unwrap();
    let run = |arguments: &[&str]| hearken(home.path(), arguments);
    let server = Replica::start(&mut run(&["serve", "--api-key", "shop sesame"]));
    let url = server.grpc.to_string();
    let (remote, local) = (["--server", &url, "--api-key", "sesame"], ["--namespace", "shop"]);
    assert_eq!(succeeds(run(&["profile", "list"]).args(remote)), "");

    let list = format!("audio\ttext\nabsent.wav\tone\n{}\t{WORDS}\n", sample().display());
    fs::write(home.path().join("list.tsv"), list).unwrap();
    assert!(
        fails(run(&["enroll", "--speaker=Ada", "--list=list.tsv"]).args(local))
            .contains("absent.wav")
    );
    assert_eq!(succeeds(&mut run(&["profile", "list"])), "");

    for (from, to) in [(&remote[..], &local[..]), (&local, &remote)] {
        succeeds(run(&["profile", "export", "Ada", "ada.profile"]).args(from));
        succeeds(run(&["profile", "import", "Eve", "ada.profile"]).args(to));
        assert!(
            fails(run(&["profile", "import", "Eve", "ada.profile"]).args(to)).contains("already")
        );
        assert!(
            fails(run(&["profile", "import", "Bob", "list.tsv"]).args(to)).contains("list.tsv")
        );
        let listed = succeeds(run(&["profile", "list", "--json"]).args(from));
        assert_eq!(listed.matches(r#""utterances":1,"#).count(), 2, "{listed}");
        succeeds(run(&["profile", "delete", "Eve"]).args(from));
        assert!(fails(run(&["profile", "delete", "Eve"]).args(to)).contains("no profile"));
    }
}
