//! What a caller may choose for a stream.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use strum::{Display, EnumString, VariantNames};

use crate::{Adapt, Error, Matrix, Prior};

/// What scores the audio against the model's senones.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Display,
    EnumString,
    VariantNames,
    Serialize,
    Deserialize,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Scorer {
    /// The network and the adapted GMM together. A model with no network uses its GMM alone.
    #[default]
    Hybrid,
    /// The adapted GMM alone: the cheapest.
    Gmm,
    /// The hybrid, and a pretrained encoder's opinion when that is in doubt: the most accurate. It needs
    /// [`Recognizer::with_encoder`](crate::Recognizer::with_encoder).
    Large,
}

/// Which words that the grammar lacks are left out of an answer, and do not spoil it. A negation or a
/// correction never is.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Display,
    EnumString,
    VariantNames,
    Serialize,
    Deserialize,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Skip {
    /// None.
    None,
    /// Hesitations, courtesies, and openings such as "it's" and "my number is".
    Harmless,
    /// Those, and other words before or after the value when the grammar is one built-in.
    #[default]
    Auto,
    /// Those, and other words before or after the answer of any grammar.
    Any,
}

/// How the model meets the noise that was heard before an utterance.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Display,
    EnumString,
    VariantNames,
    Serialize,
    Deserialize,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum NoiseMethod {
    /// The trained model, with the channel alone.
    None,
    /// HMM composition of means and variances in the linear spectrum.
    Novo,
    /// A shift of means and variances by precomputed Jacobians, from the nearest reference noise.
    Jacobian,
    /// Spectral subtraction.
    Ss,
    /// Subtraction, then composition with the residual noise.
    SsNovo,
    /// Subtraction, then a Jacobian shift to the residual noise, from references that were composed
    /// through the same subtraction.
    SsJacobian,
    /// The recommended method, which is [`SsJacobian`](Self::SsJacobian).
    #[default]
    Auto,
    /// Jacobians taken afresh at the tracked noise, with no subtraction.
    Linearised,
    /// The shift as its paper has it: of the means alone.
    JacobianPaper,
    /// Subtraction with the paper's constants, then the paper's shift.
    SsJacobianPaper,
}

/// A stream's settings. Start from [`Options::default`] and set fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// The acoustic scorer.
    pub scorer: Scorer,
    /// With [`Scorer::Large`], the encoder is asked when the confidence is below this; 1 always asks.
    pub doubt_threshold: f32,
    /// The GMM's weight beside the network's 1 in the hybrid score, where it fits the speaker well; 0
    /// is the network alone.
    pub gmm_weight: f32,
    /// The noise adaptation.
    pub noise: NoiseMethod,
    /// How much of the noise before an utterance is used.
    pub noise_window_ms: u32,
    /// Makes the Jacobian methods use one reference noise, at this SNR, instead of the bank.
    pub reference_snr_db: Option<f32>,
    /// How the speaker is learnt from one utterance for the next.
    pub adapt: Adapt,
    /// The matrices of the linear projection and regression forms.
    pub matrix: Matrix,
    /// The prior of the MAP forms of linear projection.
    pub prior: Prior,
    /// Whether each utterance is decoded again after learning from it, which delays its final.
    pub second_pass: bool,
    /// The silence that ends an utterance which is complete but which the grammar lets go on.
    pub end_silence_ms: u32,
    /// The silence that ends an utterance to which the grammar can add nothing.
    pub complete_silence_ms: u32,
    /// The silence that ends an utterance which is not yet a sentence of the grammar.
    pub incomplete_silence_ms: u32,
    /// The silence that is added to that while a number of a fixed length is still too short.
    pub unmet_length_ms: u32,
    /// Reports [`Event::NoInput`](crate::Event::NoInput) after this long with no speech; 0 never.
    pub no_input_timeout_ms: u32,
    /// The longest utterance. One that runs on is ended there.
    pub max_utterance_ms: u32,
    /// Utterances whose [`in_grammar`](crate::Utterance::in_grammar) is below this are rejected; 0
    /// turns rejection off.
    pub rejection_threshold: f32,
    /// The words around an answer that are skipped.
    pub skip: Skip,
    /// How many runners-up a final may carry beside the best sentence.
    pub alternatives: u32,
    /// Whether partial results are reported. Finals are the same either way.
    pub partials: bool,
    /// Whether DTMF tones are reported as keys, and kept from becoming words.
    pub dtmf: bool,
    /// How long a grammar of keys waits for the next one, while it allows more.
    pub key_timeout_ms: u32,
    /// How long it waits for the terminator, once it allows no more.
    pub key_end_timeout_ms: u32,
    /// The key that ends an entry of keys; empty for none.
    pub key_terminator: String,
    /// Widens (above 1) or narrows (below 1) the search's beam.
    pub beam_scale: f32,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            scorer: Scorer::default(),
            doubt_threshold: 0.9,
            gmm_weight: 0.2,
            noise: NoiseMethod::default(),
            noise_window_ms: 500,
            reference_snr_db: None,
            adapt: Adapt::default(),
            matrix: Matrix::default(),
            prior: Prior::default(),
            second_pass: false,
            end_silence_ms: 800,
            complete_silence_ms: 400,
            incomplete_silence_ms: 1500,
            unmet_length_ms: 1500,
            no_input_timeout_ms: 0,
            max_utterance_ms: 30_000,
            rejection_threshold: 0.65,
            skip: Skip::default(),
            alternatives: 0,
            partials: true,
            dtmf: true,
            key_timeout_ms: 5000,
            key_end_timeout_ms: 0,
            key_terminator: "#".into(),
            beam_scale: 1.0,
        }
    }
}

