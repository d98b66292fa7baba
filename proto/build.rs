//! Generates the API's types with protox, so that no `protoc` is needed.

use std::path::PathBuf;
use std::{env, fs};

const PROTO: &str = "hearken/v1/hearken.proto";
const GOOGLE: &str = "google/cloud/speech/v1/speech.proto";
const EVENT: &str = ".hearken.v1.StreamingRecognizeResponse.event";
const SERIALIZED: &[&str] = &[
    "Alternative",
    "Flushed",
    "GrammarSet",
    "Key",
    "NetworkAdapted",
    "NoInput",
    "NoiseAdapted",
    "Options",
    "Partial",
    "ProfileInfo",
    "Slot",
    "SpeakerAdapted",
    "SpeechStarted",
    "Started",
    "TooLong",
    "Utterance",
    "Warning",
    "Word",
];
const LEFT_OUT_IF_ABSENT: &[&str] = &[
    "Alternative.grammar",
    "Alternative.intent",
    "Utterance.error",
    "Utterance.grammar",
    "Utterance.intent",
    "Utterance.keys",
    "Utterance.reason",
    "Utterance.second_opinion",
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed={PROTO}");
    println!("cargo::rerun-if-changed={GOOGLE}");
    let mut compiler = protox::Compiler::new(["."])?;
    compiler.include_source_info(true).include_imports(true).open_files([PROTO, GOOGLE])?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), compiler.encode_file_descriptor_set())?;

    let mut builder = tonic_prost_build::configure()
        .build_transport(false)
        .bytes(".")
        .boxed(".hearken.v1.StreamingRecognizeRequest.request.config")
        .enum_attribute(EVENT, "#[derive(serde::Serialize)]")
        .enum_attribute(EVENT, "#[non_exhaustive]")
        .enum_attribute(EVENT, r#"#[serde(tag = "event", rename_all = "snake_case")]"#)
        .message_attribute(".hearken.v1.Options", "#[derive(serde::Deserialize)]");
    for name in SERIALIZED {
        builder =
            builder.message_attribute(format!(".hearken.v1.{name}"), "#[derive(serde::Serialize)]");
    }
    // As `hearken transcribe --json` has them.
    for field in ["Utterance.interpretation_json", "Alternative.interpretation_json"] {
        let nested = r#"#[serde(rename = "interpretation", serialize_with = "crate::as_json")]"#;
        builder = builder.field_attribute(format!(".hearken.v1.{field}"), nested);
    }
    for field in LEFT_OUT_IF_ABSENT {
        let optional = r#"#[serde(skip_serializing_if = "Option::is_none")]"#;
        builder = builder.field_attribute(format!(".hearken.v1.{field}"), optional);
    }
    builder
        // prost leaves these out for messages that hold each other.
        .message_attribute(".hearken.v1.Grammar", "#[derive(Eq, Hash)]")
        .message_attribute(".hearken.v1.GrammarMember", "#[derive(Eq, Hash)]")
        .message_attribute(".hearken.v1.Options", "#[serde(deny_unknown_fields)]")
        .compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}
