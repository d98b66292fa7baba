//! Audio in memory, ready to be streamed.

use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use hearken_dsp::{AudioError, AudioFile};
use hearken_proto::v1::{AudioFormat, Encoding};

const PCM16_SCALE: f32 = 32_768.0;

/// Mono audio as it goes on the wire. Clones share the bytes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recording {
    /// The layout of `audio`.
    pub format: AudioFormat,
    /// The samples.
    pub audio: Bytes,
}

impl Recording {
    /// Reads a whole file at its own rate, mixed to one channel.
    ///
    /// # Errors
    /// If the file cannot be read, or is not audio.
    pub fn read(path: &Path) -> Result<Self, AudioError> {
        let file = AudioFile::open(path, None)?;
        let rate_hz = file.sample_rate_hz();
        Ok(Self::from_samples(&file.into_samples(rate_hz)?, rate_hz))
    }

    /// Encodes samples with no loss: in 16 bits if they all fit, or else as floats.
    pub fn from_samples(samples: &[f32], rate_hz: u32) -> Self {
        let pcm16 = |sample: &f32| (sample * PCM16_SCALE) as i16;
        let fits = samples.iter().all(|sample| f32::from(pcm16(sample)) == sample * PCM16_SCALE);
        let (encoding, audio): (_, Vec<u8>) = if fits {
            (
                Encoding::Pcm16,
                samples.iter().flat_map(|sample| pcm16(sample).to_le_bytes()).collect(),
            )
        } else {
            (Encoding::Float32, samples.iter().flat_map(|sample| sample.to_le_bytes()).collect())
        };
        Self { format: AudioFormat::mono(encoding, rate_hz), audio: audio.into() }
    }

    /// Its length.
    pub fn seconds(&self) -> f64 {
        (self.audio.len() / self.format.frame_bytes()) as f64
            / f64::from(self.format.sample_rate_hz)
    }

    /// Cuts it into chunks of `length`, to the nearest sample. The last may be shorter.
    pub fn chunks(&self, length: Duration) -> impl Iterator<Item = Bytes> + use<> {
        let frames = (length.as_secs_f64() * f64::from(self.format.sample_rate_hz)).round();
        let size = (frames as usize).max(1) * self.format.frame_bytes();
        let mut rest = self.audio.clone();
        std::iter::from_fn(move || (!rest.is_empty()).then(|| rest.split_to(size.min(rest.len()))))
    }
}
