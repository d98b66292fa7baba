//! Telephone keys: pairs of tones, as in ITU-T Q.23.
//!
//! Two stages keep it both cheap and deaf to speech. Every 5 ms, a transform of the last 15 ms at
//! the eight frequencies names a candidate key. Only when one has lasted are the last 30 ms
//! examined closely: both tones must be in tune and of like power, hold nearly all the energy, and
//! not be two harmonics of a voice.

use std::f32::consts::TAU;
use std::ops::Range;
use std::sync::LazyLock;

use realfft::num_complex::Complex32;

use crate::AudioError;

const RATE_HZ: u32 = 8_000;
/// The keypad's four rows, then its four columns.
const TONES_HZ: [f32; 8] = [697.0, 770.0, 852.0, 941.0, 1209.0, 1336.0, 1477.0, 1633.0];
const KEYS: [&[u8; 4]; 4] = [b"123A", b"456B", b"789C", b"*0#D"];

const BLOCK_SAMPLES: usize = 40;
const WINDOW_BLOCKS: usize = 3;
const HISTORY_BLOCKS: usize = 6;
/// A candidate is examined when it has filled the history.
const LASTING_BLOCKS: u64 = (HISTORY_BLOCKS - WINDOW_BLOCKS + 1) as u64;
/// A key is released after this many blocks without it, which bridges a dropout of 10 ms.
const RELEASE_BLOCKS: u32 = 6;
/// A tone's start is reported as at most this far back.
const LATEST_REPORT_BLOCKS: u64 = 12;

/// The weakest tone's mean power: an amplitude of about −57 dB of full scale.
const LEAST_POWER: f32 = 1e-6;
/// The two tones' least share of the energy, for a candidate and for a key.
const CANDIDATE_SHARE: f32 = 0.4;
const KEY_SHARE: f32 = 0.85;
/// How much stronger the row's tone may be than the column's (10 dB), and the reverse (6 dB).
const ROW_EXCESS: f32 = 10.0;
const COLUMN_EXCESS: f32 = 4.0;
/// Each tone's frequency is sought in steps of 0.5%, and must be within 2% of its own.
const TUNING_STEP: f32 = 0.005;
const TUNING_STEPS: i8 = 4;
/// Two tones are a voice when a pitch in this range has them as harmonics...
const PITCHES_HZ: Range<f32> = 130.0..450.0;
/// ...and the harmonics beside them have this share of their power.
const HARMONIC_SHARE: f32 = 0.02;

/// A key that was pressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tone {
    /// One of `0123456789*#ABCD`.
    pub key: char,
    /// Where it begins, to within 10 ms, counted in the samples that were pushed.
    pub start_sample: u64,
}

/// Finds DTMF keys in mono audio, the same however it is cut into chunks.
///
/// A key of 40 ms or more is reported once, within 60 ms of its start.
///
/// ```
/// use std::f32::consts::TAU;
///
/// let tone = |hz: f32, n: u16| 0.2 * (TAU * hz * f32::from(n) / 8_000.0).sin();
/// let samples: Vec<f32> = (0..800).map(|n| tone(770.0, n) + tone(1336.0, n)).collect();
/// let mut tones = Vec::new();
/// hearken_dsp::DtmfDetector::new(8_000)?.push(&samples, &mut tones);
/// assert_eq!(tones[0].key, '5');
/// # Ok::<(), hearken_dsp::AudioError>(())
/// ```
#[derive(Clone, Debug)]
pub struct DtmfDetector {
    /// Input samples a block.
    block_samples: usize,
    pending: Vec<f32>,
    /// The latest blocks, in a ring that `blocks` indexes.
    history: [Block; HISTORY_BLOCKS],
    blocks: u64,
    candidate: Option<Pair>,
    candidate_blocks: u64,
    pressed: Option<Pair>,
    absent_blocks: u32,
}

/// A key, as two indices into [`TONES_HZ`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Pair {
    row: usize,
    column: usize,
}

#[derive(Clone, Copy)]
struct Peak {
    hz: f32,
    /// The squared magnitude of the history's transform.
    power: f32,
}

/// Five milliseconds at 8 kHz, less their mean, which takes DC and rumble out of the energy.
#[derive(Clone, Debug)]
struct Block {
    samples: [f32; BLOCK_SAMPLES],
    energy: f32,
    /// The transform at each tone: eight real parts, then eight imaginary.
    spectrum: [f32; 16],
}

