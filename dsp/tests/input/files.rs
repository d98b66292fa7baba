use std::io::Cursor;
use std::path::Path;

use hearken_dsp::{AudioFile, AudioFormat, Encoding, OpusDecoder, PcmDecoder, read_audio};

use crate::signals::*;

/// Each fixture, with the least SNR at which it must give the signal back.
const FIXTURES: [(&str, f32); 18] = [
    ("tones.flac", 70.0),
    ("tones.mp3", 20.0),
    ("tones.ogg", 20.0),
    ("tones.m4a", 15.0),
    ("tones-alac.m4a", 60.0),
    ("tones.aiff", 30.0),
    ("tones-adpcm.wav", 20.0),
    ("tones-alaw.wav", 30.0),
    ("tones-mulaw.wav", 30.0),
    ("tones-opposed.flac", 60.0),
    ("tones.opus", 30.0),
    ("tones-opus.webm", 30.0),
    ("tones-opus.mp4", 30.0),
    ("tones-wav49.wav", 8.0),
    ("tones-g722.wav", 30.0),
    ("tones.au", 60.0),
    ("tones-mulaw.au", 30.0),
    ("tones.caf", 30.0),
];

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/input/fixtures").join(name))
        .unwrap()
}

fn decode_pipe(bytes: &[u8]) -> Result<Vec<f32>, hearken_dsp::AudioError> {
    AudioFile::from_reader(Cursor::new(bytes.to_vec()), None)?.into_samples(16_000)
}

fn plain() -> (Vec<u8>, Vec<f32>) {
    let file = wav(1, 16, 1, 16_000, &pcm16(&tones(16_000)));
    let samples = decode_file(&file, None).unwrap();
    (file, samples)
}

#[test]
fn every_format_gives_the_signal_from_a_file_and_from_a_pipe() {
    let expected = tones(16_000);
    for (name, least_db) in FIXTURES {
        let samples = decode_file(&fixture(name), None).unwrap();
        // These two keep their encoders' delays.
        let delay = match name {
            "tones.m4a" => 1_024,
            "tones-g722.wav" => 22,
            _ => 0,
        };
        assert!(samples.len() >= expected.len(), "{name} has {} samples", samples.len());
        let snr = snr_db(&expected[500..7_500], &samples[delay + 500..delay + 7_500]);
        assert!(snr > least_db, "{name}: {snr} dB");
        assert!(decode_pipe(&fixture(name)).unwrap()[..7_500] == samples[..7_500], "{name}");
    }
}

#[test]
fn every_wav_sample_type_is_read_plain_and_extensible() {
    let signal = tones(16_000);
    let integers = |bytes: usize| -> Vec<u8> {
        let word = |x: &f32| ((f64::from(*x) * 2_147_483_648.0) as i32).to_le_bytes();
        signal.iter().flat_map(|x| word(x)[4 - bytes..].to_vec()).collect()
    };
    let cases = [
        (1_u16, 8, integers(1).iter().map(|byte| byte ^ 0x80).collect(), 30.0),
        (1, 16, integers(2), 80.0),
        (1, 24, integers(3), 120.0),
        (1, 32, integers(4), 120.0),
        (3, 32, floats(&signal), 120.0),
        (3, 64, signal.iter().flat_map(|&x| f64::from(x).to_le_bytes()).collect(), 120.0),
        (7, 8, signal.iter().map(|&x| hearken_dsp::encode_mu_law(x)).collect(), 30.0),
    ];
    for (tag, bits, data, least_db) in cases {
        let samples = decode_file(&wav(tag, bits, 1, 16_000, &data), None).unwrap();
        assert!(snr_db(&signal, &samples) > least_db, "tag {tag}, {bits} bits");

        let guid_tail = b"\0\0\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71";
        let extension = [&[22, 0, bits as u8, 0, 4, 0, 0, 0][..], &tag.to_le_bytes(), guid_tail];
        let format = [fmt_body(0xfffe, bits, 1, 16_000), extension.concat()].concat();
        let extensible = riff(&[chunk(b"fmt ", &format), chunk(b"data", &data)]);
        assert!(decode_file(&extensible, None).unwrap() == samples, "tag {tag}, {bits} bits");
    }
}

