//! The DTMF detector against the usual limits for a receiver.

use std::f64::consts::TAU;

use hearken_dsp::{DtmfDetector, Tone, decode_mu_law, encode_mu_law};

const KEYS: &str = "123A456B789C*0#D";

/// How the sixteen keys are dialled.
#[derive(Clone, Copy, Debug)]
struct Dialling {
    rate_hz: u32,
    tone_ms: u32,
    pause_ms: u32,
    amplitudes: [f64; 2],
    tunings: [f64; 2],
}

const USUAL: Dialling =
    Dialling { rate_hz: 8_000, tone_ms: 70, pause_ms: 63, amplitudes: [0.2; 2], tunings: [1.0; 2] };

impl Dialling {
    fn samples(&self, ms: u32) -> usize {
        (ms * self.rate_hz / 1_000) as usize
    }

    fn key(&self, index: usize) -> Vec<f32> {
        let row_hz = [697.0, 770.0, 852.0, 941.0][index / 4] * self.tunings[0];
        let column_hz = [1209.0, 1336.0, 1477.0, 1633.0][index % 4] * self.tunings[1];
        let sample = |n: usize| {
            let tone = |hz: f64| (TAU * hz * n as f64 / f64::from(self.rate_hz) + hz).sin();
            (self.amplitudes[0] * tone(row_hz) + self.amplitudes[1] * tone(column_hz)) as f32
        };
        let pause = std::iter::repeat_n(0.0, self.samples(self.pause_ms));
        (0..self.samples(self.tone_ms)).map(sample).chain(pause).collect()
    }

    fn audio(&self) -> Vec<f32> {
        (0..KEYS.len()).flat_map(|index| self.key(index)).collect()
    }

    fn heard(&self) -> String {
        keys(&self.audio(), self.rate_hz)
    }
}

fn detect(audio: &[f32], rate_hz: u32, chunk: usize) -> Vec<Tone> {
    let (mut detector, mut tones) = (DtmfDetector::new(rate_hz).unwrap(), Vec::new());
    audio.chunks(chunk).for_each(|chunk| detector.push(chunk, &mut tones));
    tones
}

fn keys(audio: &[f32], rate_hz: u32) -> String {
    detect(audio, rate_hz, 160).iter().map(|tone| tone.key).collect()
}

#[test]
fn each_key_is_reported_once_and_in_time() {
    for rate_hz in [8_000, 16_000] {
        let dialling = Dialling { rate_hz, ..USUAL };
        let (mut detector, mut tones) = (DtmfDetector::new(rate_hz).unwrap(), Vec::new());
        for (index, key) in KEYS.chars().enumerate() {
            let audio = dialling.key(index);
            let (early, late) = audio.split_at(dialling.samples(60));
            detector.push(early, &mut tones);
            assert!(detector.sounding() && tones[index].key == key, "{key}: {tones:?}");
            detector.push(late, &mut tones);
            assert!(!detector.sounding() && tones.len() == index + 1, "{key}: {tones:?}");
            let error = tones[index].start_sample.abs_diff((index * audio.len()) as u64);
            assert!(error <= dialling.samples(10) as u64, "{key} is {error} samples out");
        }
        for chunk in [1, 77, usize::MAX] {
            assert_eq!(detect(&dialling.audio(), rate_hz, chunk), tones);
        }
    }
}

#[test]
fn keys_at_the_limits_are_accepted() {
    for rate_hz in [8_000, 16_000] {
        let usual = Dialling { rate_hz, ..USUAL };
        for dialling in [
            Dialling { tone_ms: 40, pause_ms: 41, ..usual },
            Dialling { tone_ms: 1_000, ..usual },
            Dialling { amplitudes: [0.003; 2], ..usual },
            Dialling { amplitudes: [0.25, 0.1], ..usual },
            Dialling { amplitudes: [0.1, 0.158], ..usual },
            Dialling { tunings: [1.015, 0.985], ..usual },
            Dialling { tunings: [0.985, 1.015], ..usual },
        ] {
            assert_eq!(dialling.heard(), KEYS, "{dialling:?}");
        }
    }
}

#[test]
fn what_is_not_a_key_is_ignored() {
    for dialling in [
        Dialling { tone_ms: 20, ..USUAL },
        Dialling { amplitudes: [0.3, 0.0], ..USUAL },
        Dialling { amplitudes: [0.02, 0.3], ..USUAL },
        Dialling { amplitudes: [0.0001; 2], ..USUAL },
        Dialling { tunings: [1.035, 1.0], ..USUAL },
        Dialling { tunings: [1.0, 0.965], ..USUAL },
    ] {
        assert_eq!(dialling.heard(), "", "{dialling:?}");
    }
    assert!(DtmfDetector::new(44_100).is_err());
}

#[test]
fn a_pause_repeats_a_key_and_a_dropout_does_not() {
    for index in 0..KEYS.len() {
        let twice = |pause_ms| keys(&Dialling { pause_ms, ..USUAL }.key(index).repeat(2), 8_000);
        assert_eq!((twice(10).len(), twice(40).len()), (1, 2), "key {index}");
    }
}

#[test]
fn keys_survive_noise_an_offset_and_mu_law() {
    let mut random = fastrand::Rng::with_seed(1);
    // Uniform noise whose power is 10 dB below that of the two tones.
    let span = (12.0 * 0.04 / 10.0_f32).sqrt();
    let line = |x: &f32| decode_mu_law(encode_mu_law(x + 0.2 + span * (random.f32() - 0.5)));
    let audio: Vec<f32> = USUAL.audio().repeat(10).iter().map(line).collect();
    assert_eq!(keys(&audio, 8_000), KEYS.repeat(10));
}

#[test]
fn a_voice_with_harmonics_on_both_tones_is_not_a_key() {
    // The fourth and seventh harmonics of 191.7 Hz are those of the key 5.
    let harmonics = [(3.0, 0.04), (4.0, 0.2), (5.0, 0.04), (7.0, 0.15)];
    let voice = |n: u32| {
        let phase = TAU * 191.7 * f64::from(n) / 8_000.0;
        harmonics.iter().map(|(k, amplitude)| amplitude * (k * phase).sin()).sum::<f64>() as f32
    };
    assert_eq!(keys(&(0..4_000).map(voice).collect::<Vec<_>>(), 8_000), "");
}
