//! `hearken eval`.

use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use hearken_train::eval::{Evaluation, Mixing, Noise, Recording, Report, System};

use crate::encoder::EncoderFlags;
use crate::flags::OptionFlags;
use crate::load::{GrammarFlags, ModelFlag};

const EXAMPLES: &str = "\
Examples:
  hearken eval --grammar digits --same oh=zero calls.tsv
  hearken eval --grammar menu.gram --noises noise/ --snr 20,10,0 --plot errors.svg calls.tsv
  hearken eval --grammar digits --noises engine --scorer gmm \\
      --compare '--noise none' --compare '--noise jacobian' calls.tsv";

const BUILT_IN_NOISE: &str = "engine";

/// Measure errors, speed and confidence on recordings whose texts are known
///
/// A recording whose text is empty, or is not a sentence of the grammar, should be rejected. One that
/// cannot be read is named and left out; the others are still reported, and the exit status is 1.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TSV or CSV file with `audio` and `text` columns, or a folder in LibriSpeech's layout
    #[arg(required = true, value_name = "LIST")]
    lists: Vec<PathBuf>,
    #[command(flatten)]
    grammar: GrammarFlags,
    #[command(flatten)]
    model: ModelFlag,
    #[command(flatten)]
    encoder: EncoderFlags,
    /// Measure the options with these flags added; repeat it to compare sets side by side
    #[arg(long, value_name = "FLAGS", allow_hyphen_values = true)]
    compare: Vec<String>,
    /// Count these words as the same, as in `oh=zero`; may be repeated
    #[arg(long, value_name = "WORD=WORD")]
    same: Vec<String>,
    /// Score a text outside the grammar word by word, instead of expecting its rejection
    #[arg(long)]
    score_all: bool,
    /// How many recordings are decoded at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    noise: NoiseFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    options: OptionFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Added noise")]
