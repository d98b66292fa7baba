//! Several grammars at once, nested values, keys and codecs, through `hearken.v1`.

use hearken_client::v1::{AudioFormat, Codec, Encoding, Grammar, RecognitionConfig};
use hearken_client::{Code, Recording};
use serde_json::{Value, json};

use crate::harness::*;

fn with_grammar(grammar: Grammar) -> RecognitionConfig {
    RecognitionConfig { grammar: Some(grammar), ..config() }
}

#[tokio::test]
async fn a_final_names_the_member_that_matched_and_carries_its_nested_value() {
    let order = r#"<grammar xmlns="http://www.w3.org/2001/06/grammar" root="r" tag-format="semantics/1.0">
        <rule id="r">pick twelve cases from aisle seven<tag>out.load = {cases: [12]}</tag></rule></grammar>"#;
    let members = [
        ("order", Grammar::text(order)),
        ("default", Grammar::default()),
        ("keys", Grammar::text("builtin:dtmf/boolean")),
    ];
    let tone =
        |at: usize| [697.0, 1209.0].map(|hz| 0.2 * (hz * at as f32 * 3.927e-4).sin()).iter().sum();
    let key = Vec::from_iter(
        (0..2400).map(tone).chain([0.0; 8000]).map(|it: f32| (it * 32_768.0).round() / 32_768.0),
    );
    let audio =
        [speech(&["picking-1.flac", DIGITS.0]).audio, Recording::from_samples(&key, RATE_HZ).audio];

    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    let heard = events(&client, with_grammar(Grammar::any_of(members)), &audio.concat()).await;
    let heard = finals(heard.unwrap())
        .into_iter()
        .map(|it| json!([it.grammar, it.interpretation_json.parse::<Value>().unwrap(), it.keys]));
    let expected = json!([["order", {"load": {"cases": [12]}}, null], ["default", "7038", null], ["keys", true, "1"]]);
    assert_eq!(Value::from_iter(heard), expected);

    let inner = Grammar::any_of([("a", Grammar::default())]);
    let both = Grammar { members: inner.members.clone(), ..Grammar::builtin("digits") };
    for wrong in [Grammar::any_of([("nested", inner)]), both] {
        assert_eq!(
            client.stream(with_grammar(wrong)).await.unwrap_err().code(),
            Code::InvalidArgument
        );
    }
}

#[tokio::test]
async fn a_stream_takes_opus_a_packet_at_a_time() {
    let server = TestServer::start(|_| ()).await;
    let client = server.client().await;
    let opus = RecognitionConfig { codec: Codec::Opus.into(), ..config() };
    let (sender, mut events) = client.stream(opus.clone()).await.unwrap();
    // Each packet follows a byte of its length.
    let mut rest = &include_bytes!("digits.opus-packets")[..];
    while let Some(&length) = rest.split_off_first() {
        sender.audio(rest.split_off(..usize::from(length)).unwrap().to_vec()).await.unwrap();
    }
    drop(sender);
    assert_eq!(until(&mut events, as_final).await.text, DIGITS.1);

    let odd = RecognitionConfig { format: Some(AudioFormat::mono(Encoding::Pcm16, 123)), ..opus };
    assert_eq!(client.stream(odd).await.unwrap_err().code(), Code::InvalidArgument);
}
