//! The flags that subcommands share.

use std::str::FromStr;

use clap::builder::{BoolishValueParser, PossibleValuesParser, TypedValueParser};
use clap::{Args as _, FromArgMatches};
use hearken_recognizer::{Adapt, Matrix, NoiseMethod, Options, Prior, Scorer, Skip};
use strum::VariantNames;

/// Parses an enum by name, and lists its names in the help and the completions.
pub fn by_name<T>() -> impl TypedValueParser<Value = T>
where
    T: VariantNames + FromStr + Clone + Send + Sync + 'static,
    T::Err: std::error::Error + Send + Sync,
{
    PossibleValuesParser::new(T::VARIANTS).try_map(|name| name.parse::<T>())
}

// One flag for each field of `Options`. A doc comment here would replace the subcommand's own.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Recognition")]
pub struct OptionFlags {
    /// The acoustic scorer; `large` is the most accurate
    #[arg(long, value_parser = by_name::<Scorer>(), default_value_t = Options::default().scorer)]
    scorer: Scorer,
    /// With `large`, ask the encoder when the confidence is below this; 1 always asks
    #[arg(long, value_name = "P", default_value_t = Options::default().doubt_threshold)]
    doubt_threshold: f32,
    /// The GMM's weight beside the network's 1, where it fits the speaker well; 0 is the network alone
    #[arg(long, value_name = "WEIGHT", default_value_t = Options::default().gmm_weight)]
    gmm_weight: f32,
    /// How the model is adapted to the noise before each utterance
    #[arg(long, value_name = "METHOD", value_parser = by_name::<NoiseMethod>())]
    #[arg(default_value_t = Options::default().noise)]
    noise: NoiseMethod,
    /// How much of the noise before an utterance is used
    #[arg(long, value_name = "MS", default_value_t = Options::default().noise_window_ms)]
    noise_window: u32,
    /// Make the Jacobian methods use one reference noise, at this SNR, instead of the bank
    #[arg(long, value_name = "DB", allow_negative_numbers = true)]
    reference_snr: Option<f32>,
    /// How the speaker is learnt from one utterance for the next
    #[arg(long, value_name = "METHOD", value_parser = by_name::<Adapt>())]
    #[arg(default_value_t = Options::default().adapt)]
    adapt: Adapt,
    /// The matrices of the `lp` and `lr` methods
    #[arg(long, value_parser = by_name::<Matrix>(), default_value_t = Options::default().matrix)]
    matrix: Matrix,
    /// The prior of the methods that begin with `map-`
    #[arg(long, value_parser = by_name::<Prior>(), default_value_t = Options::default().prior)]
    prior: Prior,
    /// Decode each utterance again after learning from it, which delays its result
    // Not a plain switch, whose absence would overrule it in `with`.
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new())]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "on")]
    #[arg(hide_possible_values = true)]
    second_pass: Option<bool>,
    /// The silence that ends an utterance which is complete but could go on
    #[arg(long, value_name = "MS", default_value_t = Options::default().end_silence_ms)]
    end_silence: u32,
    /// The silence that ends an utterance to which the grammar can add nothing
    #[arg(long, value_name = "MS", default_value_t = Options::default().complete_silence_ms)]
    complete_silence: u32,
    /// The silence that ends an utterance which is not yet a sentence of the grammar
    #[arg(long, value_name = "MS", default_value_t = Options::default().incomplete_silence_ms)]
    incomplete_silence: u32,
    /// The silence that is added to that while a number of a fixed length is still too short
    #[arg(long, value_name = "MS", default_value_t = Options::default().unmet_length_ms)]
    unmet_length: u32,
    /// Report a timeout after this long with no speech; 0 never
    #[arg(long, value_name = "MS", default_value_t = Options::default().no_input_timeout_ms)]
    no_input_timeout: u32,
    /// The longest utterance; one that runs on is ended there
    #[arg(long, value_name = "MS", default_value_t = Options::default().max_utterance_ms)]
    max_utterance: u32,
    /// Reject an utterance that is less likely than this to be in the grammar; 0 turns rejection off
    #[arg(long, value_name = "P", default_value_t = Options::default().rejection_threshold)]
    rejection_threshold: f32,
    /// Which words that the grammar lacks are skipped; `auto` skips harmless ones, and others around a
    /// built-in's value
    #[arg(long, value_name = "WORDS", value_parser = by_name::<Skip>())]
    #[arg(default_value_t = Options::default().skip)]
    skip: Skip,
    /// How many runners-up a result may carry
    #[arg(long, value_name = "N", default_value_t = Options::default().alternatives)]
    alternatives: u32,
    /// Report partial results [default: on in a server, off for files]
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new())]
    #[arg(hide_possible_values = true)]
    partials: Option<bool>,
    /// Report DTMF tones as keys, and keep them from becoming words [default: on]
    #[arg(long, value_name = "on|off", value_parser = BoolishValueParser::new())]
    #[arg(hide_possible_values = true)]
    dtmf: Option<bool>,
    /// How long a grammar of keys waits for the next one, while it allows more
    #[arg(long, value_name = "MS", default_value_t = Options::default().key_timeout_ms)]
    key_timeout: u32,
    /// How long it waits for the terminator, once it allows no more
    #[arg(long, value_name = "MS", default_value_t = Options::default().key_end_timeout_ms)]
    key_end_timeout: u32,
    /// The key that ends an entry of keys; '' for none
    #[arg(long, value_name = "KEY", default_value_t = Options::default().key_terminator)]
    key_terminator: String,
    /// Widen (above 1) or narrow (below 1) the search's beam
    #[arg(long, value_name = "FACTOR", default_value_t = Options::default().beam_scale)]
    beam_scale: f32,
}