impl Options {
    /// Reads a JSON object of fields, such as `{"scorer": "gmm"}`. The rest keep their defaults.
    ///
    /// # Errors
    /// [`Error::Option`] names the first field that is unknown, of the wrong type, or out of range.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let refuse = |problem| Error::Option { name: "options", problem };
        let fields: serde_json::Map<_, _> = serde_json::from_str(text)
            .map_err(|error| refuse(format!("are not a JSON object: {error}")))?;
        // Serde does not say which field has the wrong type.
        for (name, value) in &fields {
            Self::deserialize(serde_json::json!({ name: value }))
                .map_err(|error| refuse(format!("cannot have this {name}: {error}")))?;
        }
        let options = Self::deserialize(fields).map_err(|error| refuse(error.to_string()))?;
        options.validate().map(|()| options)
    }

    /// Checks every setting against its range.
    ///
    /// # Errors
    /// [`Error::Option`] names the first setting that is out of range.
    pub fn validate(&self) -> Result<(), Error> {
        within("doubt_threshold", self.doubt_threshold, 0.0..=1.0)?;
        within("gmm_weight", self.gmm_weight, 0.0..=1.0)?;
        within("noise_window_ms", self.noise_window_ms, 50..=10_000)?;
        within("reference_snr_db", self.reference_snr_db.unwrap_or(0.0), -20.0..=60.0)?;
        within("end_silence_ms", self.end_silence_ms, 100..=10_000)?;
        within("complete_silence_ms", self.complete_silence_ms, 100..=10_000)?;
        within("incomplete_silence_ms", self.incomplete_silence_ms, 100..=10_000)?;
        within("unmet_length_ms", self.unmet_length_ms, 0..=10_000)?;
        within("max_utterance_ms", self.max_utterance_ms, 500..=120_000)?;
        within("rejection_threshold", self.rejection_threshold, 0.0..=1.0)?;
        within("alternatives", self.alternatives, 0..=30)?;
        within("key_timeout_ms", self.key_timeout_ms, 100..=120_000)?;
        within("key_end_timeout_ms", self.key_end_timeout_ms, 0..=120_000)?;
        if !self.key_terminator.is_empty() {
            check_key("key_terminator", &self.key_terminator)?;
        }
        within("beam_scale", self.beam_scale, 0.25..=4.0)
    }
}

pub(crate) fn check_key(name: &'static str, key: &str) -> Result<(), Error> {
    const KEYS: &str = "0123456789*#ABCD";
    let refusal = || Error::Option { name, problem: format!("must be one of {KEYS}") };
    (key.len() == 1 && KEYS.contains(key)).then_some(()).ok_or_else(refusal)
}

fn within<T: PartialOrd + std::fmt::Display>(
    name: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), Error> {
    if range.contains(&value) {
        return Ok(());
    }
    let problem = format!("must be from {} to {}, not {value}", range.start(), range.end());
    Err(Error::Option { name, problem })
}
