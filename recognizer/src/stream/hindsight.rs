//! Lets the network hear the start of an utterance again, once it knows how loud the speaker is.
//!
//! The network's inputs are relative to the loudest sound so far. Until the speaker has spoken that
//! is the noise, so distant voices and breaths look like speech, and the first word is heard
//! through a channel of which nothing is known.

use std::ops::Range;

use hearken_dsp::features::{DB_PER_LOG, MelFrame};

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
    let Setting { recognizer, tape, options, .. } = setting;
    let Some(network) = &recognizer.model().network else { return };
    let tell_noise = options.noise != NoiseMethod::None;
    let peak = |step: usize| tape.step(step).backdrop.peak;
    let loudest = steps.clone().map(peak).fold(f32::MIN, f32::max);
    let known = loudest - FAR_BELOW_DB / DB_PER_LOG;
    let Some(risen) = steps.clone().find(|&step| peak(step) >= known) else { return };
    if risen == steps.start {
        return;
    }
    let again = steps.start..(risen + FURTHER_STEPS).min(steps.end);
    let (lag, latest) = (network.shape().blocks, &tape.step(steps.end - 1).backdrop);
    let input = |index: usize| {
        let step = tape.step(index);
        let before = tape.step(index.saturating_sub(1).max(tape.held().start));
        let mut backdrop = step.backdrop.clone();
        backdrop.peak = backdrop.peak.max(loudest - USUAL_DROP_DB / DB_PER_LOG);
        backdrop.speech_shape = latest.speech_shape;
        let frames: [&MelFrame; 4] =
            [&before.frames[0], &before.frames[1], &step.frames[0], &step.frames[1]];
        backdrop.network_input(&frames.map(|frame| frame.bands), tell_noise)
    };
    let inputs: Vec<_> = (again.start..again.end + lag).map(input).collect();
    let mut posteriors = Vec::new();
    network.run(&mut network.start(), &inputs, &mut posteriors);
    tape.replace_posteriors(again.start, &posteriors[lag * network.shape().senones..]);
}
