//! `hearken transcribe`.

mod lines;
mod ordered;

use std::fs::File;
use std::io::{self, Read, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use hearken_dsp::{AudioError, AudioFile, AudioFormat, Encoding};
use hearken_recognizer::{Adapt, Event, Grammar, Options, Profile, Recognizer};

use crate::encoder::EncoderFlags;
use crate::flags::OptionFlags;
use crate::load::{GrammarFlags, ModelFlag};
use lines::Style;
use ordered::Closed;

const EXAMPLES: &str = "\
Examples:
  hearken transcribe --grammar digits call.wav
  hearken transcribe --json --jobs 2 --grammar menu.gram calls/*.flac
  hearken transcribe --channel 2 --grammar boolean stereo-call.mp3
  arecord -t raw -f S16_LE -r 16000 | hearken transcribe -g digits --raw pcm16 --rate 16000 -";

const STANDARD_INPUT: &str = "-";
/// Far above any real profile, and low enough to stop at a device that never ends.
const LARGEST_PROFILE_BYTES: u64 = 64 << 20;

/// Recognize audio files, and print a line for each utterance
///
/// Files are independent of each other, and are printed in the order given. One that cannot be read
/// gets an error that names it; the others are still done, and the exit status is 1.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// WAV, FLAC, MP3, Ogg, WebM, MP4, AIFF, AU, CAF or Asterisk's files; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    grammar: GrammarFlags,
    #[command(flatten)]
    model: ModelFlag,
    #[command(flatten)]
    encoder: EncoderFlags,
    /// Start every file from this speaker's profile, as `hearken profile export` wrote it
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,
    /// Print one JSON object a line, each with `file`, `event`, `text` and `words`
    #[arg(long)]
    json: bool,
    /// Also print when speech starts and when the model adapts
    #[arg(long, requires = "json")]
    events: bool,
    /// How many files are decoded at once
    #[arg(short, long, value_name = "N", default_value = "1")]
    jobs: NonZeroUsize,
    /// Use this channel alone, instead of a mix of all: `left`, `right`, or a number from 1
    #[arg(long, value_parser = parse_channel)]
    channel: Option<u16>,
    /// Read headerless little-endian samples in this encoding
    #[arg(long, value_name = "ENCODING", requires = "rate")]
    raw: Option<RawEncoding>,
    /// The sample rate of --raw audio
    #[arg(long, value_name = "HZ", requires = "raw")]
    rate: Option<u32>,
    /// How many channels --raw audio has [default: 1]
    #[arg(long, value_name = "N", requires = "raw")]
    raw_channels: Option<u16>,
    #[command(flatten)]
    options: OptionFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum RawEncoding {
    Pcm16,
    Float32,
    Mulaw,
    Alaw,
    Gsm,
    G722,
}

fn parse_channel(text: &str) -> Result<u16, &'static str> {
    match text {
        "left" => Ok(1),
        "right" => Ok(2),
        _ => (text.parse().ok().filter(|&number| number > 0))
            .ok_or("a channel is `left`, `right`, or a number from 1"),
    }
}

impl Args {
    fn raw_format(&self) -> Option<AudioFormat> {
        let encoding = match self.raw? {
            RawEncoding::Pcm16 => Encoding::Pcm16,
            RawEncoding::Float32 => Encoding::Float32,
            RawEncoding::Mulaw => Encoding::MuLaw,
            RawEncoding::Alaw => Encoding::ALaw,
            RawEncoding::Gsm => Encoding::Gsm,
            RawEncoding::G722 => Encoding::G722,
        };
        let channels = self.raw_channels.unwrap_or(1);
        Some(AudioFormat { encoding, sample_rate_hz: self.rate?, channels })
    }

    fn open(&self, path: &Path) -> Result<AudioFile, AudioError> {
        let piped = path == STANDARD_INPUT;
        match self.raw_format() {
            Some(format) => {
                let reader: Box<dyn Read + Send> =
                    if piped { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
                AudioFile::from_raw(reader, format, self.channel)
            }
            None if piped => AudioFile::from_reader(io::stdin(), self.channel),
            None => AudioFile::open(path, self.channel),
        }
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let pipes = args.files.iter().filter(|path| *path == STANDARD_INPUT).count();
    ensure!(pipes <= 1, "standard input can be read only once");
    let options = args.options.file_options()?;
    let recognizer = args.encoder.equip(args.model.load()?, [options.scorer])?;
    let grammar = args.grammar.compile(&recognizer)?;
    let profile = args.profile.as_deref().map(|path| {
        ensure!(options.adapt != Adapt::None, "--profile has no effect with --adapt none");
        (read_profile(path, &recognizer))
            .with_context(|| format!("cannot use the profile {}", path.display()))
    });
    let profile = profile.transpose()?;
    let style = if args.json {
        Style::Json { all_events: args.events }
    } else {
        Style::Plain { with_names: args.files.len() > 1 }
    };
    let transcriber = Transcriber { args, recognizer, grammar, options, profile, style };

    let (mut stdout, mut status) = (io::stdout().lock(), ExitCode::SUCCESS);
    let transcribe = |path: &PathBuf, emit: &mut Emit| match transcriber.transcribe(path, emit) {
        Err(error) if !error.is::<Closed>() => emit(Err(error.context(path.display().to_string()))),
        _ => Ok(()),
    };
    let print = |line: Result<String>| match line {
        Ok(line) => stdout.write_all(line.as_bytes()),
        Err(error) => {
            crate::report(&error);
            status = ExitCode::FAILURE;
            Ok(())
        }
    };
    match ordered::for_each(&args.files, args.jobs, transcribe, print) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(status),
        result => result.map(|()| status).context("cannot write the results"),
    }
}

fn read_profile(path: &Path, recognizer: &Recognizer) -> Result<Profile> {
    let mut bytes = Vec::new();
    File::open(path)?.take(LARGEST_PROFILE_BYTES).read_to_end(&mut bytes)?;
    Ok(recognizer.open_profile(&bytes)?)
}

/// Takes a line to print, or a file's error.
type Emit<'a> = ordered::Emit<'a, Result<String>>;

struct Transcriber<'a> {
    args: &'a Args,
    recognizer: Recognizer,
    grammar: Grammar,
    options: Options,
    profile: Option<Profile>,
    style: Style,
}

impl Transcriber<'_> {
    fn transcribe(&self, path: &Path, emit: &mut Emit) -> Result<()> {
        let mut file = self.args.open(path)?;
        let format = AudioFormat::new(Encoding::Float32, file.sample_rate_hz());
        let mut stream = self.recognizer.stream(&self.grammar, format, self.options.clone())?;
        if let Some(profile) = &self.profile {
            stream.set_profile(profile.clone());
        }
        if !self.args.events {
            stream.learn_when_needed();
        }
        let mut spoken = false;
        let mut print = |events: Vec<Event>| -> Result<()> {
            for event in &events {
                spoken |= matches!(event, Event::Final(_) | Event::Key { .. });
                if let Some(line) = self.style.event(path, event)? {
                    emit(Ok(line))?;
                }
            }
            Ok(())
        };
        let damage = loop {
            match file.next_chunk() {
                Ok(Some(samples)) => print(stream.push_samples(samples)?)?,
                ended => break ended.map(drop),
            }
        };
        // What was heard before any damage is still worth having. Only a flush learns from the
        // last utterance, which shows in no output but the events.
        print(if self.args.events { stream.flush() } else { stream.finish() })?;
        damage?;
        if !spoken {
            emit(Ok(self.style.no_speech(path)?))?;
        }
        Ok(())
    }
}
