//! The GMM's score: a log likelihood ratio against the model's summary, in the same noise. Only the
//! senones that are asked for are adapted, or scored.

use std::ops::Range;
use std::sync::Arc;

use hearken_dsp::features::{DB_PER_LOG, Features};
use hearken_dsp::simd::Arch;
use hearken_models::{Model, PackedDensity, SILENCE_SENONE, Senone};

use super::network::Posteriors;
use super::{Opinion, Ranging};
use crate::rival::Vocabulary;
use crate::search::Beam;
use crate::speaker::Voice;
use crate::stream::adaptation::Adaptation;
use crate::stream::setting::Setting;
use crate::stream::tape::Step;

pub(super) const BEAM: Beam =
    Beam { width: 24.0, most_active: 2000, word_penalty: 1.5, skip_penalty: 2.0 };
/// The GMM scores this many steps at once, for one reading of its parameters.
const BLOCK: usize = 4;
/// No speech senone's ratio counts for less, so that one odd step cannot sink a word.
const LEAST_RATIO: f32 = -10.0;
/// Brings the GMM alone to about the network's range.
const SCALE: f32 = 0.3;
const GARBAGE_SCORE: f32 = -0.1;
/// Each senone that the rival asks about has to be adapted, so it has few words.
pub(super) const RANGING: Ranging = Ranging { scale: 2.5, vocabulary: Vocabulary::Narrow };
/// The rival is sought only where the answer's ratio is below this. At 2 it doubles the scorer's cost.
const USUAL_RATIO: f32 = 0.5;
/// The GMM has no weight beside the network when the senones that the network favours have the first
/// mean ratio, and its full weight from the second.
const DISTRUSTED_RATIO: f32 = 3.0;
const TRUSTED_RATIO: f32 = 6.0;
/// Noise lowers every ratio, by this much for each decibel below this SNR.
const MASKING: f32 = 0.3;
const CLEAR_DB: f32 = 18.0;

#[derive(Clone, Copy, Default)]
struct Slot {
    /// One more than the index of the senone's density, or 0 before it is adapted.
    density: u32,
    /// One more than the block that `ratios` are of.
    block: u32,
    ratios: [f32; BLOCK],
}

/// The GMM as adapted to an utterance.
pub(crate) struct AdaptedGmm {
    arch: Arch,
    pub adaptation: Adaptation,
    voice: Option<Arc<Voice>>,
    summary: Vec<PackedDensity>,
    /// The summary's log likelihood in each block so far.
    references: Vec<[f32; BLOCK]>,
    densities: Vec<PackedDensity>,
    slots: Vec<Slot>,
}

impl AdaptedGmm {
    pub fn new(model: &Model, adaptation: Adaptation, voice: Option<Arc<Voice>>) -> Self {
        let summary = (model.mixtures.len() as Senone..).zip(&model.summary);
        let summary =
            summary.map(|(index, clean)| adaptation.compensation.density(index, clean, None));
        Self {
            arch: Arch::new(),
            summary: summary.collect(),
            adaptation,
            voice,
            references: Vec::new(),
            densities: Vec::new(),
            slots: vec![Slot::default(); model.mixtures.len()],
        }
    }

    /// Starts afresh from another adaptation, with the same voice.
    pub fn readapt(&mut self, model: &Model, adaptation: Adaptation) {
        *self = Self::new(model, adaptation, self.voice.take());
    }

    /// Forgets every senone that was adapted with the old voice.
    pub fn change_voice(&mut self, voice: Arc<Voice>) {
        self.voice = Some(voice);
        self.densities.clear();
        self.slots.fill(Slot::default());
    }

    /// Makes every whole block before the horizon ready to score.
    pub fn extend(&mut self, setting: &Setting) {
        self.adaptation.observations.extend(&setting.tape, setting.horizon());
        let blocks = self.adaptation.observations.features.as_chunks::<BLOCK>().0;
        for block in &blocks[self.references.len()..] {
            let scores = self.summary.iter().map(|density| density.scores(self.arch, block));
            self.references.push(
                scores.fold([f32::MIN; BLOCK], |a, b| std::array::from_fn(|i| a[i].max(b[i]))),
            );
        }
    }