#[test]
fn samples_of_24_bits_in_four_bytes_are_read() {
    let signal = tones(16_000);
    let data: Vec<u8> =
        signal.iter().flat_map(|x| ((x * 8_388_608.0) as i32).to_le_bytes()).collect();
    let mut format = fmt_body(1, 32, 1, 16_000);
    format[14] = 24;
    let file = riff(&[chunk(b"fmt ", &format), chunk(b"data", &data)]);
    assert!(snr_db(&signal, &decode_file(&file, None).unwrap()) > 120.0);
}

#[test]
fn rates_from_8_to_96_khz_are_read() {
    for rate_hz in [8_000, 48_000, 96_000] {
        let file = wav(1, 16, 1, rate_hz, &pcm16(&tones(rate_hz)));
        assert_eq!(AudioFile::from_bytes(file.clone(), None).unwrap().sample_rate_hz(), rate_hz);
        let samples = decode_file(&file, None).unwrap();
        assert!(snr_db(&tones(16_000)[500..7_500], &samples[500..7_500]) > 60.0, "{rate_hz} Hz");
    }
    for (name, rate_hz) in [("tones.opus", 48_000), ("tones-opus.mp4", 8_000)] {
        assert_eq!(AudioFile::from_bytes(fixture(name), None).unwrap().sample_rate_hz(), rate_hz);
    }
    assert_refused(decode_file(&wav(1, 16, 1, 4_000, &[0; 8]), None), "4000 Hz");
}

#[test]
fn chunks_and_tags_around_the_audio_are_not_heard() {
    let (file, expected) = plain();
    let (format, data) = (file[12..36].to_vec(), file[36..].to_vec());
    let (junk, odd) = (chunk(b"JUNK", &[7; 70_001]), chunk(b"note", b"odd"));
    let cue = chunk(b"cue ", &[9; 28]);
    let chunked = riff(&[junk, format, chunk(b"PAD ", b""), data, odd, chunk(b"PAD ", b""), cue]);
    assert!(decode_pipe(&chunked).unwrap() == expected);
    let tagged = [&file[..], b"TAG", &[b'x'; 125]].concat();
    assert!(decode_file(&tagged, None).unwrap() == expected);
}

#[test]
fn rf64_takes_its_length_from_the_ds64_chunk() {
    let (file, expected) = plain();
    let (data, trailer) = (&file[44..], chunk(b"bext", &[9; 30]));
    let lengths = [(72 + data.len() + trailer.len()) as u64, data.len() as u64, 8_000];
    let ds64 = chunk(b"ds64", &[lengths.map(u64::to_le_bytes).as_flattened(), &[0; 4]].concat());
    let unknown = &[0xff; 4][..];
    let rf64 = [b"RF64", unknown, b"WAVE", &ds64, &file[12..40], unknown, data, &trailer].concat();
    assert!(decode_file(&rf64, None).unwrap() == expected);
}

#[test]
fn lengths_that_a_pipe_or_a_crash_left_wrong_lose_nothing() {
    let (mut file, expected) = plain();
    for length in [0, 321, 3_200, 0x7fff_f000, 0x7fff_ffff, u32::MAX] {
        file[4..8].copy_from_slice(&length.saturating_add(36).to_le_bytes());
        file[40..44].copy_from_slice(&length.to_le_bytes());
        assert!(decode_pipe(&file).unwrap() == expected, "length {length}");
    }
}

#[test]
fn a_file_cut_short_gives_what_is_there() {
    let (file, expected) = plain();
    assert!(decode_file(&file[..44 + 2_001], None).unwrap() == expected[..1_000]);
    assert_refused(decode_file(&file[..30], None), "ends inside its WAV header");
    for name in ["tones.flac", "tones.mp3", "tones-adpcm.wav", "tones-opus.webm", "tones-wav49.wav"]
    {
        let file = fixture(name);
        let whole = decode_file(&file, None).unwrap();
        let part = decode_file(&file[..file.len() * 3 / 4], None).unwrap();
        assert!(part.len() > 3_000 && part[..3_000] == whole[..3_000], "{name}");
    }
    assert_refused(decode_file(&fixture("tones.m4a")[..1_000], None), "audio");
}

