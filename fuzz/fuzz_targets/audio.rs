//! Audio files and bare Opus packets. `dsp/tests/input/fixtures` has the seeds.

#![no_main]

use hearken_dsp::{AudioFile, OpusDecoder};

/// A few bytes can stand for hours of silence.
const MOST_CHUNKS: usize = 200;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = OpusDecoder::new(16_000).unwrap().decode(bytes, &mut Vec::new());
    let Ok(mut file) = AudioFile::from_bytes(bytes.to_vec(), None) else { return };
    for _ in 0..MOST_CHUNKS {
        let Ok(Some(samples)) = file.next_chunk() else { break };
        assert!(samples.iter().all(|sample| sample.is_finite()));
    }
});
