use hearken_dsp::{AudioError, AudioFormat, Encoding, PcmDecoder, decode_mu_law, encode_mu_law};

use crate::signals::*;

const PCM16: AudioFormat = AudioFormat::new(Encoding::Pcm16, 16_000);
const FLOAT32: AudioFormat = AudioFormat::new(Encoding::Float32, 16_000);

fn decode_by(
    format: AudioFormat,
    mut bytes: &[u8],
    mut size: impl FnMut() -> usize,
) -> Result<Vec<f32>, AudioError> {
    let (mut decoder, mut samples) = (PcmDecoder::new(format)?, Vec::new());
    while !bytes.is_empty() {
        let (chunk, rest) = bytes.split_at(size().min(bytes.len()));
        decoder.push(chunk, &mut samples)?;
        bytes = rest;
    }
    Ok(samples)
}

/// Decodes whole, and checks that single bytes and empty or odd chunks have the same outcome.
fn decode(format: AudioFormat, bytes: &[u8]) -> Result<Vec<f32>, AudioError> {
    let whole = decode_by(format, bytes, || usize::MAX);
    let mut random = fastrand::Rng::with_seed(1);
    for largest in [1, 13, 700] {
        let chunked = decode_by(format, bytes, || random.usize(..=largest));
        let outcomes = [&whole, &chunked].map(|result| result.as_ref().map_err(|e| e.to_string()));
        assert!(outcomes[0] == outcomes[1], "chunks of up to {largest} bytes change the outcome");
    }
    whole
}

#[test]
fn each_encoding_has_full_scale_at_one() {
    let signal = tones(16_000);
    assert!(snr_db(&signal, &decode(PCM16, &pcm16(&signal)).unwrap()) > 80.0);
    assert!(decode(FLOAT32, &floats(&signal)).unwrap() == signal);
    // The ends of G.711's tables.
    let scaled = |encoding, bytes: &[u8]| -> Vec<f32> {
        decode(AudioFormat::new(encoding, 8_000), bytes)
            .unwrap()
            .iter()
            .map(|x| x * 32_768.0)
            .collect()
    };
    assert_eq!(scaled(Encoding::MuLaw, &[0xff, 0x80, 0x00]), [0.0, 32_124.0, -32_124.0]);
    assert_eq!(scaled(Encoding::ALaw, &[0xd5, 0xaa, 0x2a]), [8.0, 32_256.0, -32_256.0]);
}

#[test]
fn mu_law_encoding_inverts_decoding_and_clips() {
    for byte in 0..=255 {
        assert_eq!(decode_mu_law(encode_mu_law(decode_mu_law(byte))), decode_mu_law(byte));
    }
    assert_eq!([3.0, -3.0, f32::NAN].map(encode_mu_law), [0x80, 0x00, 0xff]);
}

#[test]
fn opposed_stereo_is_mixed_without_cancelling() {
    let signal = tones(16_000);
    let inverse: Vec<f32> = signal.iter().map(|x| -x).collect();
    let bytes = floats(&interleave(&signal, &inverse));
    assert!(decode(AudioFormat { channels: 2, ..FLOAT32 }, &bytes).unwrap() == signal);
}

#[test]
fn a_wav_header_is_followed_and_not_heard() {
    let signal = tones(16_000);
    let stereo = wav(3, 32, 2, 16_000, &floats(&interleave(&signal, &signal)));
    assert!(decode(PCM16, &stereo).unwrap() == signal);
    assert_refused(decode(PCM16, &wav(1, 16, 1, 8_000, &[0; 8])), "says 8000 Hz");
    assert_refused(decode(PCM16, &wav(2, 4, 1, 16_000, &[0; 8])), "codec 0x0002");
}

#[test]
fn a_header_before_every_chunk_is_not_heard() {
    let format = AudioFormat::new(Encoding::MuLaw, 8_000);
    let bytes: Vec<u8> = tones(8_000).into_iter().map(encode_mu_law).collect();
    let files: Vec<u8> = bytes.chunks(161).flat_map(|data| wav(7, 8, 1, 8_000, data)).collect();
    assert!(decode(format, &files).unwrap() == decode(format, &bytes).unwrap());
}

#[test]
fn samples_that_only_begin_like_a_header_are_kept() {
    assert_eq!(decode(PCM16, b"RIFF\0\0\0\0WAVX\0\0").unwrap().len(), 7);
}

#[test]
fn nan_and_infinity_become_silence() {
    let mut signal = tones(16_000);
    let mut bad = signal.clone();
    bad[..600].fill(f32::NAN);
    bad[600..603].copy_from_slice(&[f32::INFINITY, f32::NEG_INFINITY, f32::MAX]);
    signal[..603].fill(0.0);
    assert!(decode(FLOAT32, &floats(&bad)).unwrap() == signal);
}

#[test]
fn a_wrong_encoding_is_named() {
    for gain in [1.0, 0.002] {
        let quiet = tones(16_000).into_iter().map(|x| gain * x);
        let signal: Vec<f32> = std::iter::repeat_n(0.0, 5_000).chain(quiet).collect();
        assert_refused(decode(PCM16, &floats(&signal)), "are 32-bit floats");
        assert_refused(decode(FLOAT32, &pcm16(&signal)), "are integers");
    }
    let unscaled: Vec<f32> = tones(16_000).iter().map(|x| x * 32_768.0).collect();
    assert_refused(decode(FLOAT32, &floats(&unscaled)), "within ±1");
    assert_refused(decode(PCM16, include_bytes!("fixtures/tones.flac")), "FLAC");
    assert_refused(decode(PCM16, include_bytes!("fixtures/tones.m4a")), "MP4");
}

#[test]
fn odd_integers_are_not_taken_for_floats() {
    let shapes: [fn(f32) -> f32; 4] = [
        |x| 0.45 + 0.01 * x,
        |x| 0.5 * x.signum(),
        |x| (1_000.0 * x).clamp(-0.55, 0.45),
        |x| 100.0 * x,
    ];
    for shape in shapes {
        let signal: Vec<f32> = tones(16_000).into_iter().map(shape).collect();
        assert_eq!(decode(PCM16, &pcm16(&signal)).unwrap().len(), signal.len());
    }
}

#[test]
fn formats_past_the_limits_are_refused() {
    for sample_rate_hz in [0, 7_999, 192_001, u32::MAX] {
        assert_refused(PcmDecoder::new(AudioFormat { sample_rate_hz, ..PCM16 }), "sample rate");
    }
    for channels in [0, 65] {
        assert_refused(PcmDecoder::new(AudioFormat { channels, ..PCM16 }), "channels");
    }
}