impl OptionFlags {
    /// The options for a live stream, checked.
    pub fn options(&self) -> anyhow::Result<Options> {
        let mut options = Options::default();
        options.scorer = self.scorer;
        options.doubt_threshold = self.doubt_threshold;
        options.gmm_weight = self.gmm_weight;
        options.noise = self.noise;
        options.noise_window_ms = self.noise_window;
        options.reference_snr_db = self.reference_snr;
        options.adapt = self.adapt;
        options.matrix = self.matrix;
        options.prior = self.prior;
        options.second_pass = self.second_pass.unwrap_or(options.second_pass);
        options.end_silence_ms = self.end_silence;
        options.complete_silence_ms = self.complete_silence;
        options.incomplete_silence_ms = self.incomplete_silence;
        options.unmet_length_ms = self.unmet_length;
        options.no_input_timeout_ms = self.no_input_timeout;
        options.max_utterance_ms = self.max_utterance;
        options.rejection_threshold = self.rejection_threshold;
        options.skip = self.skip;
        options.alternatives = self.alternatives;
        options.partials = self.partials.unwrap_or(options.partials);
        options.dtmf = self.dtmf.unwrap_or(options.dtmf);
        options.key_timeout_ms = self.key_timeout;
        options.key_end_timeout_ms = self.key_end_timeout;
        options.key_terminator.clone_from(&self.key_terminator);
        options.beam_scale = self.beam_scale;
        options.validate().map_err(name_the_flag)?;
        Ok(options)
    }

    /// The options for files, where partial results are off unless asked for.
    pub fn file_options(&self) -> anyhow::Result<Options> {
        let mut options = self.options()?;
        options.partials = self.partials.unwrap_or(false);
        Ok(options)
    }

    /// These flags, overruled by those in `text`.
    pub fn with(&self, text: &str) -> anyhow::Result<Self> {
        let command = Self::augment_args_for_update(clap::Command::new("flags"));
        let command = command.mut_args(|arg| arg.default_value(None));
        let matches = (command.no_binary_name(true).disable_help_flag(true))
            .try_get_matches_from(text.split_whitespace())
            .map_err(|error| {
                let message = error.to_string();
                let cause = message.split("\n\n").next().unwrap_or_default();
                anyhow::anyhow!("{}", cause.trim_start_matches("error: "))
            })?;
        let mut flags = self.clone();
        flags.update_from_arg_matches(&matches)?;
        Ok(flags)
    }
}

/// A flag is its field's name with hyphens, and without the unit.
fn name_the_flag(error: hearken_recognizer::Error) -> anyhow::Error {
    if let hearken_recognizer::Error::Option { name, problem } = &error {
        let flag = name.trim_end_matches("_ms").trim_end_matches("_db").replace('_', "-");
        return anyhow::anyhow!("--{flag} {problem}");
    }
    error.into()
}
