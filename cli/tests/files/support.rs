//! Runs the binary in a scratch folder, on audio made from the samples.

use std::ffi::OsStr;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const RATE_HZ: u32 = 16_000;
/// What digits-1.flac, digits-2.flac and digits-3.flac say.
pub const TEXTS: [&str; 3] = ["four one five nine two six", "seven zero three eight", "nine"];

/// The samples of digits-1.flac, digits-2.flac or digits-3.flac, by their index in [`TEXTS`].
pub fn speech(index: usize) -> Vec<f32> {
    let name = format!("samples/digits-{}.flac", index + 1);
    hearken_dsp::read_audio(&Path::new(env!("CARGO_MANIFEST_DIR")).join(name), RATE_HZ).unwrap()
}

pub fn silence(seconds: f32) -> Vec<f32> {
    vec![0.0; (seconds * RATE_HZ as f32) as usize]
}

/// The key 5 for a tenth of a second.
pub fn key_five() -> Vec<f32> {
    let tone = |hz: f32, n: u16| 0.2 * (std::f32::consts::TAU * hz * f32::from(n) / 16e3).sin();
    (0..1_600).map(|n| tone(770.0, n) + tone(1_336.0, n)).collect()
}

pub fn pcm16(samples: &[f32]) -> Vec<u8> {
    samples.iter().flat_map(|sample| ((sample * 32_768.0) as i16).to_le_bytes()).collect()
}

pub fn float32(samples: &[f32]) -> Vec<u8> {
    samples.iter().flat_map(|sample| sample.to_le_bytes()).collect()
}

/// A WAV file as a program writes it to a pipe, with unknown lengths.
pub fn wav_of(tag: u16, bits: u16, channels: u16, rate_hz: u32, data: &[u8]) -> Vec<u8> {
    let frame_bytes = channels * bits / 8;
    let format = [
        [tag, channels].map(u16::to_le_bytes).concat(),
        [rate_hz, rate_hz * u32::from(frame_bytes)].map(u32::to_le_bytes).concat(),
        [frame_bytes, bits].map(u16::to_le_bytes).concat(),
    ];
    [b"RIFF\xff\xff\xff\xffWAVEfmt \x10\0\0\0", &format.concat()[..], b"data\xff\xff\xff\xff", data]
        .concat()
}

pub fn wav(samples: &[f32]) -> Vec<u8> {
    wav_of(1, 16, 1, RATE_HZ, &pcm16(samples))
}

/// A scratch folder that holds a copy of the samples.
pub struct Folder(TempDir);

pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("samples").read_dir().unwrap() {
            let path = entry.unwrap().path();
            if path.is_file() {
                folder.write(path.file_name().unwrap(), std::fs::read(&path).unwrap());
            }
        }
        folder
    }

    pub fn write(&self, name: impl AsRef<OsStr>, bytes: impl AsRef<[u8]>) {
        let path = self.0.path().join(name.as_ref());
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// The binary with `arguments`, which are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hearken"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments), &[])
    }
}

impl Run {
    pub fn of(command: &mut Command, input: &[u8]) -> Self {
        let mut child = command.spawn().unwrap();
        // A command that refuses its input need not read all of it.
        let _ = child.stdin.take().unwrap().write_all(input);
        let output = child.wait_with_output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
        Self { code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn output(&self) -> &str {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        &self.stdout
    }

    /// Every JSON value of a successful run.
    #[track_caller]
    pub fn json(&self) -> Vec<Value> {
        serde_json::Deserializer::from_str(self.output()).into_iter().map(Result::unwrap).collect()
    }

    #[track_caller]
    pub fn assert_refused(&self, cause: &str) {
        assert!(matches!(self.code, Some(1 | 2)), "status {:?}: {}", self.code, self.stderr);
        assert!(self.stderr.contains(cause), "{:?} does not name {cause:?}", self.stderr);
    }
}