    /// From 0 to 1, how well it fits the speech in the utterance's `steps`. It was trained on fewer
    /// accents than the network, and misleads on a speaker whom it does not fit.
    pub fn trust(&mut self, setting: &Setting, steps: Range<usize>) -> f32 {
        let (mut sum, mut count) = (0.0, 0.0_f32);
        for (index, step) in steps.enumerate().step_by(2) {
            let best = Posteriors::on_tape(setting, step).map_or(SILENCE_SENONE, |it| it.best());
            if best != SILENCE_SENONE && !setting.tape.is_mute(step) {
                sum += self.ratio(setting.model(), best, index).clamp(LEAST_RATIO, -LEAST_RATIO);
                count += 1.0;
            }
        }
        let mean = sum / count.max(1.0);
        let masked = MASKING * (CLEAR_DB - self.adaptation.snr_db).max(0.0);
        ((mean + masked - DISTRUSTED_RATIO) / (TRUSTED_RATIO - DISTRUSTED_RATIO)).clamp(0.0, 1.0)
    }

    /// ln p(x | senone) − ln p(x | summary), at `index` steps into the utterance.
    #[inline(always)]
    pub fn ratio(&mut self, model: &Model, senone: Senone, index: usize) -> f32 {
        let block = index / BLOCK;
        if self.slots[usize::from(senone)].block as usize != block + 1 {
            self.score_block(model, senone, block);
        }
        self.slots[usize::from(senone)].ratios[index % BLOCK]
    }

    #[inline(never)]
    fn score_block(&mut self, model: &Model, senone: Senone, block: usize) {
        let slot = &mut self.slots[usize::from(senone)];
        if slot.density == 0 {
            let trained = &model.mixtures[usize::from(senone)];
            let own = self.voice.as_ref().and_then(|voice| voice.mixture(model, senone));
            self.densities.push(self.adaptation.compensation.density(
                senone,
                trained,
                own.as_ref(),
            ));
            slot.density = self.densities.len() as u32;
        }
        let features: &[Features; BLOCK] =
            &self.adaptation.observations.features.as_chunks().0[block];
        let scores = self.densities[slot.density as usize - 1].scores(self.arch, features);
        slot.ratios = std::array::from_fn(|i| scores[i] - self.references[block][i]);
        slot.block = block as u32 + 1;
    }
}

/// The least ratio that silence gets in a frame at `level`.
///
/// Real noise has heavy tails, which masked speech would explain better than the noise's one
/// Gaussian does, so silence may fall back on the summary. That would also swallow words, and so it
/// is restrained in frames that are well above the noise and near the speech's level.
fn background(adaptation: &Adaptation, level: f32) -> f32 {
    let above_noise_db = level * DB_PER_LOG - adaptation.noise_level_db;
    let below_speech_db = adaptation.snr_db - above_noise_db;
    let loudness_db = (above_noise_db - 4.0).min(12.0 - below_speech_db);
    1.0 - 0.3 * loudness_db.clamp(0.0, 12.0)
}

/// The GMM's opinion of one step.
pub(super) struct GmmOpinion<'a> {
    model: &'a Model,
    gmm: &'a mut AdaptedGmm,
    index: usize,
    /// The least ratio that silence gets.
    background: f32,
}

impl<'a> GmmOpinion<'a> {
    /// Of `step`, which is `index` steps into the utterance that `gmm` is adapted to.
    pub fn new(model: &'a Model, gmm: &'a mut AdaptedGmm, index: usize, step: &Step) -> Self {
        Self { background: background(&gmm.adaptation, step.frames[0].level), model, gmm, index }
    }

    #[inline(always)]
    pub fn least_ratio(&self, senone: Senone) -> f32 {
        if senone == SILENCE_SENONE { self.background } else { LEAST_RATIO }
    }

    #[inline(always)]
    pub fn ratio(&mut self, senone: Senone) -> f32 {
        self.gmm.ratio(self.model, senone, self.index).max(self.least_ratio(senone))
    }

    /// About the most that the right words score in this step.
    pub fn ceiling(&mut self) -> f32 {
        SCALE * USUAL_RATIO.max(self.ratio(SILENCE_SENONE) - USUAL_RATIO)
    }
}

impl Opinion for GmmOpinion<'_> {
    #[inline(always)]
    fn of(&mut self, senone: Senone) -> f32 {
        SCALE * self.ratio(senone)
    }

    fn of_garbage(&mut self) -> f32 {
        GARBAGE_SCORE
    }
}
