//! The demo's second part: a caller whom the model fits poorly is learnt as they speak.

use std::io::Write;

use anyhow::Result;
use hearken_dsp::AudioFile;
use hearken_recognizer::{
    Adapt, AudioFormat, Encoding, Event, Grammar, GrammarSource, Options, Recognizer, Stream,
};

use super::{RATE_HZ, SAMPLES};

/// Samples that are made at this rate and played at the usual one are a quarter lower and slower.
const MADE_AT_HZ: u32 = 21_000;
/// The two lines of digits are said in turn, this many times each.
const ROUNDS: usize = 2;

pub(super) fn show(out: &mut impl Write) -> Result<()> {
    writeln!(out, "\nOne call in a voice that was slowed down, so that the model fits it poorly.")?;
    let recognizer = Recognizer::bundled()?;
    let grammar = recognizer.compile(&GrammarSource::builtin("digits"))?;
    let mut plain = open(&recognizer, &grammar, Adapt::None)?;
    let mut learning = open(&recognizer, &grammar, Adapt::Auto)?;
    let lines = SAMPLES.iter().filter(|(_, grammar, _)| grammar.is_none());
    for (said, _, file) in std::iter::repeat_n(lines, ROUNDS).flatten() {
        let samples = AudioFile::from_bytes(*file, None)?.into_samples(MADE_AT_HZ)?;
        writeln!(out, "\n{:>18}    {said}", "said")?;
        for (label, stream) in
            [("speaker not learnt", &mut plain), ("speaker learnt", &mut learning)]
        {
            for event in [stream.push_samples(&samples)?, stream.flush()].concat() {
                describe(out, (label, said), &event)?;
            }
        }
    }
    Ok(())
}

fn open(recognizer: &Recognizer, grammar: &Grammar, adapt: Adapt) -> Result<Stream> {
    let mut options = Options::default();
    (options.adapt, options.rejection_threshold) = (adapt, 0.0);
    Ok(recognizer.stream(grammar, AudioFormat::new(Encoding::Pcm16, RATE_HZ), options)?)
}

fn describe(
    out: &mut impl Write,
    (label, said): (&str, &str),
    event: &Event,
) -> std::io::Result<()> {
    match event {
        Event::Final(heard) => {
            let mark = if heard.text == said { '✓' } else { '✗' };
            writeln!(out, "{label:>18}  {mark} {} (confidence {:.2})", heard.text, heard.confidence)
        }
        Event::NetworkAdapted { seconds, fit_before, fit_after, .. } => writeln!(
            out,
            "{:>18}    {seconds:.1} s of speech; this line's fit went from {fit_before:.2} to {fit_after:.2}",
            "network learnt"
        ),
        _ => Ok(()),
    }
}
