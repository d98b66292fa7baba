//! Aligns the training recordings to their words.

use hearken_dsp::features::{
    Bandwidth, FRAMES_PER_STEP, MelAnalyzer, MelFrame, NetworkInput, Surroundings,
};
use hearken_dsp::simd::Arch;
use hearken_models::network::{Network, POSTERIOR_UNIT};
use hearken_models::{Density, Model, Pace, Senone, align};
use indicatif::ParallelProgressIterator;
use rayon::prelude::*;

use crate::progress;
use crate::recording::Recording;

/// The second beam is tried when no path within the first reaches the end.
const BEAMS: [f32; 2] = [120.0, 600.0];
/// The network's weight beside the GMM's 1, whose log likelihoods range several times wider.
const NETWORK_WEIGHT: f32 = 3.0;

/// How an alignment went.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fit {
    /// The GMM's mean log likelihood of a frame, in the recordings that were aligned.
    pub log_likelihood: f64,
    /// The recordings that their words do not fit.
    pub failed: usize,
}

/// Aligns every recording with the model, and with its network too if it has one.
pub(crate) fn realign(recordings: &mut [Recording], model: &Model) -> Fit {
    let (arch, bar) = (Arch::new(), progress::bar("aligning", recordings.len()));
    let densities: Vec<_> = model.mixtures.iter().map(Density::new).collect();
    let align_one = |recording: &mut Recording| {
        let features = &recording.features;
        let gmm = |frame: usize, senone: Senone| {
            densities[usize::from(senone)].score(arch, &features[frame])
        };
        let network =
            model.network.as_ref().map(|network| (network, posteriors(network, recording)));
        let score = |frame: usize, senone: Senone| {
            let Some((network, posteriors)) = &network else { return gmm(frame, senone) };
            let byte = posteriors[frame / FRAMES_PER_STEP * densities.len() + usize::from(senone)];
            let scaled =
                -f32::from(byte) * POSTERIOR_UNIT - network.log_priors()[usize::from(senone)];
            gmm(frame, senone) + NETWORK_WEIGHT * scaled
        };
        let frames = (features.len(), Pace::Frames);
        let path = BEAMS
            .iter()
            .find_map(|&beam| align(&model.tree, &recording.words, frames, beam, score));
        recording.labels = path.map(|(labels, _)| labels).unwrap_or_default();
        recording
            .labels
            .iter()
            .enumerate()
            .map(|(t, label)| f64::from(gmm(t, label.senone)))
            .sum::<f64>()
    };
    let total: f64 = recordings.par_iter_mut().progress_with(bar).map(align_one).sum();
    let frames: usize = recordings.iter().map(|recording| recording.labels.len()).sum();
    let failed = recordings.iter().filter(|recording| recording.labels.is_empty()).count();
    Fit { log_likelihood: total / frames.max(1) as f64, failed }
}

/// The network's outputs for each step of a recording.
fn posteriors(network: &Network, recording: &Recording) -> Vec<u8> {
    let (shape, mut bytes) = (network.shape(), Vec::new());
    network.run(&mut network.start(), &network_inputs(network, recording), &mut bytes);
    bytes.split_off(shape.blocks * shape.senones)
}

/// Its inputs for each step, and for its look-ahead after them.
pub(crate) fn network_inputs(network: &Network, recording: &Recording) -> Vec<NetworkInput> {
    let samples: Vec<_> =
        recording.samples.iter().map(|&sample| f32::from(sample) / 32768.0).collect();
    let mut frames = MelAnalyzer::analyze(Bandwidth::Wide, &samples);
    let shape = network.shape();
    frames.resize(frames.len() + (shape.blocks + 1) * FRAMES_PER_STEP, MelFrame::SILENT);
    let mut surroundings = Surroundings::default();
    let input = |step: &[MelFrame]| {
        step.iter().for_each(|frame| surroundings.push(frame));
        surroundings.network_input(true)
    };
    frames.chunks_exact(FRAMES_PER_STEP).map(input).collect()
}
