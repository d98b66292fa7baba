use hearken_dsp::Resampler;

use crate::signals::{assert_refused, snr_db, tones};

const RATES_HZ: [u32; 11] =
    [8_000, 11_025, 16_000, 16_001, 22_050, 24_000, 32_000, 44_100, 48_000, 96_000, 192_000];

fn resample(resampler: &mut Resampler, samples: &[f32], chunk: usize) -> Vec<f32> {
    let mut out = Vec::new();
    samples.chunks(chunk).for_each(|chunk| resampler.push(chunk, &mut out));
    resampler.finish(&mut out);
    out
}

#[test]
fn every_rate_gives_the_same_signal_at_the_same_time() {
    let expected = tones(16_000);
    for rate_hz in RATES_HZ {
        let out = resample(&mut Resampler::new(rate_hz, 16_000).unwrap(), &tones(rate_hz), 1_000);
        assert_eq!(out.len(), expected.len(), "{rate_hz} Hz");
        // Where the filter's delay is not whole, up to a sample of it remains.
        let least_db = if rate_hz % 100 == 0 && rate_hz != 44_100 { 70.0 } else { 9.0 };
        let snr = snr_db(&expected[300..7_700], &out[300..7_700]);
        assert!(snr > least_db, "{rate_hz} Hz: {snr} dB");
    }
}

#[test]
fn chunking_and_reuse_change_no_sample() {
    for rate_hz in [8_000, 16_001, 44_100] {
        let (mut resampler, samples) = (Resampler::new(rate_hz, 16_000).unwrap(), tones(rate_hz));
        let whole = resample(&mut resampler, &samples, usize::MAX);
        for chunk in [1, 7, 441, 5_000] {
            assert!(resample(&mut resampler, &samples, chunk) == whole, "{rate_hz} Hz by {chunk}");
        }
    }
}

#[test]
fn the_speech_band_passes_and_nothing_aliases() {
    for rate_hz in [44_100, 44_101, 48_000] {
        let gain_db = |tone_hz: f64| {
            let step = std::f64::consts::TAU * tone_hz / f64::from(rate_hz);
            let tone: Vec<f32> = (0..12_000).map(|n| (step * f64::from(n)).sin() as f32).collect();
            let out = resample(&mut Resampler::new(rate_hz, 16_000).unwrap(), &tone, 999);
            10.0 * (out[400..3_600].iter().map(|x| x * x).sum::<f32>() / 1_600.0).log10()
        };
        assert!(gain_db(7_000.0).abs() < 0.1, "{rate_hz} Hz: {}", gain_db(7_000.0));
        assert!(gain_db(8_600.0) < -80.0, "{rate_hz} Hz: {}", gain_db(8_600.0));
    }
}

#[test]
fn input_shorter_than_the_filter_keeps_its_length() {
    let mut resampler = Resampler::new(48_000, 16_000).unwrap();
    for (samples, expected) in [(0, 0), (1, 1), (30, 10)] {
        assert_eq!(resample(&mut resampler, &vec![0.5; samples], 8).len(), expected);
    }
    assert_refused(Resampler::new(0, 16_000), "0 Hz");
}
