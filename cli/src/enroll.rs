//! `hearken enroll`.

use std::fs;
use std::io::{Write, stdout};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, anyhow};
use hearken_client::v1::{EnrollRequest, ProfileInfo};
use hearken_dsp::AudioFile;
use hearken_train::eval::Recording;

use crate::profile::{Place, PlaceFlags, summary};

const EXAMPLES: &str = "\
Examples:
  hearken enroll --speaker Ada --text \"four one five nine two six\" ada.wav
  hearken enroll --speaker Ada --list sentences.tsv --server https://asr.example.com";

/// Learn a speaker from recordings of known text, and add that to their profile
///
/// A recording that cannot be used gets an error that names it; the others are still learnt from,
/// and the exit status is 1.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A recording of at most two minutes
    #[arg(value_name = "FILE", required_unless_present = "list", requires = "text")]
    file: Option<PathBuf>,
    /// Who speaks
    #[arg(long, value_name = "NAME")]
    speaker: String,
    /// What is said in the recording
    #[arg(long, conflicts_with = "list")]
    text: Option<String>,
    /// Many recordings instead: a TSV with the columns `audio` and `text`
    #[arg(long, value_name = "FILE", conflicts_with = "file")]
    list: Option<PathBuf>,
    #[command(flatten)]
    place: PlaceFlags,
}

#[tokio::main(flavor = "current_thread")]
pub async fn run(args: &Args) -> Result<ExitCode> {
    let mut status = ExitCode::SUCCESS;
    let mut fail = |error| {
        crate::report(&error);
        status = ExitCode::FAILURE;
    };
    let recordings = match &args.list {
        Some(list) => Recording::read_all(list, &mut |problem| fail(anyhow!(problem)))?,
        None => Vec::from_iter(
            args.file.clone().zip(args.text.clone()).map(|(audio, text)| Recording { audio, text }),
        ),
    };
    let (place, mut profile) = (args.place.open().await?, None);
    for recording in &recordings {
        match enroll(&place, &args.speaker, recording).await {
            Ok(info) => profile = Some(info),
            Err(error) => fail(error.context(recording.audio.display().to_string())),
        }
    }
    if let Some(info) = profile {
        writeln!(stdout(), "{}", summary(&info))?;
    }
    Ok(status)
}

async fn enroll(place: &Place, speaker: &str, recording: &Recording) -> Result<ProfileInfo> {
    let Recording { audio, text } = recording;
    Ok(match place {
        Place::Store(profiles) => {
            profiles.add(speaker, profiles.learn(AudioFile::open(audio, None)?, text)?).await?
        }
        Place::Server(client) => {
            let (speaker, text, audio) = (speaker.into(), text.clone(), fs::read(audio)?.into());
            client.enroll(EnrollRequest { speaker, text, audio, format: None }).await?
        }
    })
}