struct Tables {
    basis: [[f32; 16]; BLOCK_SAMPLES],
    /// Each tone's turn of phase in one block.
    turns: [Complex32; 8],
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| Tables {
    basis: std::array::from_fn(|n| {
        std::array::from_fn(|lane| {
            let phasor = phasor(TONES_HZ[lane % 8], n);
            if lane < 8 { phasor.re } else { phasor.im }
        })
    }),
    turns: TONES_HZ.map(|hz| phasor(hz, BLOCK_SAMPLES)),
});

fn phasor(hz: f32, samples: usize) -> Complex32 {
    Complex32::cis(-TAU * hz * samples as f32 / RATE_HZ as f32)
}

/// A sum whose four lanes do not wait for each other.
fn sum(values: &[f32; BLOCK_SAMPLES]) -> f32 {
    let add = |sums: [f32; 4], four: &[f32; 4]| std::array::from_fn(|i| sums[i] + four[i]);
    values.as_chunks::<4>().0.iter().fold([0.0; 4], add).iter().sum()
}

impl Block {
    const SILENT: Self = Self { samples: [0.0; BLOCK_SAMPLES], energy: 0.0, spectrum: [0.0; 16] };

    fn analyse(input: &[f32]) -> Self {
        let mut samples = [0.0; BLOCK_SAMPLES];
        if input.len() == BLOCK_SAMPLES {
            samples.copy_from_slice(input);
        } else {
            for (sample, [first, second]) in samples.iter_mut().zip(input.as_chunks().0) {
                *sample = 0.5 * (first + second);
            }
        }
        let mean = sum(&samples) / BLOCK_SAMPLES as f32;
        samples.iter_mut().for_each(|sample| *sample -= mean);
        let mut spectrum = [0.0; 16];
        for (sample, basis) in samples.iter().zip(&TABLES.basis) {
            spectrum.iter_mut().zip(basis).for_each(|(sum, basis)| *sum += sample * basis);
        }
        Self { energy: sum(&samples.map(|sample| sample * sample)), samples, spectrum }
    }
}

/// Whether tones of these squared magnitudes, in so many blocks of this energy, can be a key.
fn balanced(row: f32, column: f32, blocks: usize, energy: f32, share: f32, slack: f32) -> bool {
    let samples = (blocks * BLOCK_SAMPLES) as f32;
    let (row, column) = (2.0 * row / samples, 2.0 * column / samples);
    row + column > share * energy
        && row.min(column) * slack > LEAST_POWER * samples
        && row < ROW_EXCESS * slack * column
        && column < COLUMN_EXCESS * slack * row
}

impl DtmfDetector {
    /// A detector for audio at 8,000 or 16,000 Hz.
    ///
    /// # Errors
    /// [`AudioError::Unsupported`] for any other rate.
    pub fn new(rate_hz: u32) -> Result<Self, AudioError> {
        if rate_hz != RATE_HZ && rate_hz != 2 * RATE_HZ {
            let problem = format!("DTMF is detected at 8000 or 16000 Hz, not {rate_hz}");
            return Err(AudioError::Unsupported(problem));
        }
        Ok(Self {
            block_samples: BLOCK_SAMPLES * (rate_hz / RATE_HZ) as usize,
            pending: Vec::new(),
            history: [Block::SILENT; HISTORY_BLOCKS],
            blocks: 0,
            candidate: None,
            candidate_blocks: 0,
            pressed: None,
            absent_blocks: 0,
        })
    }

    /// Appends to `tones` the keys that `samples` confirm.
    pub fn push(&mut self, mut samples: &[f32], tones: &mut Vec<Tone>) {
        while let Some((taken, rest)) =
            samples.split_at_checked(self.block_samples - self.pending.len())
        {
            samples = rest;
            self.pending.extend_from_slice(taken);
            self.history[(self.blocks % HISTORY_BLOCKS as u64) as usize] =
                Block::analyse(&self.pending);
            self.pending.clear();
            self.blocks += 1;
            tones.extend(self.step());
        }
        self.pending.extend_from_slice(samples);
    }

    /// Whether the last key reported is still down. It turns false about 40 ms after the tone ends.
    pub fn sounding(&self) -> bool {
        self.pressed.is_some()
    }

    fn step(&mut self) -> Option<Tone> {
        let candidate = self.find_candidate();
        let lasted = if candidate == self.candidate { self.candidate_blocks } else { 0 };
        (self.candidate, self.candidate_blocks) = (candidate, lasted + 1);
        if self.pressed.is_some() && candidate == self.pressed {
            self.absent_blocks = 0;
            return None;
        }
        self.absent_blocks = self.absent_blocks.saturating_add(1);
        self.pressed.take_if(|_| self.absent_blocks >= RELEASE_BLOCKS);
        let pair = candidate
            .filter(|&pair| self.candidate_blocks >= LASTING_BLOCKS && self.confirm(pair))?;
        (self.pressed, self.absent_blocks) = (Some(pair), 0);
        // A tone becomes a candidate when it fills about two blocks of the window.
        let age = (self.candidate_blocks + 1).min(LATEST_REPORT_BLOCKS);
        Some(Tone {
            key: KEYS[pair.row][pair.column - 4].into(),
            start_sample: self.blocks.saturating_sub(age) * self.block_samples as u64,
        })
    }