#[test]
fn empty_files_have_no_samples() {
    let format = chunk(b"fmt ", &fmt_body(1, 16, 1, 16_000));
    let with_tags = riff(&[format, chunk(b"data", b""), chunk(b"LIST", &[b'x'; 40])]);
    for file in [Vec::new(), wav(1, 16, 2, 44_100, &[]), with_tags] {
        assert!(decode_file(&file, None).unwrap().is_empty());
    }
}

#[test]
fn stereo_gives_the_speech_wherever_it_is() {
    let signal = tones(16_000);
    let silence = vec![0.0; signal.len()];
    let inverse: Vec<f32> = signal.iter().map(|x| -x).collect();
    for (left, right) in [(&signal, &signal), (&signal, &silence), (&silence, &signal)] {
        let file = wav(3, 32, 2, 16_000, &floats(&interleave(left, right)));
        assert!(decode_file(&file, None).unwrap() == signal);
    }
    let opposed = wav(3, 32, 2, 16_000, &floats(&interleave(&signal, &inverse)));
    assert!(decode_file(&opposed, None).unwrap() == signal);
    assert!(decode_file(&opposed, Some(1)).unwrap() == signal);
    assert!(decode_file(&opposed, Some(2)).unwrap() == inverse);
    assert_refused(decode_file(&opposed, Some(3)), "no channel 3");
    assert_refused(decode_file(&fixture("tones.flac"), Some(0)), "counted from 1");
}

#[test]
fn each_sides_own_hiss_does_not_decide_the_phase() {
    let speech = [vec![0.0; 8_000], tones(16_000)].concat();
    for (seed, sign) in (0..8).zip([1.0, -1.0].into_iter().cycle()) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut side = |sign: f32| -> Vec<f32> {
            speech.iter().map(|x| sign * x + 0.01 * (random.f32() - 0.5)).collect()
        };
        let file = wav(3, 32, 2, 16_000, &floats(&interleave(&side(1.0), &side(sign))));
        let snr = snr_db(&speech[8_160..], &decode_file(&file, None).unwrap()[8_160..]);
        assert!(snr > 35.0, "seed {seed}: {snr} dB");
    }
}

#[test]
fn the_name_does_not_overrule_the_content() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["flac.wav", "no extension", "ü.txt"] {
        let path = folder.path().join(name);
        std::fs::write(&path, fixture("tones.flac")).unwrap();
        assert_eq!(read_audio(&path, 8_000).unwrap().len(), 4_000);
    }
}

#[test]
fn a_headerless_file_is_known_by_its_extension() {
    let folder = tempfile::tempdir().unwrap();
    let read = |name: &str, bytes: &[u8]| {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        read_audio(&folder.path().join(name), 16_000)
    };
    let data = |name| {
        let file = fixture(name);
        file[file.windows(4).position(|id| id == b"data").unwrap() + 8..].to_vec()
    };
    for (name, bytes, same_as) in [
        ("a.ulaw", data("tones-mulaw.wav"), "tones-mulaw.wav"),
        ("a.ALAW", data("tones-alaw.wav"), "tones-alaw.wav"),
        ("a.gsm", fixture("tones.gsm"), "tones-wav49.wav"),
        ("a.g722", fixture("tones.g722"), "tones-g722.wav"),
        ("flac.ulaw", fixture("tones.flac"), "tones.flac"),
    ] {
        let expected = decode_file(&fixture(same_as), None).unwrap();
        assert!(read(name, &bytes).unwrap()[..7_500] == expected[..7_500], "{name}");
    }
    for (name, rate_hz) in [("a.sln", 8_000), ("a.sln16", 16_000), ("a.sln44", 44_100)] {
        let samples = read(name, &pcm16(&tones(rate_hz))).unwrap();
        assert!(snr_db(&tones(16_000)[500..7_500], &samples[500..7_500]) > 60.0, "{name}");
    }
    assert_refused(read("a.g729", &[1; 80]), "G.729 is not read; convert it with: ffmpeg -f g729");
    assert_refused(read("b.gsm", &[1; 66]), "GSM frame");
}

