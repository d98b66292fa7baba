use bytes::Bytes;
use futures_util::FutureExt;
use hearken_dsp::{AudioFile, Encoding};

use super::*;
use crate::Config;
use crate::core::admission::{Caller, Credential};
use crate::core::pool::Share;
use crate::core::record::Purpose;

const RATE_HZ: u32 = 16_000;

async fn open(service: &Arc<Service>) -> Session {
    let setup =
        Setup { grammar: GrammarChoice::default(), options: Options::default(), speaker: None };
    let (purpose, caller) = (Purpose::recognition("test"), Caller::new(service.config.grpc));
    let admission = Admission::request(service, purpose, &caller, Credential::Waived).unwrap();
    Session::open(admission, AudioFormat::new(Encoding::Pcm16, RATE_HZ), setup).await.unwrap()
}

fn service() -> Arc<Service> {
    let config = Config { decode_threads: Some(1), max_streams: Some(2), ..Config::default() };
    Arc::new(Service::new(config).unwrap())
}

#[tokio::test]
async fn a_panic_ends_one_session_and_frees_its_place() {
    let service = service();
    let (mut doomed, mut other) = (open(&service).await, open(&service).await);
    let panicked = doomed.decode::<()>(Lane::Urgent, |_, _| panic!("on purpose")).await;
    assert_eq!(panicked.unwrap_err().kind(), ErrorKind::Internal);
    assert_eq!(doomed.flush().await.unwrap_err().kind(), ErrorKind::Internal);
    drop(doomed);

    other.audio(vec![0; 32_000].into()).await.unwrap();
    assert_eq!(other.seconds(), 1.0);
    open(&service).await;
}

#[tokio::test]
async fn decoding_goes_on_while_learning_cannot_and_the_work_is_merged() {
    let service = service();
    let (release, released) = std::sync::mpsc::channel::<()>();
    let (learners, share) = (&service.workers.learners, Share::default());
    let mut obstacle = Box::pin(learners.run(Lane::Urgent, &share, move || released.recv()));
    assert!((&mut obstacle).now_or_never().is_none());

    let file =
        AudioFile::open(concat!(env!("CARGO_MANIFEST_DIR"), "/../cli/samples/digits-2.flac"), None);
    let samples = file.unwrap().into_samples(RATE_HZ).unwrap().into_iter().chain([0.0; 24_000]);
    let audio = Bytes::from_iter(samples.flat_map(|x| ((x * 32_767.0) as i16).to_le_bytes()));
    let mut session = open(&service).await;
    for _ in 0..3 {
        let updates = session.audio(audio.clone()).await.unwrap();
        assert!(matches!(updates.last(), Some(Update::Event(Event::Final(_)))), "{updates:?}");
    }
    assert!(service.render_metrics().contains(r#"hearken_lessons_total{outcome="merged"} 2"#));

    drop(release);
    let mut adapted = Vec::new();
    let listen = async {
        while adapted.last() != Some(&3) {
            tokio::time::sleep(Duration::from_millis(10)).await;
            for update in session.audio(vec![0; 2].into()).await.unwrap() {
                if let Update::Event(Event::SpeakerAdapted { utterances, .. }) = update {
                    adapted.push(utterances);
                }
            }
        }
    };
    let _ = tokio::time::timeout(Duration::from_secs(120), listen).await;
    assert_eq!(adapted, [1, 3]);
}
