//! Two replicas and Redis, behind HAProxy with the deployment's own configuration.

use std::process::Command;
use std::time::Duration;

use hearken_client::v1::{EnrollRequest, Event, RecognitionConfig};
use hearken_client::{Client, Recording, Target};
use tokio::runtime::Runtime;
use tokio::sync::watch;
use tokio::time::sleep;

use crate::daemon::{Daemon, Redis, free_address, wait_until};
use crate::replica::*;

const CALLERS: usize = 4;
const CHUNK: Duration = Duration::from_millis(100);

/// The sample, with enough silence after it to end it.
fn utterance() -> Recording {
    let file = hearken_dsp::AudioFile::open(sample(), None).unwrap();
    Recording::from_samples(
        &[file.into_samples(16_000).unwrap(), vec![0.0; 24_000]].concat(),
        16_000,
    )
}

fn config(speaker: &str) -> RecognitionConfig {
    RecognitionConfig {
        format: Some(utterance().format),
        speaker: speaker.into(),
        ..Default::default()
    }
}

async fn connect(address: impl ToString) -> Result<Client, hearken_client::Error> {
    Client::connect(&Target::new(address.to_string())).await
}

async fn enrolled_on_one_is_adapted_on_the_other(one: &Replica, other: &Replica) {
    let audio = std::fs::read(sample()).unwrap().into();
    let request = EnrollRequest { speaker: "Ada".into(), format: None, audio, text: WORDS.into() };
    connect(one.grpc).await.unwrap().enroll(request).await.unwrap();

    let (sender, mut events) =
        connect(other.grpc).await.unwrap().stream(config("Ada")).await.unwrap();
    assert!(events.started().profile_loaded);
    sender.audio(utterance().audio).await.unwrap();
    let first = events.next().await.unwrap();
    assert!(
        matches!(&first, Some(Event::SpeakerAdapted(adapted)) if adapted.utterances == 1),
        "{first:?}"
    );
    drop(sender);
    assert_eq!(events.finals().await.unwrap()[0].text, WORDS);
}

/// Opens a call, which says the sample again and again until `hang_up` is dropped. Its task checks
/// that each had its final.
async fn call(client: &Client, hang_up: watch::Receiver<()>) -> tokio::task::JoinHandle<()> {
    let (audio, events) = client.resuming_stream(config("")).await.unwrap();
    let speak = async move {
        let (utterance, mut said) = (utterance(), 0);
        while hang_up.has_changed().is_ok() {
            for chunk in utterance.chunks(CHUNK) {
                sleep(CHUNK / 2).await;
                let _ = audio.send(chunk).await;
            }
            said += 1;
        }
        said
    };
    tokio::spawn(async move {
        let (said, finals) = tokio::join!(speak, events.finals());
        let heard = Vec::from_iter(finals.unwrap().into_iter().map(|utterance| utterance.text));
        assert_eq!(heard, vec![WORDS; said]);
    })
}

#[test]
fn replicas_share_speakers_and_a_rolling_restart_loses_no_utterance() {
    let Some(redis) = Redis::start() else { return };
    let home = tempfile::tempdir().unwrap();
    let serve = || {
        let mut serve = hearken(home.path(), &["serve", "--store", &redis.url(), "--max-lag-ms=0"]);
        serve.args(["--drain-delay-ms=1000", "--drain-timeout-ms=10000"]);
        serve
    };
    let mut replicas = [(); 2].map(|()| Replica::start(&mut serve()));
    let runtime = Runtime::new().unwrap();
    runtime.block_on(enrolled_on_one_is_adapted_on_the_other(&replicas[0], &replicas[1]));

    let (mut haproxy, balancer) = (Command::new("haproxy"), free_address());
    haproxy.args(["-q", "-db", "-f"]).arg(in_repository("deploy/haproxy.cfg"));
    haproxy.env("BALANCER", balancer.to_string());
    for (name, replica) in ["ONE", "TWO"].into_iter().zip(&replicas) {
        haproxy.env(format!("{name}_GRPC"), replica.grpc.to_string());
        haproxy.env(format!("{name}_HTTP_PORT"), replica.http.port().to_string());
    }
    let Some(_haproxy) = Daemon::start(&mut haproxy) else { return };
    wait_until("HAProxy listens", || runtime.block_on(connect(balancer)).is_ok());
    let client = runtime.block_on(connect(balancer)).unwrap();
    let (hang_up, on_hang_up) = watch::channel(());
    let calls = [(); CALLERS].map(|()| runtime.block_on(call(&client, on_hang_up.clone())));

    for replica in &mut replicas {
        replica.terminate();
        let ended = replica.logged("ended");
        assert!(ended.iter().any(|line| line["outcome"] == "draining"), "no call had to move");
        let ports = [format!("--grpc={}", replica.grpc), format!("--http={}", replica.http)];
        *replica = Replica::start(serve().args(ports));
    }
    drop(hang_up);
    for call in calls {
        runtime.block_on(call).unwrap();
    }
}