struct NoiseFlags {
    /// A folder of noises, one noise, or `engine` for a synthetic one; may be repeated
    #[arg(long, value_name = "PATH")]
    noises: Vec<PathBuf>,
    /// The SNRs at which each noise is added
    #[arg(long, value_name = "DB,...", requires = "noises", default_value = "20,15,10,5,0")]
    #[arg(value_delimiter = ',', allow_hyphen_values = true)]
    snr: Vec<f32>,
    /// Give each recording only this many of the noises at each SNR, in rotation [default: all]
    #[arg(long, value_name = "N", requires = "noises")]
    noises_per_recording: Option<NonZeroUsize>,
    /// Noise alone before each recording
    #[arg(long, value_name = "MS", default_value_t = Mixing::default().lead_ms)]
    #[arg(requires = "noises", value_parser = clap::value_parser!(u32).range(..=60_000))]
    lead: u32,
    /// Noise alone after each recording
    #[arg(long, value_name = "MS", default_value_t = Mixing::default().tail_ms)]
    #[arg(requires = "noises", value_parser = clap::value_parser!(u32).range(..=60_000))]
    tail: u32,
    /// Picks the excerpts of noise; the same seed gives the same audio
    #[arg(long, value_name = "N", default_value_t = Mixing::default().seed)]
    seed: u64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
struct OutputFlags {
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
    /// Write an SVG plot of word errors against SNR
    #[arg(long, value_name = "FILE", requires = "noises")]
    plot: Option<PathBuf>,
    /// Write an SVG plot of observed against stated confidence
    #[arg(long, value_name = "FILE")]
    calibration_plot: Option<PathBuf>,
    /// Write an SVG plot of false accepts against false rejects
    #[arg(long, value_name = "FILE")]
    rejection_plot: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<ExitCode> {
    args.output.check_folders()?;
    let mut bad_rows = Vec::new();
    let mut recordings = Vec::new();
    for list in &args.lists {
        recordings.extend(Recording::read_all(list, &mut |problem| bad_rows.push(problem))?);
    }
    let evaluation = args.evaluation()?;
    let jobs = args.jobs.map_or(0, NonZeroUsize::get).min(recordings.len());
    let threads = rayon::ThreadPoolBuilder::new().num_threads(jobs).build()?;
    let mut report = threads.install(|| evaluation.run(&recordings))?;
    report.skipped.splice(..0, bad_rows);

    for problem in &report.skipped {
        crate::report(&anyhow::anyhow!("{problem}"));
    }
    if let Some(first) = report.outside_grammar.first() {
        warn(format!(
            "texts outside the grammar are expected to be rejected, unless --score-all is given; \
             there are {}, and the first is that of {first}",
            report.outside_grammar.len()
        ));
    }
    // Neither output is lost when the other cannot be written.
    let (plotted, printed) = (args.output.plot(&report), args.output.print(&report));
    plotted.and(printed)?;
    Ok(if report.skipped.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn warn(message: String) {
    let _ = writeln!(io::stderr(), "warning: {message}");
}

impl Args {
    fn evaluation(&self) -> Result<Evaluation> {
        let systems = self.systems()?;
        let scorers = systems.iter().map(|system| system.options.scorer);
        let recognizer = self.encoder.equip(self.model.load()?, scorers)?;
        let grammar = self.grammar.compile(&recognizer)?;
        let mut evaluation = Evaluation::new(recognizer, grammar);
        evaluation.systems = systems;
        evaluation.score_all = self.score_all;
        for group in &self.same {
            evaluation.equivalences.add(group).context("--same")?;
        }
        for path in &self.noise.noises {
            if path == BUILT_IN_NOISE && !path.exists() {
                evaluation.noises.push(Noise::engine(self.noise.seed));
            } else {
                evaluation.noises.extend(Noise::read_all(path, &mut warn)?);
            }
        }
        evaluation.snrs_db.clone_from(&self.noise.snr);
        evaluation.noises_per_recording = self.noise.noises_per_recording.map(NonZeroUsize::get);
        evaluation.mixing.lead_ms = self.noise.lead;
        evaluation.mixing.tail_ms = self.noise.tail;
        evaluation.mixing.seed = self.noise.seed;
        Ok(evaluation)
    }

    fn systems(&self) -> Result<Vec<System>> {
        let system = |flags: &str| -> Result<System> {
            let options = self.options.with(flags)?.file_options()?;
            let name = match flags.trim() {
                "" => format!("--scorer {} --noise {}", options.scorer, options.noise),
                flags => flags.into(),
            };
            Ok(System { name, options })
        };
        if self.compare.is_empty() {
            return Ok(vec![system("")?]);
        }
        let compared = self.compare.iter();
        compared
            .map(|flags| system(flags).with_context(|| format!("--compare {flags:?}")))
            .collect()
    }
}

impl OutputFlags {
    /// Finds a mistyped folder now, and not after a long run.
    fn check_folders(&self) -> Result<()> {
        let paths = [&self.plot, &self.calibration_plot, &self.rejection_plot];
        for folder in paths.into_iter().flatten().filter_map(|path| path.parent()) {
            ensure!(folder == "" || folder.is_dir(), "there is no folder {}", folder.display());
        }
        Ok(())
    }

    fn plot(&self, report: &Report) -> Result<()> {
        for (path, plot) in [
            (&self.plot, report.error_plot()),
            (&self.calibration_plot, report.calibration_plot()),
            (&self.rejection_plot, report.rejection_plot()),
        ] {
            let Some(path) = path else { continue };
            if plot.lines.iter().all(|line| line.points.is_empty()) {
                warn(format!(
                    "{} is empty: errors need recordings to recognize, and false accepts need \
                     recordings to reject",
                    path.display()
                ));
            }
            std::fs::write(path, plot.to_svg()?)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }

    fn print(&self, report: &Report) -> Result<()> {
        let text = if self.json {
            serde_json::to_string_pretty(report)? + "\n"
        } else {
            report.to_string()
        };
        Ok(io::stdout().write_all(text.as_bytes())?)
    }
}
