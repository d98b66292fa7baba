//! What a file is, by its first bytes or else its extension, and what to do with one that is not read.

use std::path::Path;

use symphonia::core::codecs::audio::{AudioCodecId, well_known as id};

use super::{AudioError, AudioFormat, Encoding};

/// Enough of a file for every signature here.
pub(super) const HEAD_BYTES: usize = 36;

/// How the files begin that are read, WAV aside, but are not bare samples; `?` is any byte.
pub(super) const CONTAINERS: [(&[u8], &str); 10] = [
    (b"fLaC", "FLAC"),
    (b"OggS", "Ogg"),
    (b"ID3\x02", "MP3"),
    (b"ID3\x03", "MP3"),
    (b"ID3\x04", "MP3"),
    (b"\0\0\0?ftyp", "MP4"),
    (b"\x1a\x45\xdf\xa3", "WebM"),
    (b"FORM????AIF", "AIFF"),
    (b"caff\0\x01", "CAF"),
    (b".snd\0", "AU"),
];

/// How the files begin that are not read.
const UNREAD: [(&[u8], &str); 16] = [
    (b"#!AMR-WB", "AMR-WB"),
    (b"#!AMR", "AMR"),
    (b"#!iLBC", "iLBC"),
    (b"OggS????????????????????????Speex", "Speex"),
    (b"\x30\x26\xb2\x75\x8e\x66", "Windows Media"),
    (b"NIST_1A", "NIST SPHERE"),
    (b"RIFF????AVI ", "AVI"),
    (b"RIFX????WAVE", "big-endian WAV"),
    (b"riff\x2e\x91", "Wave64"),
    (b"wvpk", "WavPack"),
    (b"MAC \x96", "Monkey's Audio"),
    (b"TTA1", "True Audio"),
    (b"FLV\x01", "Flash video"),
    (b".RMF", "RealMedia"),
    (b"Creative Voice", "Creative VOC"),
    (b"\0\0\x01\xba", "an MPEG program stream"),
];

/// The extensions of headerless codecs that are not read, and the commands that convert them.
const UNREAD_BARE: [(&str, &str, &str); 6] = [
    ("g729", "G.729", "ffmpeg -f g729 -i FILE out.wav"),
    ("g723", "G.723.1", "ffmpeg -f g723_1 -i FILE out.wav"),
    ("g726", "G.726", "ffmpeg -f g726le -code_size 4 -i FILE out.wav"),
    ("g726-32", "G.726", "ffmpeg -f g726le -code_size 4 -i FILE out.wav"),
    ("vox", "Dialogic ADPCM", "sox -t vox -r 8000 FILE -b 16 out.wav"),
    ("ac3", "AC-3", CONVERT),
];

const CONVERT: &str = "ffmpeg -i FILE out.wav";

pub(super) fn may_become(bytes: &[u8], pattern: &[u8]) -> bool {
    bytes.iter().zip(pattern).all(|(byte, wanted)| byte == wanted || *wanted == b'?')
}

pub(super) fn begins_with(bytes: &[u8], pattern: &[u8]) -> bool {
    bytes.len() >= pattern.len() && may_become(bytes, pattern)
}

fn name_among(kinds: &[(&[u8], &'static str)], head: &[u8]) -> Option<&'static str> {
    kinds.iter().find(|(pattern, _)| begins_with(head, pattern)).map(|(_, name)| *name)
}

pub(super) fn container(head: &[u8]) -> Option<&'static str> {
    name_among(&CONTAINERS, head)
}

/// Refuses, by name, a file whose signature is that of a format that is not read.
pub(super) fn check_signature(head: &[u8]) -> Result<(), AudioError> {
    name_among(&UNREAD, head).map_or(Ok(()), |name| Err(not_read(name)))
}

/// The format that Asterisk and SoX mean by a headerless file's extension.
pub(super) fn by_extension(path: &Path) -> Result<Option<AudioFormat>, AudioError> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    if let Some((_, name, command)) = UNREAD_BARE.iter().find(|known| known.0 == extension) {
        return Err(refusal(name, command));
    }
    let (encoding, rate_hz) = match &*extension {
        "ulaw" | "mulaw" | "ul" | "ulw" | "mu" => (Encoding::MuLaw, 8_000),
        "alaw" | "al" | "alw" => (Encoding::ALaw, 8_000),
        "gsm" => (Encoding::Gsm, 8_000),
        "g722" => (Encoding::G722, 16_000),
        "sln" | "slin" => (Encoding::Pcm16, 8_000),
        "sln44" => (Encoding::Pcm16, 44_100),
        other => match other.strip_prefix("sln").and_then(|khz| khz.parse::<u8>().ok()) {
            Some(khz) => (Encoding::Pcm16, 1_000 * u32::from(khz)),
            None => return Ok(None),
        },
    };
    Ok(Some(AudioFormat::new(encoding, rate_hz)))
}

pub(super) fn wav_codec(tag: u16) -> String {
    let name = match tag {
        0x000a | 0x0160..=0x0163 => "Windows Media",
        0x0010 | 0x0017 => "Dialogic ADPCM",
        0x0014 | 0x0042 => "G.723.1",
        0x0022 => "TrueSpeech",
        0x0040 | 0x0045 | 0x0064 => "G.726",
        0x0050 | 0x0055 => "MPEG audio",
        0x0057 | 0x0058 => "AMR",
        0x0083 | 0x2222 => "G.729",
        0x00ff => "AAC",
        0x2000 => "AC-3",
        0xa109 => "Speex",
        _ => return format!("codec {tag:#06x} in WAV"),
    };
    format!("{name} in WAV")
}

/// A track's codec, in a file that begins with `head`.
pub(super) fn track_codec(codec: Option<AudioCodecId>, head: &[u8]) -> String {
    let name = match codec {
        Some(id::CODEC_ID_SPEEX) => "Speex",
        Some(id::CODEC_ID_AC3 | id::CODEC_ID_EAC3) => "AC-3",
        Some(id::CODEC_ID_DCA) => "DTS",
        Some(id::CODEC_ID_MP1 | id::CODEC_ID_MP2) => "MPEG audio of layer 1 or 2",
        Some(id::CODEC_ID_WMA) => "Windows Media",
        Some(id::CODEC_ID_WAVPACK) => "WavPack",
        Some(id::CODEC_ID_AAC) => "this profile of AAC",
        _ if begins_with(head, b"????ftyp3g") => "AMR in 3GP",
        _ => return format!("the codec in this {} file", container(head).unwrap_or("audio")),
    };
    name.to_owned()
}

fn refusal(name: &str, command: &str) -> AudioError {
    AudioError::Unsupported(format!("{name} is not read; convert it with: {command}"))
}

pub(super) fn not_read(name: &str) -> AudioError {
    refusal(name, CONVERT)
}

pub(super) fn not_recognized() -> AudioError {
    AudioError::Unsupported(format!(
        "the format is not recognized; convert it with: {CONVERT}; or, if it has no header, \
         declare its encoding and rate, as in: --raw pcm16 --rate 8000"
    ))
}
