//! Measures how an answer fared against its rival, for the model's calibration to weigh.

use hearken_models::Contest;

use super::reading::{Change, Meaning, Reading, Skipped};
use crate::Grammar;
use crate::rival::{Role, Track};
use crate::search::Span;

/// A skip that won by this much is in a third as much doubt as one that barely won.
const SURE_SKIP: f32 = 10.0;

pub(super) fn measure(
    reading: &Reading,
    (track, phones_gain): (&Track, f32),
    (grammar, spans): (&Grammar, &[Span]),
    skipped: &[Skipped],
) -> Contest {
    let strays = || reading.changes.iter().filter(|change| change.meaning != Meaning::Inside);
    let best_of = |wanted: fn(&Change) -> bool| {
        strays().filter(|it| wanted(it)).map(|it| it.detour.gain).fold(0.0, f32::max)
    };
    let spoken = spans.iter().map(|span| span.steps.len()).sum::<usize>().max(1) as f32;
    let replaced = strays().flat_map(|it| &spans[it.replaced.clone()]).map(|it| it.steps.len());
    let left_out = skipped.iter().map(|it| it.steps.len()).sum::<usize>() as f32;
    let doubts = skipped.iter().filter_map(|it| it.contested).map(|gain| (-gain / SURE_SKIP).exp());
    let shape = grammar.graph().shape;
    let looseness = match shape.is_endless {
        _ if shape.is_string => 1.0,
        true => shape.freedom,
        false => 0.0,
    };

    let mut contest = Contest::default();
    if let Some(worst) = strays().max_by(|a, b| a.detour.gain.total_cmp(&b.detour.gain)) {
        let (detour, strides) = (&worst.detour, &track.strides[worst.detour.steps.clone()]);
        let room: f32 = strides.iter().map(|it| (it.ceiling - it.score).max(0.0)).sum();
        contest.gain = detour.gain;
        contest.gain_by_step = detour.gain / strides.len().max(1) as f32;
        contest.explained = ((detour.gain + detour.cost) / room.max(1.0)).min(1.5);
        contest.distance = worst.distance as f32;
    }
    contest.all_gains = strays().map(|change| change.detour.gain).sum();
    contest.own_gain = best_of(is_own);
    contest.added_gain = best_of(|change| change.detour.words.len() > change.replaced.len());
    contest.dropped_gain = best_of(|change| change.detour.words.len() < change.replaced.len());
    let miscounts = strays().filter(|it| shape.is_counted && is_own(it));
    contest.miscount_gain = miscounts.map(|change| change.detour.gain).sum();
    contest.negation_gain = reading.gain_of(Meaning::Negation);
    contest.inside_gain = reading.gain_of(Meaning::Inside);
    (contest.phones_gain, contest.phones_gain_by_step) = (phones_gain, phones_gain / spoken);
    contest.replaced_share = (replaced.sum::<usize>() as f32 / spoken).min(1.0);
    contest.skipped_share = left_out / (left_out + spoken);
    contest.skipped_words = skipped.iter().filter(|it| !it.is_harmless).count() as f32;
    contest.skip_doubt = doubts.fold(0.0, f32::max);
    contest.looseness = looseness;
    contest.choices = shape.choices;
    contest.has_garbage = reading.has_garbage();
    contest
}

/// Whether a change has only the grammar's words, and hesitations.
fn is_own(change: &Change) -> bool {
    change.detour.words.iter().all(|it| matches!(it.role, Role::Own(_) | Role::Hesitation))
}
