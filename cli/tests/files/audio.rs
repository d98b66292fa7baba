//! Awkward audio gives the words of the clean file.

use hearken_dsp::{Resampler, encode_mu_law};
use hearken_train::eval::{Mixing, engine_noise};

use crate::support::*;

fn transcribe(flags: &str, file: &[u8]) -> Run {
    Run::of(&mut Folder::new().command(&format!("transcribe -g digits {flags} -")), file)
}

/// Checks the lines printed for a file, with each scorer.
#[track_caller]
fn assert_lines(file: &[u8], expected: &[&str]) {
    for flags in ["--scorer hybrid", "--scorer gmm"] {
        let run = transcribe(flags, file);
        assert_eq!(run.output().lines().collect::<Vec<_>>(), expected, "{flags}");
    }
}

/// Checks the two longer samples after a change to their audio.
#[track_caller]
fn assert_unharmed(change: impl Fn(Vec<f32>) -> Vec<u8>) {
    for (index, text) in TEXTS[..2].iter().enumerate() {
        assert_lines(&change(speech(index)), &[text]);
    }
}

fn each_sample(change: impl Fn(f32) -> f32) -> impl Fn(Vec<f32>) -> Vec<u8> {
    move |speech| wav(&speech.into_iter().map(&change).collect::<Vec<_>>())
}

/// The speech without the quiet at either end.
fn trimmed(speech: Vec<f32>) -> Vec<f32> {
    let loud = |sample: &f32| sample.abs() > 0.01;
    speech[speech.iter().position(loud).unwrap()..=speech.iter().rposition(loud).unwrap()].to_vec()
}

fn resampled(speech: &[f32], rate_hz: u32) -> Vec<f32> {
    let (mut resampler, mut out) = (Resampler::new(RATE_HZ, rate_hz).unwrap(), Vec::new());
    resampler.push(speech, &mut out);
    resampler.finish(&mut out);
    out
}

#[test]
fn long_digital_silence_before_between_and_after() {
    let audio = [silence(20.0), speech(0), silence(20.0), speech(1), silence(20.0)].concat();
    assert_lines(&wav(&audio), &TEXTS[..2]);
}

#[test]
fn digital_silence_inside_an_utterance() {
    let audio = [trimmed(speech(1)), silence(0.4), trimmed(speech(2))].concat();
    assert_lines(&wav(&audio), &[&TEXTS[1..].join(" ")]);
}

#[test]
fn a_dc_offset() {
    assert_unharmed(each_sample(|sample| sample + 0.3));
}

#[test]
fn very_quiet() {
    assert_unharmed(each_sample(|sample| sample * 0.006));
}

#[test]
fn clipped_by_6_db() {
    assert_unharmed(each_sample(|sample| sample * 4.0));
}

#[test]
fn clipped_by_14_db() {
    for (index, text) in TEXTS.iter().enumerate() {
        let clipped = each_sample(|sample| sample * 10.0)(speech(index));
        assert_eq!(transcribe("", &clipped).output().trim(), *text);
    }
}

#[test]
fn speech_from_the_first_sample_to_the_last() {
    for (index, text) in TEXTS.iter().enumerate() {
        assert_eq!(transcribe("", &wav(&trimmed(speech(index)))).output().trim(), *text);
    }
}

#[test]
fn the_same_word_again_just_after_an_endpoint() {
    let once = [speech(2), silence(3.0)].concat();
    let endpoint = transcribe("--json", &wav(&once)).json()[0]["endpoint"].as_f64().unwrap();
    let until_endpoint = &once[..(endpoint * f64::from(RATE_HZ)) as usize + 160];
    let run = transcribe("", &wav(&[until_endpoint, &trimmed(speech(2))].concat()));
    assert_eq!(run.output(), "nine\nnine\n");
}

#[test]
fn engine_noise_at_15_db() {
    let noise = engine_noise(RATE_HZ, 80_000, 1);
    assert_unharmed(|speech| wav(&Mixing::default().mix(&speech, &noise, RATE_HZ, 15.0)));
}

