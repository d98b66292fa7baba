//! Recognizes the digits in a file, with no server.
//!
//! `cargo run --release -p hearken-recognizer --example embed cli/samples/digits-1.flac`

use hearken_recognizer::{
    AudioFile, AudioFormat, Encoding, Event, GrammarSource, Options, Recognizer,
};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: embed FILE")?;
    let mut file = AudioFile::open(path, None)?;

    // Load the model and compile a grammar once; any number of streams can share them.
    let recognizer = Recognizer::bundled()?;
    let grammar = recognizer.compile(&GrammarSource::builtin("digits"))?;

    let format = AudioFormat::new(Encoding::Float32, file.sample_rate_hz());
    let mut stream = recognizer.stream(&grammar, format, Options::default())?;
    while let Some(samples) = file.next_chunk()? {
        stream.push_samples(samples)?.into_iter().for_each(show);
    }
    stream.finish().into_iter().for_each(show);
    Ok(())
}

fn show(event: Event) {
    match event {
        Event::Partial { text, .. } => println!("  {text} ..."),
        Event::Final(utterance) if utterance.rejected => println!("(no match)"),
        Event::Final(utterance) => println!("{} ({:.2})", utterance.text, utterance.confidence),
        _ => {}
    }
}
