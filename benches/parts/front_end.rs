//! From samples to what the scorers read.

use criterion::Criterion;
use hearken_dsp::features::{
    Bandwidth, FRAMES_PER_STEP, Features, MelAnalyzer, MelFrame, NetworkInput, Surroundings,
    cepstrum, with_deltas,
};
use hearken_dsp::{DtmfDetector, Resampler};

use crate::{RATE_HZ, audio, sample};

const SAMPLE: &str = "digits-1.flac";

pub fn frames() -> Vec<MelFrame> {
    MelAnalyzer::analyze(Bandwidth::Wide, &sample(SAMPLE, RATE_HZ))
}

pub fn features(frames: &[MelFrame]) -> Vec<Features> {
    let cepstra: Vec<_> = frames.iter().map(|frame| cepstrum(&frame.bands)).collect();
    (0..cepstra.len()).step_by(FRAMES_PER_STEP).map(|frame| with_deltas(&cepstra, frame)).collect()
}

pub fn network_inputs(frames: &[MelFrame]) -> Vec<NetworkInput> {
    let mut surroundings = Surroundings::default();
    let input = |step: &[MelFrame]| {
        step.iter().for_each(|frame| surroundings.push(frame));
        surroundings.network_input(true)
    };
    frames.chunks(FRAMES_PER_STEP).map(input).collect()
}

pub fn bench(criterion: &mut Criterion) {
    let (samples, frames) = (sample(SAMPLE, RATE_HZ), frames());
    let mut group = criterion.benchmark_group("front_end");
    group.throughput(audio(samples.len(), RATE_HZ as usize));
    group.bench_function("flac", |bencher| bencher.iter(|| sample(SAMPLE, RATE_HZ)));
    for rate_hz in [44_100, 48_000] {
        group.bench_function(format!("resample/{rate_hz}"), |bencher| {
            let (samples, mut out) = (sample(SAMPLE, rate_hz), Vec::new());
            let mut resampler = Resampler::new(rate_hz, RATE_HZ).expect("the rates are supported");
            bencher.iter(|| {
                out.clear();
                resampler.push(&samples, &mut out);
            });
        });
    }
    group.bench_function("dtmf", |bencher| {
        let mut detector = DtmfDetector::new(RATE_HZ).expect("the rate is supported");
        bencher.iter(|| detector.push(&samples, &mut Vec::new()));
    });
    for bandwidth in [Bandwidth::Narrow, Bandwidth::Wide] {
        let samples = sample(SAMPLE, bandwidth.rate_hz());
        group.bench_function(format!("mel/{}", bandwidth.rate_hz()), |bencher| {
            bencher.iter(|| MelAnalyzer::analyze(bandwidth, &samples));
        });
    }
    group.bench_function("cepstra", |bencher| bencher.iter(|| features(&frames)));
    group.bench_function("noise_floor", |bencher| bencher.iter(|| network_inputs(&frames)));
}
