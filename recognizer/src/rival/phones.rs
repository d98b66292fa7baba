//! The rival of a word that no list has, such as a name: any phones in any order.

use hearken_models::{STATES, Tree};

use super::Track;

/// What a detour pays to begin, and for each phone.
const LEAVING_COST: f32 = 6.0;
const PHONE_COST: f32 = 4.0;

/// The best score in one step of each state of each phone, in any context. The first is silence's.
pub(crate) type Peaks = [[f32; STATES]; Tree::PHONES];

/// What all the detours through phones gain over `track`.
pub(crate) fn gain(track: &Track, peaks: &[Peaks]) -> f32 {
    let mut states = [[f32::NEG_INFINITY; STATES]; Tree::PHONES];
    let (mut on_track, mut exit) = (0.0_f32, f32::NEG_INFINITY);
    for (stride, peaks) in track.strides.iter().zip(peaks) {
        if !stride.within_word {
            on_track = on_track.max(exit);
            exit = exit.max(on_track - LEAVING_COST);
        }
        let entry = exit - PHONE_COST;
        exit += peaks[0][0] - stride.score;
        for (tokens, scores) in states.iter_mut().zip(peaks).skip(1) {
            let [first, second, third] = *tokens;
            let before = [first.max(entry), second.max(first), third.max(second).max(first)];
            *tokens = std::array::from_fn(|state| before[state] + scores[state] - stride.score);
            exit = exit.max(tokens[STATES - 1]);
        }
    }
    on_track.max(exit)
}