#[test]
fn no_speech_gives_no_words() {
    let noise = engine_noise(RATE_HZ, 80_000, 1);
    for file in [Vec::new(), wav(&[]), wav(&[0.5]), wav(&silence(10.0)), wav(&[0.3; 40_000])] {
        assert_lines(&file, &[""]);
    }
    let lines = transcribe("--json", &wav(&noise)).json();
    assert!(!lines.is_empty() && lines.iter().all(|line| line["text"] == ""), "{lines:?}");
}

#[test]
fn dtmf_gives_keys_and_never_words() {
    let key = [key_five(), silence(0.1)].concat();
    assert_lines(&wav(&key.repeat(3)), &["[key 5]"; 3]);
    let long_press = [silence(0.5), key_five().repeat(10), silence(0.5)].concat();
    assert_lines(&wav(&long_press), &["[key 5]"]);
    let around = [key.clone(), speech(1), silence(2.0), key].concat();
    assert_lines(&wav(&around), &["[key 5]", TEXTS[1], "[key 5]"]);
}

#[test]
fn rates_from_8_to_96_khz() {
    for rate_hz in [8_000, 11_025, 44_100, 96_000] {
        assert_unharmed(|speech| wav_of(1, 16, 1, rate_hz, &pcm16(&resampled(&speech, rate_hz))));
    }
}

#[test]
fn telephone_mu_law() {
    assert_unharmed(|speech| {
        let bytes: Vec<u8> = resampled(&speech, 8_000).into_iter().map(encode_mu_law).collect();
        wav_of(7, 8, 1, 8_000, &bytes)
    });
}

#[test]
fn eight_bit_samples() {
    assert_unharmed(|speech| {
        let bytes: Vec<u8> = speech.iter().map(|x| (128.5 + 128.0 * x) as u8).collect();
        wav_of(1, 8, 1, RATE_HZ, &bytes)
    });
}

#[test]
fn floats_with_nan_and_infinity() {
    assert_unharmed(|mut speech| {
        speech.iter_mut().step_by(5_003).for_each(|sample| *sample = f32::NAN);
        speech.iter_mut().step_by(7_001).for_each(|sample| *sample = f32::INFINITY);
        wav_of(3, 32, 1, RATE_HZ, &float32(&speech))
    });
}

#[test]
fn stereo_on_one_side_or_in_opposite_phase() {
    for gains in [[0.0, 1.0], [1.0, -1.0]] {
        assert_unharmed(|speech| {
            let frames: Vec<f32> = speech.iter().flat_map(|x| gains.map(|g| g * x)).collect();
            wav_of(1, 16, 2, RATE_HZ, &pcm16(&frames))
        });
    }
}

#[test]
fn a_channel_can_be_chosen() {
    let right = speech(1).into_iter().chain(std::iter::repeat(0.0));
    let frames: Vec<f32> = speech(0).into_iter().zip(right).flat_map(<[f32; 2]>::from).collect();
    let file = wav_of(1, 16, 2, RATE_HZ, &pcm16(&frames));
    assert_eq!(transcribe("--channel left", &file).output().trim(), TEXTS[0]);
    assert_eq!(transcribe("--channel 2", &file).output().trim(), TEXTS[1]);
    transcribe("--channel 3", &file).assert_refused("no channel 3");
}

#[test]
fn raw_samples_are_read_as_declared() {
    let integers = pcm16(&speech(1));
    assert_eq!(transcribe("--raw pcm16 --rate 16000", &integers).output().trim(), TEXTS[1]);
    let floats = float32(&speech(1));
    assert_eq!(transcribe("--raw float32 --rate 16000", &floats).output().trim(), TEXTS[1]);
    transcribe("--raw pcm16 --rate 16000", &floats).assert_refused("are 32-bit floats");
    transcribe("--raw float32 --rate 16000", &integers).assert_refused("are integers");
    transcribe("--raw pcm16 --rate 100", &integers).assert_refused("100 Hz");
    transcribe("", &integers).assert_refused("-: ");
}
