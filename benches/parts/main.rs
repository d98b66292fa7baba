//! Times each part of the recognizer, with the bundled model and the samples.
//!
//! `cargo bench -p hearken-benches [-- FILTER]`

mod front_end;
mod noise;
mod scoring;
mod search;
mod speaker;

use std::path::{Path, PathBuf};
use std::time::Duration;

use criterion::{Criterion, Throughput};
use hearken_recognizer::Recognizer;

const RATE_HZ: u32 = 16_000;

fn recognizer() -> Recognizer {
    Recognizer::bundled().expect("the bundled model loads")
}

fn sample_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../cli/samples").join(name)
}

fn sample(name: &str, rate_hz: u32) -> Vec<f32> {
    hearken_dsp::read_audio(&sample_path(name), rate_hz).expect("the samples are readable")
}

/// An element is a millisecond of audio, so that Kelem/s reads as times real time.
fn audio(count: usize, per_second: usize) -> Throughput {
    Throughput::Elements((count * 1_000 / per_second) as u64)
}

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    front_end::bench(&mut criterion);
    scoring::bench_gmm(&mut criterion);
    scoring::bench_network(&mut criterion);
    noise::bench(&mut criterion);
    search::bench_streams(&mut criterion);
    search::bench_names(&mut criterion);
    speaker::bench(&mut criterion);
    criterion.final_summary();
}
