//! The reference noises that Jacobian adaptation shifts from.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use hearken_dsp::features::{
    Bandwidth, CEPSTRA, Cepstrum, DB_PER_LOG, MelFrame, NoiseHmm, log_mel_of,
};

use super::{Environment, Recipe, Reference};
use crate::{Model, Senone};

/// A shift is only good near its reference, so the bank has one every 6 dB.
const SNRS_DB: [f32; 10] = [-6.0, 0.0, 6.0, 12.0, 18.0, 24.0, 30.0, 36.0, 42.0, 48.0];
/// Each level comes in three slopes, as multiples of speech's own: from a rumble to a hiss.
const SLOPES: [f32; 3] = [1.0, 0.4, -0.2];
/// The paper's shift moves no variance, so its references vary this much more than a steady noise.
const SPREAD: f32 = 2.5;
/// A bank keeps at most this many composed mixtures, which is 33 MB.
const MOST_KEPT: usize = 4096;

/// References at a range of levels and shapes, for one model and one bandwidth.
#[derive(Debug)]
pub struct Bank {
    references: Vec<Arc<Reference>>,
    recipe: Recipe,
}

impl Bank {
    /// The paper's references from −6 to 48 dB, 6 dB apart, in three shapes.
    pub fn new(model: &Model, bandwidth: Bandwidth) -> Self {
        Self::by_recipe(model, None, bandwidth, Recipe::Paper)
    }

    /// A single one of the paper's references.
    pub fn single(model: &Model, snr_db: f32, bandwidth: Bandwidth) -> Self {
        Self::by_recipe(model, Some(snr_db), bandwidth, Recipe::Paper)
    }

    /// The whole range of references, or the only one at an SNR.
    pub fn by_recipe(
        model: &Model,
        only_snr_db: Option<f32>,
        bandwidth: Bandwidth,
        recipe: Recipe,
    ) -> Self {
        let (speech, room) = (mean_speech(model), Arc::new(AtomicUsize::new(MOST_KEPT)));
        let reference = |snr_db: f32, slope: f32| {
            let shape = log_mel_of(&speech.map(|mean| slope * mean));
            let gain = -snr_db / DB_PER_LOG - MelFrame::level_of(&shape);
            let mut noise = NoiseHmm::typical(shape.map(|band| band + gain));
            noise.variances = noise.variances.map(|variance| variance * SPREAD);
            Reference::new(model, Environment::new(noise, bandwidth), recipe, room.clone()).into()
        };
        let level = |&snr_db: &f32| SLOPES.map(|slope| reference(snr_db, slope));
        let references = match only_snr_db {
            Some(snr_db) => vec![reference(snr_db, SLOPES[1])],
            None => SNRS_DB.iter().flat_map(level).collect(),
        };
        Self { references, recipe }
    }

    /// Composes these senones with every reference now, if that is slow and the bank has room for them
    /// all. Otherwise each is composed at its first use, and most never are.
    pub fn precompute(&self, model: &Model, senones: &[Senone]) {
        if self.recipe == Recipe::Paper && senones.len() * self.references.len() <= MOST_KEPT {
            self.references.iter().for_each(|reference| reference.precompute(model, senones));
        }
    }

    /// The reference whose spectrum is nearest to the environment's noise.
    pub fn nearest(&self, environment: &Environment) -> Arc<Reference> {
        let distance = |reference: &Reference| -> f32 {
            let bands = reference.environment.noise.mean.iter().zip(&environment.noise.mean);
            bands.map(|(a, b)| (a - b).powi(2)).sum()
        };
        let distances = self.references.iter().map(|reference| (distance(reference), reference));
        distances.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a bank has a reference").1.clone()
    }
}

fn mean_speech(model: &Model) -> Cepstrum {
    let speech = model.summary[1..].iter().flat_map(|m| m.components().map(move |c| (m, c)));
    let (mut sum, mut total) = ([0.0; CEPSTRA], f32::MIN_POSITIVE);
    for (mixture, c) in speech {
        let weight = mixture.log_weights[c].min(0.0).exp();
        sum.iter_mut().zip(&mixture.means).for_each(|(sum, mean)| *sum += weight * mean[c]);
        total += weight;
    }
    sum.map(|sum| sum / total)
}