    /// The last `count` blocks, latest first.
    fn latest(&self, count: usize) -> impl Iterator<Item = &Block> {
        let next = (self.blocks % HISTORY_BLOCKS as u64) as usize + HISTORY_BLOCKS;
        (1..=count).map(move |age| &self.history[(next - age) % HISTORY_BLOCKS])
    }

    fn find_candidate(&self) -> Option<Pair> {
        let (mut sums, mut energy) = ([Complex32::ZERO; 8], 0.0);
        for block in self.latest(WINDOW_BLOCKS) {
            energy += block.energy;
            for (tone, (sum, turn)) in sums.iter_mut().zip(&TABLES.turns).enumerate() {
                *sum = *sum * turn + Complex32::new(block.spectrum[tone], block.spectrum[tone + 8]);
            }
        }
        let powers = sums.map(|sum| sum.norm_sqr());
        let stronger = |best: usize, tone| if powers[tone] > powers[best] { tone } else { best };
        let pair = Pair { row: (1..4).fold(0, stronger), column: (5..8).fold(4, stronger) };
        // So short a window lets the tones leak into each other, hence the slack.
        balanced(powers[pair.row], powers[pair.column], WINDOW_BLOCKS, energy, CANDIDATE_SHARE, 2.5)
            .then_some(pair)
    }

    fn confirm(&self, pair: Pair) -> bool {
        let energy = self.latest(HISTORY_BLOCKS).map(|block| block.energy).sum();
        let Some(row) = self.peak_near(pair.row) else { return false };
        let Some(column) = self.peak_near(pair.column) else { return false };
        balanced(row.power, column.power, HISTORY_BLOCKS, energy, KEY_SHARE, 1.0)
            && !self.is_voice(row, column)
    }

    /// The history's peak near a tone, unless it is out of tune.
    fn peak_near(&self, tone: usize) -> Option<Peak> {
        const TRIED: usize = 2 * TUNING_STEPS as usize + 3;
        let steps: [i8; TRIED] = std::array::from_fn(|index| index as i8 - TUNING_STEPS - 1);
        let hz = |step: i8| TONES_HZ[tone] * (1.0 + TUNING_STEP * f32::from(step));
        let powers = self.powers_at(steps.map(hz)).into_iter();
        let (power, step) = powers.zip(steps).max_by(|a, b| a.0.total_cmp(&b.0))?;
        (step.abs() <= TUNING_STEPS).then(|| Peak { hz: hz(step), power })
    }

    fn is_voice(&self, row: Peak, column: Peak) -> bool {
        (1..=4_u8).any(|apart| {
            let pitch_hz = (column.hz - row.hz) / f32::from(apart);
            let harmonic = row.hz / pitch_hz;
            if !PITCHES_HZ.contains(&pitch_hz) || (harmonic - harmonic.round()).abs() > 0.35 {
                return false;
            }
            // Knowing which harmonics they are gives a finer pitch than their difference does.
            let pitch_hz = (row.hz + column.hz) / (2.0 * harmonic.round() + f32::from(apart));
            let other_hz = if apart == 1 { row.hz - 2.0 * pitch_hz } else { row.hz + pitch_hz };
            let beside = self.powers_at([row.hz - pitch_hz, other_hz, column.hz + pitch_hz]);
            beside.iter().sum::<f32>() > HARMONIC_SHARE * (row.power + column.power)
        })
    }

    /// The history's squared magnitude at each frequency, by Goertzel's recurrence.
    fn powers_at<const N: usize>(&self, hz: [f32; N]) -> [f32; N] {
        let gains = hz.map(|hz| 2.0 * phasor(hz, 1).re);
        let (mut last, mut before) = ([0.0; N], [0.0; N]);
        for sample in self.latest(HISTORY_BLOCKS).flat_map(|block| block.samples.iter().rev()) {
            let next = std::array::from_fn(|i| sample - before[i] + gains[i] * last[i]);
            (last, before) = (next, last);
        }
        std::array::from_fn(|i| last[i] * (last[i] - gains[i] * before[i]) + before[i] * before[i])
    }
}
