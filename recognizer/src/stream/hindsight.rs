//! Lets the network hear the start of an utterance again, once it knows how loud the speaker is.
//!
//! The network's inputs are relative to the loudest sound so far. Until the speaker has spoken that
//! is the noise, so distant voices and breaths look like speech, and the first word is heard
//! through a channel of which nothing is known.

use std::ops::Range;

use hearken_dsp::features::{DB_PER_LOG, MelFrame, NetworkInput};

use super::setting::Setting;
use crate::NoiseMethod;

/// A step is heard again if the peak level was this far below the utterance's, and so are this many
/// after the last such step.
const FAR_BELOW_DB: f32 = 7.0;
const FURTHER_STEPS: usize = 10;
/// In running speech the peak level lies about this far below its highest.
const USUAL_DROP_DB: f32 = 2.0;

/// Runs the network again over the first of `steps`, as far as its peak level was well below the
/// utterance's. The tape must hold the network's look-ahead after them.
pub(super) fn rehear(setting: &mut Setting, steps: Range<usize>) {
    let again = Hindsight::of(setting, steps.clone()).again;
    let Some(network) = setting.model().network.as_ref().filter(|_| !again.is_empty()) else {
        return;
    };
    let (shape, mut posteriors) = (network.shape(), Vec::new());
    let inputs = inputs(setting, steps, again.end + shape.blocks);
    network.run(&mut network.start(), &inputs, &mut posteriors);
    setting.tape.replace_posteriors(again.start, &posteriors[shape.blocks * shape.senones..]);
}

struct Hindsight {
    /// The steps to hear again.
    again: Range<usize>,
    /// The least peak level that they are heard against.
    peak: f32,
}

impl Hindsight {
    fn of(setting: &Setting, steps: Range<usize>) -> Self {
        let peak = |step: usize| setting.tape.step(step).backdrop.peak;
        let loudest = steps.clone().map(peak).fold(f32::MIN, f32::max);
        let known = loudest - FAR_BELOW_DB / DB_PER_LOG;
        let risen = steps.clone().find(|&step| peak(step) >= known).filter(|&it| it > steps.start);
        let end = risen.map_or(steps.start, |risen| (risen + FURTHER_STEPS).min(steps.end));
        Self { again: steps.start..end, peak: loudest - USUAL_DROP_DB / DB_PER_LOG }
    }
}

/// The network's inputs with hindsight, from the first of an utterance's `steps` until `end`.
pub(super) fn inputs(setting: &Setting, steps: Range<usize>, end: usize) -> Vec<NetworkInput> {
    let (tape, Hindsight { again, peak }) = (&setting.tape, Hindsight::of(setting, steps.clone()));
    let lag = setting.model().network.as_ref().map_or(0, |network| network.shape().blocks);
    let input = |index: usize| {
        let step = tape.step(index);
        let before = tape.step(index.saturating_sub(1).max(tape.held().start));
        let mut backdrop = step.backdrop.clone();
        if !again.is_empty() && index < again.end + lag {
            backdrop.peak = backdrop.peak.max(peak);
            backdrop.speech_shape = tape.step(steps.end - 1).backdrop.speech_shape;
        }
        let frames: [&MelFrame; 4] =
            [&before.frames[0], &before.frames[1], &step.frames[0], &step.frames[1]];
        let tell_noise = setting.options.noise != NoiseMethod::None;
        backdrop.network_input(&frames.map(|frame| frame.bands), tell_noise)
    };
    (steps.start..end).map(input).collect()
}
