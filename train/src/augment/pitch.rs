//! Raises a voice and draws its words out, while its formants stay where they are.
//!
//! This is TD-PSOLA (Moulines and Charpentier, "Pitch-synchronous waveform processing techniques for
//! text-to-speech synthesis using diphones"): a grain is cut round each glottal pulse, and the grains
//! are laid closer together.

use std::f32::consts::PI;
use std::ops::Range;

/// The periods that are sought, in samples: 400 to 67 Hz.
const PERIODS: Range<usize> = 40..240;
/// They are sought at a quarter of the rate, over 24 ms.
const DECIMATION: usize = 4;
const WINDOW: usize = 96;
const VOICED_CORRELATION: f32 = 0.55;
const UNVOICED_PERIOD: usize = 100;
/// No voice goes above 640 Hz.
const SHORTEST_PERIOD: f32 = 25.0;

struct Pulse {
    at: usize,
    period: usize,
    voiced: bool,
}

/// The period of the voice at the start of `coarse`, if there is a voice.
fn period(coarse: &[f32]) -> Option<usize> {
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let first = coarse.get(..WINDOW)?;
    let power = dot(first, first);
    let correlation = |lag: usize| {
        let later = coarse.get(lag..lag + WINDOW)?;
        let correlation = dot(first, later) / (power * dot(later, later)).sqrt().max(1e-12);
        // Two periods correlate as well as one.
        Some((lag, correlation - 0.002 * lag as f32))
    };
    let lags = (PERIODS.start / DECIMATION..PERIODS.end / DECIMATION).filter_map(correlation);
    let (lag, best) = lags.max_by(|a, b| a.1.total_cmp(&b.1))?;
    (best > VOICED_CORRELATION).then_some(lag * DECIMATION)
}

fn pulses(signal: &[f32]) -> Vec<Pulse> {
    let coarse: Vec<f32> = signal.chunks(DECIMATION).map(|it| it.iter().sum()).collect();
    let (mut pulses, mut at) = (Vec::new(), 0);
    while at < signal.len() {
        let found = period(&coarse[(at / DECIMATION).saturating_sub(WINDOW / 2)..]);
        let period = found.unwrap_or(UNVOICED_PERIOD);
        if found.is_some() {
            let near = at.saturating_sub(period / 4)..signal.len().min(at + period / 4);
            at = near.max_by(|&a, &b| signal[a].total_cmp(&signal[b])).unwrap_or(at);
        }
        pulses.push(Pulse { at, period, voiced: found.is_some() });
        at += period;
    }
    pulses
}

/// `signal`, drawn out to `length` samples and with its pitch multiplied by `factor`.
pub(super) fn raise(
    signal: &[f32],
    length: usize,
    factor: f32,
    jitter: &mut impl FnMut() -> f32,
) -> Vec<f32> {
    let (pulses, mut output) = (pulses(signal), vec![0.0; length]);
    let (pace, mut at) = (signal.len() as f32 / length as f32, 0.0);
    while at < length as f32 && !pulses.is_empty() {
        let next = pulses.partition_point(|pulse| (pulse.at as f32) < at * pace);
        let pulse = &pulses[next.min(pulses.len() - 1)];
        let spacing = match pulse.voiced {
            true => (pulse.period as f32 / factor).max(SHORTEST_PERIOD) * (1.0 + 0.02 * jitter()),
            // Hiss that is repeated at even spaces would hum.
            false => pulse.period as f32 * (1.0 + 0.3 * jitter()),
        };
        // A grain that reached the neighbouring pulses would keep the old pitch.
        let reach = (pulse.period as f32).min(1.5 * spacing) as isize;
        for offset in -reach..reach {
            let from = pulse.at.checked_add_signed(offset).and_then(|from| signal.get(from));
            let to = (at as usize).checked_add_signed(offset).and_then(|to| output.get_mut(to));
            if let (Some(from), Some(to)) = (from, to) {
                *to += from * (0.5 + 0.5 * (PI * offset as f32 / reach as f32).cos());
            }
        }
        at += spacing;
    }
    output
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pitch_rises_and_the_formant_stays() {
        // Pulses at 100 Hz, each ringing at 1 kHz.
        let ring = |i: usize| (-(i as f32) / 30.0).exp() * (2.0 * PI * i as f32 / 16.0).cos();
        let vowel: Vec<_> = (0..8000).map(|i| ring(i % 160)).collect();
        let raised = raise(&vowel, 12_000, 2.0, &mut || 0.0);
        assert_eq!(raised.len(), 12_000);
        let strength = |hz: f32| {
            let phase = |i: usize| 2.0 * PI * hz * i as f32 / 16_000.0;
            let part = |wave: fn(f32) -> f32| -> f32 {
                (2000..10_000).map(|i| raised[i] * wave(phase(i))).sum()
            };
            part(f32::sin).hypot(part(f32::cos))
        };
        assert!(strength(1000.0) > 20.0 * strength(900.0), "odd harmonics of 100 Hz are gone");
        assert!(strength(1000.0) > 5.0 * strength(2000.0), "the formant has not doubled");
    }
}
