//! Changes the sample rate of audio that arrives in chunks of any size.

use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Async, Fft, FixedAsync, FixedSync, SincInterpolationParameters, WindowFunction};

use super::AudioError;
use super::format::check_rate;

/// Audio is converted in blocks of about 20 ms.
const BLOCKS_PER_SECOND: u32 = 50;
/// An FFT block spans a whole number of samples at both rates. Where that takes more than 40 ms,
/// the slower sinc interpolation is used instead.
const FEWEST_FFT_BLOCKS_PER_SECOND: u32 = 25;
const WINDOW: WindowFunction = WindowFunction::BlackmanHarris;

/// Converts mono samples from one rate to another.
///
/// The output is aligned with the input, and is the same however the input is cut into chunks. At
/// equal rates it is a copy; otherwise about 30 ms are held back until more arrive or
/// [`finish`](Self::finish) is called.
///
/// ```
/// let mut resampler = hearken_dsp::Resampler::new(48_000, 16_000)?;
/// let mut out = Vec::new();
/// resampler.push(&[0.0; 4_800], &mut out);
/// resampler.finish(&mut out);
/// assert_eq!(out.len(), 1_600);
/// # Ok::<(), hearken_dsp::AudioError>(())
/// ```
pub struct Resampler {
    /// Nothing at equal rates.
    filter: Option<Box<dyn rubato::Resampler<f32>>>,
    from_hz: u32,
    to_hz: u32,
    block_in: Vec<f32>,
    block_out: Vec<f32>,
    samples_in: u64,
    /// Samples that the filter has given, counting those of its delay.
    samples_filtered: u64,
}

impl Resampler {
    /// A resampler between two rates.
    ///
    /// # Errors
    /// [`AudioError::Unsupported`] for a rate outside [`RATES_HZ`](crate::AudioFormat::RATES_HZ).
    pub fn new(from_hz: u32, to_hz: u32) -> Result<Self, AudioError> {
        check_rate(from_hz)?;
        check_rate(to_hz)?;
        let filter = (from_hz != to_hz)
            .then(|| design_filter(from_hz, to_hz))
            .transpose()
            .map_err(|error| AudioError::Unsupported(error.to_string()))?;
        let block_out = vec![0.0; filter.as_ref().map_or(0, |filter| filter.output_frames_max())];
        let block_in = Vec::new();
        Ok(Self { filter, from_hz, to_hz, block_in, block_out, samples_in: 0, samples_filtered: 0 })
    }

    /// Appends to `out` the samples that `samples` complete.
    pub fn push(&mut self, mut samples: &[f32], out: &mut Vec<f32>) {
        let Some(filter) = &mut self.filter else {
            return out.extend_from_slice(samples);
        };
        self.samples_in += samples.len() as u64;
        loop {
            let missing = filter.input_frames_next() - self.block_in.len();
            let Some((taken, rest)) = samples.split_at_checked(missing) else {
                return self.block_in.extend_from_slice(samples);
            };
            samples = rest;
            self.block_in.extend_from_slice(taken);
            let filtered = filter_block(filter.as_mut(), &self.block_in, &mut self.block_out);
            self.block_in.clear();
            let delay = (filter.output_delay() as u64).saturating_sub(self.samples_filtered);
            out.extend_from_slice(&filtered[filtered.len().min(delay as usize)..]);
            self.samples_filtered += filtered.len() as u64;
        }
    }

    /// Appends what was held back, and makes the resampler ready for new audio.
    pub fn finish(&mut self, out: &mut Vec<f32>) {
        let Some(delay) = self.filter.as_ref().map(|filter| filter.output_delay() as u64) else {
            return;
        };
        let due = (self.samples_in * u64::from(self.to_hz)).div_ceil(self.from_hz.into());
        let given = self.samples_filtered.saturating_sub(delay);
        let end = out.len() + due.saturating_sub(given) as usize;
        while out.len() < end {
            self.push(&[0.0; 64], out);
        }
        out.truncate(end);
        self.block_in.clear();
        (self.samples_in, self.samples_filtered) = (0, 0);
        if let Some(filter) = &mut self.filter {
            filter.reset();
        }
    }
}

impl std::fmt::Debug for Resampler {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Resampler({} Hz to {} Hz)", self.from_hz, self.to_hz)
    }
}

fn design_filter(
    from_hz: u32,
    to_hz: u32,
) -> Result<Box<dyn rubato::Resampler<f32>>, rubato::ResamplerConstructionError> {
    let block = (from_hz / BLOCKS_PER_SECOND) as usize;
    if num_integer::gcd(from_hz, to_hz) >= FEWEST_FFT_BLOCKS_PER_SECOND {
        let (from_hz, to_hz) = (from_hz as usize, to_hz as usize);
        return Ok(Box::new(Fft::new_custom(
            from_hz,
            to_hz,
            block,
            1,
            1,
            WINDOW,
            FixedSync::Both,
        )?));
    }
    let ratio = f64::from(to_hz) / f64::from(from_hz);
    let sinc = SincInterpolationParameters::new(256, WINDOW);
    Ok(Box::new(Async::new_sinc(ratio, 1.0, &sinc, block, 1, FixedAsync::Input)?))
}

fn filter_block<'a>(
    filter: &mut dyn rubato::Resampler<f32>,
    block: &[f32],
    out: &'a mut [f32],
) -> &'a [f32] {
    const SIZED: &str = "the blocks have the sizes that the filter asked for";
    let room = out.len();
    let input = InterleavedSlice::new(block, 1, block.len()).expect(SIZED);
    let mut output = InterleavedSlice::new_mut(out, 1, room).expect(SIZED);
    let (_, written) = filter.process_into_buffer(&input, &mut output, None).expect(SIZED);
    &out[..written]
}
