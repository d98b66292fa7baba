//! Input devices, whatever their format, as mono floats.

use std::io::{Write, stdout};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, bail, ensure};
use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{Device, ErrorKind, FromSample, SampleFormat, SizedSample, SupportedStreamConfig};
use hearken_dsp::AudioFormat;

/// The most audio that waits for the server. It outlasts a reconnection.
const BACKLOG_SECONDS: usize = 30;

fn id(device: &Device) -> String {
    device.id().map(|id| id.id().to_owned()).unwrap_or_default()
}

fn name(device: &Device) -> String {
    device.description().map_or_else(|_| id(device), |about| about.name().to_owned())
}

fn devices() -> Result<Vec<Device>> {
    Ok(cpal::default_host().input_devices().context("cannot list the microphones")?.collect())
}

/// Prints each device's id and name.
pub fn list() -> Result<()> {
    let devices = devices()?;
    ensure!(!devices.is_empty(), "there is no microphone");
    let width = devices.iter().map(|device| id(device).len()).max().unwrap_or(0);
    for device in &devices {
        writeln!(stdout(), "{:width$}  {}", id(device), name(device))?;
    }
    Ok(())
}

fn pick(wanted: &str) -> Result<Device> {
    let mut devices = devices()?;
    if devices.iter().any(|device| id(device) == wanted) {
        devices.retain(|device| id(device) == wanted);
    } else {
        devices.retain(|device| name(device).to_lowercase().contains(&wanted.to_lowercase()));
    }
    let ids: Vec<_> = devices.iter().map(id).collect();
    ensure!(ids.len() < 2, "{wanted:?} fits several microphones; use an id: {}", ids.join("  "));
    devices.pop().with_context(|| format!("there is no microphone {wanted:?}; see --list-devices"))
}

/// What a device has given since it was last asked.
#[derive(Default)]
pub struct Heard {
    pub samples: Vec<f32>,
    /// Whether some audio was lost, because nobody asked in time.
    pub overran: bool,
    pub failure: Option<cpal::Error>,
}

/// A device that is recording, until this is dropped.
pub struct Capture {
    heard: Arc<Mutex<Heard>>,
    _stream: cpal::Stream,
}

impl Capture {
    pub fn take(&self) -> Heard {
        std::mem::take(&mut lock(&self.heard))
    }
}

fn lock(heard: &Mutex<Heard>) -> MutexGuard<'_, Heard> {
    heard.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Microphone {
    device: Device,
    config: SupportedStreamConfig,
    mixer: Mixer,
}

impl Microphone {
    /// The default device unless one is named, with all its channels unless one is chosen.
    pub fn find(wanted: Option<&str>, channel: Option<u16>) -> Result<Self> {
        let device = match wanted {
            Some(wanted) => pick(wanted)?,
            None => {
                cpal::default_host().default_input_device().context("there is no microphone")?
            }
        };
        let context =
            || format!("cannot open the microphone {:?}; see --list-devices", id(&device));
        let config = device.default_input_config().with_context(context)?;
        let mixer = Mixer::new(config.sample_rate(), config.channels(), channel)?;
        Ok(Self { device, config, mixer })
    }

    /// The rate of what [`Capture::take`] returns.
    pub fn rate_hz(&self) -> u32 {
        self.config.sample_rate() / self.mixer.frames
    }

    pub fn describe(&self) -> String {
        let Self { device, config, .. } = self;
        let (rate_hz, channels, format) =
            (config.sample_rate(), config.channels(), config.sample_format());
        format!("{} ({rate_hz} Hz, {channels} × {format})", name(device))
    }

