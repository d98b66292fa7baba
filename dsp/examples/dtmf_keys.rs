//! Prints the DTMF keys in audio files, and what finding them cost. On speech, each is a false one.
//!
//! `cargo run --release -p hearken-dsp --example dtmf_keys -- FILE...`

use std::path::PathBuf;
use std::time::{Duration, Instant};

use hearken_dsp::{AudioError, AudioFile, DtmfDetector};

fn main() -> Result<(), AudioError> {
    let (mut keys, mut seconds) = (0, 0.0);
    let (mut reading, mut detecting) = (Duration::ZERO, Duration::ZERO);
    for path in std::env::args_os().skip(1).map(PathBuf::from) {
        let started = Instant::now();
        let file = AudioFile::open(&path, None)?;
        let rate_hz = if file.sample_rate_hz() == 8_000 { 8_000 } else { 16_000 };
        let samples = file.into_samples(rate_hz)?;
        reading += started.elapsed();

        let (started, mut tones) = (Instant::now(), Vec::new());
        DtmfDetector::new(rate_hz)?.push(&samples, &mut tones);
        detecting += started.elapsed();

        for tone in &tones {
            let time = tone.start_sample as f64 / f64::from(rate_hz);
            println!("{}\t{time:.2}\t{}", path.display(), tone.key);
        }
        keys += tones.len();
        seconds += samples.len() as f64 / f64::from(rate_hz);
    }
    let [reading, detecting] = [reading, detecting].map(|time| time.as_secs_f64() * 1e6 / seconds);
    println!("{keys} keys in {seconds:.0} s of audio");
    println!("µs a second of audio: {reading:.0} reading, {detecting:.0} detecting");
    Ok(())
}
