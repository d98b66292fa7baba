//! Awkward audio in a stream gives the clean audio's words, or else a message that names the cause.

use hearken_client::Code;
use hearken_client::v1::{AudioFormat, Encoding, RecognitionConfig};

use crate::harness::*;

fn floats(samples: impl IntoIterator<Item = f32>) -> Vec<u8> {
    samples.into_iter().flat_map(f32::to_le_bytes).collect()
}

fn declared(encoding: Encoding, channels: u32) -> RecognitionConfig {
    let format = AudioFormat { channels, ..AudioFormat::mono(encoding, RATE_HZ) };
    RecognitionConfig { format: Some(format), ..config() }
}

/// The header of a 16-bit mono WAV of unknown length.
fn wav_header(rate_hz: u32) -> Vec<u8> {
    let layout =
        [16, 0x0001_0001, rate_hz, 2 * rate_hz, 0x0010_0002].map(u32::to_le_bytes).concat();
    [b"RIFF\xff\xff\xff\xffWAVEfmt ", &layout[..], b"data\xff\xff\xff\xff"].concat()
}

#[tokio::test]
async fn empty_and_odd_chunks_change_nothing() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    let audio = speech(&[DIGITS.0]).audio;
    let whole = client.recognize(config(), audio.clone()).await.unwrap().utterances;
    assert_eq!(texts(&whole), [DIGITS.1]);

    let (sender, events) = client.stream(config()).await.unwrap();
    let speak = async move {
        let (mut rest, mut sizes) = (audio, [0, 1, 0, 0, 7, 999, 2, 20_001].into_iter().cycle());
        while let Some(size) = sizes.next().filter(|_| !rest.is_empty()) {
            sender.audio(rest.split_to(size.min(rest.len()))).await?;
        }
        // Half a sample, which never gets its other half.
        sender.audio(vec![1]).await
    };
    assert_eq!(tokio::try_join!(speak, events.finals()).unwrap().1, whole);
}

#[tokio::test]
async fn what_can_be_repaired_gives_the_words() {
    let clean = samples(DIGITS.0);
    let mut spoilt = clean.clone();
    let faults = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY].into_iter().cycle();
    spoilt.iter_mut().step_by(4001).zip(faults).for_each(|(sample, fault)| *sample = fault);
    let cases = [
        ("a WAV header", config(), [&wav_header(RATE_HZ)[..], &speech(&[DIGITS.0]).audio].concat()),
        ("NaN and infinity", declared(Encoding::Float32, 1), floats(spoilt)),
        ("one side", declared(Encoding::Float32, 2), floats(clean.iter().flat_map(|&x| [0.0, x]))),
        (
            "opposite phase",
            declared(Encoding::Float32, 2),
            floats(clean.iter().flat_map(|&x| [x, -x])),
        ),
    ];
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    for (case, config, audio) in cases {
        let heard = finals(events(&client, config, &audio).await.unwrap());
        assert_eq!(texts(&heard), [DIGITS.1], "{case}");
    }
}

#[tokio::test]
async fn what_cannot_is_refused_with_its_cause() {
    let cases = [
        ("float", floats(samples(DIGITS.0))),
        ("44100", [&wav_header(44_100)[..], &speech(&[DIGITS.0]).audio].concat()),
    ];
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    for (cause, audio) in cases {
        let error = events(&client, config(), &audio).await.unwrap_err();
        assert_eq!(error.code(), Code::InvalidArgument, "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
    server.wait_for_metric(r#"outcome="invalid""#, 2.0).await;
}

#[tokio::test]
async fn no_audio_and_silence_give_no_events() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    for bytes in [0, 1, 100_000] {
        assert_eq!(events(&client, config(), &vec![0; bytes]).await.unwrap(), []);
    }
}