#[test]
fn telephone_codecs_give_the_same_samples_however_they_are_cut() {
    for (name, encoding) in [("tones.gsm", Encoding::Gsm), ("tones.g722", Encoding::G722)] {
        let rate_hz = encoding.fixed_rate_hz().unwrap();
        let decode = |size| {
            let mut decoder = PcmDecoder::new(AudioFormat::new(encoding, rate_hz)).unwrap();
            let mut samples = Vec::new();
            fixture(name).chunks(size).for_each(|chunk| decoder.push(chunk, &mut samples).unwrap());
            samples
        };
        assert!(decode(7).len() == rate_hz as usize / 2 && decode(7) == decode(9_999), "{name}");
        assert!(PcmDecoder::new(AudioFormat::new(encoding, 48_000)).is_err());
    }
}

#[test]
fn bare_opus_packets_give_the_signal_and_a_bad_one_is_passed_over() {
    let mut encoder =
        opus_pure::OpusEncoder::new(16_000, 1, opus_pure::Application::Audio).unwrap();
    let (mut decoder, mut samples) = (OpusDecoder::new(16_000).unwrap(), Vec::new());
    for frame in tones(16_000).chunks(320) {
        let mut packet = [0; 1_500];
        let length = encoder.encode(frame, frame.len(), &mut packet).unwrap();
        decoder.decode(&packet[..length], &mut samples).unwrap();
        decoder.decode(&[], &mut samples).unwrap();
        assert!(decoder.decode(&[0xff], &mut samples).is_err());
    }
    decoder.finish(&mut samples);
    // The encoder's delay is 6.5 ms.
    assert!(
        samples.len() == 8_000 && snr_db(&tones(16_000)[900..7_000], &samples[1_004..7_104]) > 15.0
    );
    let error = decoder.decode(&fixture("tones.opus"), &mut samples).unwrap_err();
    assert!(error.to_string().contains("Ogg") && OpusDecoder::new(100).is_err());
}

#[test]
fn what_is_not_read_is_refused_with_the_cause() {
    assert_refused(decode_file(b"audio\ttext\na.wav\tyes\n", None), "not recognized");
    assert_refused(decode_file(&[0x55; 999], None), "--raw pcm16 --rate 8000");
    assert_refused(
        decode_file(b"#!AMR\n\x3c\x91", None),
        "AMR is not read; convert it with: ffmpeg",
    );
    assert_refused(
        decode_file(&wav(0x45, 4, 1, 8_000, &[0; 64]), None),
        "G.726 in WAV is not read",
    );
    assert_refused(decode_file(&wav(0x31, 0, 2, 8_000, &[0; 65]), None), "one channel");
    assert_refused(decode_file(&fixture("tones.au")[..20], None), "inside its AU header");
    assert_refused(decode_file(&wav(1, 16, 0, 8_000, &[]), None), "0 channels");
    assert_refused(decode_file(&riff(&[chunk(b"data", &[0; 8])]), None), "no fmt chunk");
}

#[test]
fn damage_gives_an_error_or_finite_samples() {
    let mut random = fastrand::Rng::with_seed(1);
    for (name, _) in FIXTURES {
        for _ in 0..40 {
            let mut file = fixture(name);
            for _ in 0..3 {
                let reach = if random.bool() { 80 } else { file.len() };
                file[random.usize(..reach)] = random.u8(..);
            }
            match decode_file(&file, None) {
                Ok(samples) => assert!(samples.iter().all(|x| x.is_finite()), "{name}"),
                Err(error) => assert!(!error.to_string().is_empty(), "{name}"),
            }
        }
    }
}