    pub fn start(&self) -> Result<Capture> {
        let capture = match self.config.sample_format() {
            SampleFormat::I8 => self.capture::<i8>(),
            SampleFormat::I16 => self.capture::<i16>(),
            SampleFormat::I24 => self.capture::<cpal::I24>(),
            SampleFormat::I32 => self.capture::<i32>(),
            SampleFormat::I64 => self.capture::<i64>(),
            SampleFormat::U8 => self.capture::<u8>(),
            SampleFormat::U16 => self.capture::<u16>(),
            SampleFormat::U24 => self.capture::<cpal::U24>(),
            SampleFormat::U32 => self.capture::<u32>(),
            SampleFormat::U64 => self.capture::<u64>(),
            SampleFormat::F32 => self.capture::<f32>(),
            SampleFormat::F64 => self.capture::<f64>(),
            other => bail!("the microphone gives {other}, which is not PCM"),
        };
        capture.with_context(|| format!("cannot record from {}", self.describe()))
    }

    fn capture<T: SizedSample>(&self) -> Result<Capture, cpal::Error>
    where
        f32: FromSample<T>,
    {
        let heard = Arc::<Mutex<Heard>>::default();
        let (for_data, for_errors, mut mixer) = (heard.clone(), heard.clone(), self.mixer.clone());
        let most_samples = BACKLOG_SECONDS * self.rate_hz() as usize;
        let on_data = move |data: &[T], _: &_| {
            let mut heard = lock(&for_data);
            if heard.samples.len() < most_samples {
                mixer.push(data, &mut heard.samples);
            } else {
                heard.overran = true;
            }
        };
        let on_error = move |error: cpal::Error| match error.kind() {
            ErrorKind::Xrun => lock(&for_errors).overran = true,
            ErrorKind::DeviceChanged | ErrorKind::RealtimeDenied => {}
            _ => lock(&for_errors).failure = Some(error),
        };
        let stream =
            self.device.build_input_stream(self.config.config(), on_data, on_error, None)?;
        stream.play()?;
        Ok(Capture { heard, _stream: stream })
    }
}

/// Averages the chosen channels, and at a rate beyond the server's, neighbouring frames too.
#[derive(Clone)]
struct Mixer {
    channels: usize,
    chosen: Range<usize>,
    /// How many frames make one sample.
    frames: u32,
    sum: f32,
    summed_frames: u32,
}

impl Mixer {
    fn new(rate_hz: u32, channels: u16, channel: Option<u16>) -> Result<Self> {
        let channels = usize::from(channels.max(1));
        let chosen = match channel.map(usize::from) {
            None => 0..channels,
            Some(channel) if (1..=channels).contains(&channel) => channel - 1..channel,
            Some(channel) => bail!("there is no channel {channel}: the microphone has {channels}"),
        };
        let frames = rate_hz.div_ceil(*AudioFormat::RATES_HZ.end()).max(1);
        Ok(Self { channels, chosen, frames, sum: 0.0, summed_frames: 0 })
    }

    fn push<T: SizedSample>(&mut self, data: &[T], out: &mut Vec<f32>)
    where
        f32: FromSample<T>,
    {
        let count = self.chosen.len() as f32 * self.frames as f32;
        for frame in data.chunks_exact(self.channels) {
            self.sum +=
                frame[self.chosen.clone()].iter().map(|it| it.to_sample::<f32>()).sum::<f32>();
            self.summed_frames = (self.summed_frames + 1) % self.frames;
            if self.summed_frames == 0 {
                out.push(std::mem::take(&mut self.sum) / count);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn channels_are_mixed_or_chosen_and_a_high_rate_is_halved() {
        let mix = |rate_hz, channel| {
            let mut out = Vec::new();
            Mixer::new(rate_hz, 2, channel).unwrap().push(&[192u8, 128, 0, 128], &mut out);
            out
        };
        assert_eq!(mix(48_000, None), [0.25, -0.5]);
        assert_eq!(mix(48_000, Some(1)), [0.5, -1.0]);
        assert_eq!(mix(384_000, Some(1)), [-0.25]);
        assert!(Mixer::new(48_000, 2, Some(3)).is_err());
    }
}
