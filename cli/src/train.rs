//! `hearken train`.

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use hearken_train::{EigenvoiceSettings, Recipe, Report, Start, compile_dictionary};

use crate::encoder::EncoderFlags;
use crate::load::ModelFlag;

const EXAMPLES: &str = "\
Examples:
  hearken train --output ours.model LibriSpeech/train-clean-100
  hearken train --continue --noises noise/ --network-minutes 60 --output ours.model calls.tsv
  hearken train --continue --model ours.model --only calibration --output ours.model calls.tsv";

/// Train a model from recordings and their texts
///
/// Rows that cannot be used and words that the dictionary lacks are reported and skipped. A run that
/// was interrupted resumes when it is started again.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TSV or CSV file with `audio` and `text` columns, or a folder in LibriSpeech's layout
    #[arg(required = true, value_name = "CORPUS")]
    corpora: Vec<PathBuf>,
    /// The model file to write, or with `--only head` the head's
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Train the bundled model, or that of --model, further, instead of starting from nothing
    #[arg(long = "continue")]
    further: bool,
    #[command(flatten)]
    model: ModelFlag,
    #[command(flatten)]
    encoder: EncoderFlags,
    /// Run one stage alone, and keep the rest of the model
    #[arg(long, value_name = "STAGE", requires = "further")]
    only: Option<Stage>,
    /// A dictionary in CMUdict's format [default: that of the bundled model, or of --model]
    #[arg(long, value_name = "FILE", conflicts_with = "further")]
    dictionary: Option<PathBuf>,
    /// The most senones; a small corpus gets fewer [default: 1536]
    #[arg(long, value_name = "N", conflicts_with = "further")]
    senones: Option<usize>,
    /// How long to train the network or the head for, which needs Python with torch and numpy
    #[arg(long, value_name = "MINUTES", default_value_t = 0.0)]
    network_minutes: f64,
    /// Speech with no text, for the network to learn from the encoder: a folder of audio, or a list
    /// with an `audio` column; may be repeated
    #[arg(long, value_name = "PATH")]
    untranscribed: Vec<PathBuf>,
    /// With `--only head`, start from nothing instead of from the bundled head or that of --head
    #[arg(long, requires = "only", conflicts_with = "head")]
    new_head: bool,
    /// A folder of noise recordings to mix in; may be repeated
    #[arg(long, value_name = "FOLDER")]
    noises: Vec<PathBuf>,
    /// A folder of room impulse responses; may be repeated
    #[arg(long, value_name = "FOLDER")]
    rooms: Vec<PathBuf>,
    /// The Python that trains the network
    #[arg(long, value_name = "PROGRAM", default_value = "python3")]
    python: PathBuf,
    /// The folder for checkpoints [default: OUTPUT.work]
    #[arg(long, value_name = "FOLDER")]
    work: Option<PathBuf>,
    /// A file that keeps the decoded and aligned speech for later runs with --only
    #[arg(long, value_name = "FILE")]
    cache: Option<PathBuf>,
    /// How many threads to use [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// The clusters of states that have eigenvoices of their own
    #[arg(long, value_name = "N", default_value_t = EigenvoiceSettings::default().subspaces)]
    subspaces: usize,
    /// The most eigenvoices in each subspace
    #[arg(long, value_name = "N", default_value_t = EigenvoiceSettings::default().eigenvoices)]
    eigenvoices: usize,
    /// Drop the eigenvoices whose eigenvalues are below this share
    #[arg(long, value_name = "SHARE", default_value_t = EigenvoiceSettings::default().threshold)]
    eigenvalue_threshold: f32,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Stage {
    /// The network, and then its calibration. Speakers' profiles stay valid
    Network,
    /// The cluster models, priors and eigenvoices
    Speakers,
    /// Confidence and rejection
    Calibration,
    /// The head that `--scorer large` puts on the encoder, and then its calibration
    Head,
}

impl Args {
    fn recipe(&self) -> Result<Recipe> {
        let mut recipe = Recipe::new(self.corpora.clone(), self.output.clone());
        let Ok(network_time) = Duration::try_from_secs_f64(60.0 * self.network_minutes) else {
            bail!("--network-minutes must be a number from 0 up, not {}", self.network_minutes);
        };
        recipe.network_time = network_time;
        recipe.keep_gmm = matches!(self.only, Some(Stage::Network));
        recipe.work = self.work.clone().unwrap_or(recipe.work);
        recipe.senones = self.senones.unwrap_or(recipe.senones);
        (recipe.noises, recipe.rooms) = (self.noises.clone(), self.rooms.clone());
        recipe.python.clone_from(&self.python);
        recipe.cache.clone_from(&self.cache);
        let trains_network =
            !network_time.is_zero() && self.only.is_none_or(|it| it == Stage::Network);
        if trains_network && self.further && !self.untranscribed.is_empty() {
            recipe.untranscribed.clone_from(&self.untranscribed);
            recipe.teacher = Some(self.encoder.large()?);
        }
        recipe.eigenvoices.subspaces = self.subspaces;
        recipe.eigenvoices.eigenvoices = self.eigenvoices;
        recipe.eigenvoices.threshold = self.eigenvalue_threshold;
        Ok(recipe)
    }
}

pub fn run(args: &Args) -> Result<ExitCode> {
    let threads = rayon::ThreadPoolBuilder::new().num_threads(args.jobs.map_or(0, usize::from));
    threads.build_global().context("cannot start the threads")?;
    let (recipe, model) = (args.recipe()?, args.model.load()?.model().clone());
    let report = &mut |report: Report| {
        let _ = writeln!(io::stderr(), "{report}");
    };
    if args.only == Some(Stage::Head) {
        // A model with senones of its own gets a new head.
        let start = (!args.new_head).then(|| args.encoder.head()).transpose()?;
        let start =
            start.filter(|head| args.encoder.names_head() || head.check_fits(&model).is_ok());
        recipe.run_head(&model, args.encoder.encoder()?.into(), start, report)?;
    } else {
        match (args.only, &args.dictionary) {
            (Some(Stage::Speakers), _) => recipe.run_speakers(model, report),
            (Some(Stage::Calibration), _) => recipe.run_calibration(model, report),
            _ if args.further => recipe.run(Start::Model(model.into()), report),
            (_, Some(path)) => recipe.run(Start::Flat(compile_dictionary(path)?), report),
            (_, None) => recipe.run(Start::Flat(model.lexicon), report),
        }?;
    }
    report(Report::Progress(format!("wrote {}", args.output.display())));
    Ok(ExitCode::SUCCESS)
}
