//! Test signals, and WAV files built byte by byte.

use std::f64::consts::TAU;

use hearken_dsp::{AudioError, AudioFile};

/// Half a second of two tones: the signal in every fixture.
pub fn tones(rate_hz: u32) -> Vec<f32> {
    let sample = |time: f64| 0.3 * (TAU * 440.0 * time).sin() + 0.2 * (TAU * 1234.0 * time).sin();
    (0..rate_hz / 2).map(|index| sample(f64::from(index) / f64::from(rate_hz)) as f32).collect()
}

pub fn pcm16(samples: &[f32]) -> Vec<u8> {
    samples.iter().flat_map(|sample| ((sample * 32_768.0) as i16).to_le_bytes()).collect()
}

pub fn floats(samples: &[f32]) -> Vec<u8> {
    samples.iter().flat_map(|sample| sample.to_le_bytes()).collect()
}

pub fn interleave(left: &[f32], right: &[f32]) -> Vec<f32> {
    left.iter().zip(right).flat_map(|(&left, &right)| [left, right]).collect()
}

pub fn chunk(id: &[u8], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes(), body, &vec![0; body.len() % 2]].concat()
}

pub fn fmt_body(tag: u16, bits: u16, channels: u16, rate_hz: u32) -> Vec<u8> {
    let frame_bytes = channels * bits / 8;
    [
        &tag.to_le_bytes()[..],
        &channels.to_le_bytes(),
        &rate_hz.to_le_bytes(),
        &(rate_hz * u32::from(frame_bytes)).to_le_bytes(),
        &frame_bytes.to_le_bytes(),
        &bits.to_le_bytes(),
    ]
    .concat()
}

pub fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE".to_vec(), chunks.concat()].concat())
}

/// A WAV file with the plain 44-byte header.
pub fn wav(tag: u16, bits: u16, channels: u16, rate_hz: u32, data: &[u8]) -> Vec<u8> {
    riff(&[chunk(b"fmt ", &fmt_body(tag, bits, channels, rate_hz)), chunk(b"data", data)])
}

pub fn decode_file(bytes: &[u8], channel: Option<u16>) -> Result<Vec<f32>, AudioError> {
    AudioFile::from_bytes(bytes.to_vec(), channel)?.into_samples(16_000)
}

/// How far `actual` is from `expected`, as a signal-to-error ratio.
pub fn snr_db(expected: &[f32], actual: &[f32]) -> f32 {
    assert_eq!(expected.len(), actual.len());
    let signal: f32 = expected.iter().map(|sample| sample * sample).sum();
    let error: f32 = expected.iter().zip(actual).map(|(a, b)| (a - b) * (a - b)).sum();
    10.0 * (signal / error).log10()
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T, AudioError>, cause: &str) {
    let message = result.err().expect("an error").to_string();
    assert!(message.contains(cause), "{message:?} does not name {cause:?}");
}
