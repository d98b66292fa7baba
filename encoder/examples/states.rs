//! Writes the encoder's states for a recording, as floats, and says how fast it was.
//!
//! `cargo run --release -p hearken-encoder --example states -- FOLDER AUDIO OUTPUT`

use std::path::Path;
use std::time::Instant;

use hearken_encoder::Folder;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, folder, audio, output] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: states FOLDER AUDIO OUTPUT".into());
    };
    let started = Instant::now();
    let encoder = Folder::new(folder).open()?;
    println!("opened in {:.0?}", started.elapsed());
    let samples = hearken_dsp::read_audio(Path::new(audio), 16_000)?;
    let started = Instant::now();
    let states = encoder.states(&samples);
    let speed = samples.len() as f32 / 16_000.0 / started.elapsed().as_secs_f32();
    println!("encoded {speed:.0} times as fast as real time");
    Ok(std::fs::write(output, bytemuck::cast_slice(&states))?)
}
