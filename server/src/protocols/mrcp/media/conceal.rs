//! Sound in place of lost packets, since a hole of silence is heard as a stop consonant.
//!
//! The pitch period on each side of the hole is repeated into it, and the two are cross-faded. This
//! is the waveform substitution of Goodman and others, "Waveform Substitution Techniques for
//! Recovering Missing Speech Segments in Packet Voice Communications", in its two-sided form.

/// How much of each side is used.
pub(super) const SIDE_MS: usize = 20;
/// The stretch at the edge that an earlier one must resemble.
const MATCH_MS: usize = 5;
const SHORTEST_PERIOD_MS: usize = 3;
/// A repeated sound dies away over this long.
const FADE_MS: usize = 120;

/// Appends `count` samples that lead from `before` to `after`.
pub(super) fn bridge(
    before: &[f32],
    after: &[f32],
    count: usize,
    rate_hz: usize,
    out: &mut Vec<f32>,
) {
    let per_ms = rate_hz / 1000;
    let reversed = Vec::from_iter(after.iter().take(SIDE_MS * per_ms).rev().copied());
    let (forward, backward) = (last_period(before, per_ms), last_period(&reversed, per_ms));
    let continued = |period: &[f32], distance: usize| {
        let gain = (1.0 - distance as f32 / (FADE_MS * per_ms) as f32).max(0.0);
        distance.checked_rem(period.len()).map_or(0.0, |place| gain * period[place])
    };
    out.extend((0..count).map(|place| {
        let share = (place as f32 + 0.5) / count as f32;
        (1.0 - share) * continued(forward, place) + share * continued(backward, count - 1 - place)
    }));
}

/// The end of `samples` that follows best on itself.
fn last_period(samples: &[f32], per_ms: usize) -> &[f32] {
    let Some(edge) = samples.len().checked_sub(MATCH_MS * per_ms) else { return samples };
    let likeness = |lag: usize| {
        let pairs = samples[edge..].iter().zip(&samples[edge - lag..]);
        let (product, energy) =
            pairs.fold((0.0, 1e-12f32), |(p, e), (a, b)| (p + a * b, e + b * b));
        (product / energy.sqrt(), lag)
    };
    let best =
        (SHORTEST_PERIOD_MS * per_ms..=edge).map(likeness).max_by(|a, b| a.0.total_cmp(&b.0));
    &samples[samples.len() - best.map_or(samples.len(), |(_, lag)| lag)..]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_steady_voice_is_continued_in_phase() {
        let voice = Vec::from_iter((0..480).map(|at| (at % 57) as f32 / 57.0 - 0.5));
        let mut bridged = Vec::new();
        bridge(&voice[..160], &voice[320..], 160, 8000, &mut bridged);
        assert_eq!(bridged.len(), 160);
        assert!(
            bridged
                .iter()
                .zip(&voice[160..])
                .all(|(ours, true_one)| (ours - true_one).abs() < 0.05)
        );
    }
}
