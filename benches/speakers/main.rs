//! The supervised experiments of `docs/speakers.md`. Each prints a Markdown table.

mod task;

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use hearken_dsp::read_audio;
use hearken_recognizer::{Adapt, Profile, Recognizer, Scorer};
use hearken_train::eval::{Line, LinePlot, Mixing};
use peak_alloc::PeakAlloc;
use strum::VariantNames;

use self::task::{ENROLLED, RATE_HZ, Task};

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// The sentences that are enrolled in each noise, and the SNR of those and of the test.
const IN_NOISE: (usize, f32) = (10, 15.0);

/// Measures speaker adaptation on LibriSpeech's test-clean
#[derive(Parser)]
struct Arguments {
    /// The test-clean folder
    corpus: PathBuf,
    /// A model in place of the bundled one
    #[arg(long)]
    model: Option<PathBuf>,
    /// The acoustic scorer
    #[arg(long, default_value = "gmm")]
    scorer: Scorer,
    /// How many utterances of each speaker are tested, up to 20
    #[arg(long, default_value_t = 8)]
    tested: usize,
    #[command(subcommand)]
    experiment: Experiment,
}

#[derive(Subcommand)]
enum Experiment {
    /// Phone error against the number of enrolled sentences
    Curves {
        /// The methods
        #[arg(
            long,
            value_delimiter = ',',
            default_value = "map,mllr,maplr,mcelr,aaplr,eigenvoice,auto"
        )]
        methods: Vec<Adapt>,
        /// The numbers of sentences, rising
        #[arg(long, value_delimiter = ',', default_value = "1,2,5,10,30,60")]
        sentences: Vec<usize>,
        /// Where to write the plot, as SVG
        #[arg(long)]
        plot: Option<PathBuf>,
    },
    /// Phone error in each noise, with a profile from each
    Noises {
        /// Recordings of noise
        #[arg(required = true)]
        files: Vec<PathBuf>,
    },
    /// The time and memory that each method takes to solve, and the profiles' sizes
    Costs,
}

fn main() -> Result<()> {
    let Arguments { corpus, model, scorer, tested, experiment } = Arguments::parse();
    let recognizer = model.map_or_else(Recognizer::bundled, Recognizer::load)?;
    let task = Task::load(recognizer, &corpus, tested)?;
    match experiment {
        Experiment::Curves { methods, sentences, plot } => {
            curves(&task, scorer, (&methods, &sentences), plot.as_deref())
        }
        Experiment::Noises { files } => noises(&task, scorer, &files),
        Experiment::Costs => costs(&task),
    }
}

fn row(name: &str, cells: impl IntoIterator<Item = String>) {
    println!("| {name} | {} |", Vec::from_iter(cells).join(" | "));
}

fn heading(name: &str, columns: Vec<String>) {
    let rule = "|---".repeat(columns.len() + 1);
    row(name, columns);
    println!("{rule}|");
}

/// Each speaker's profiles.
fn enroll(
    task: &Task,
    counts: &[usize],
    channel: impl Fn(&[f32]) -> Vec<f32>,
) -> Result<Vec<Vec<Profile>>> {
    task.speakers.iter().map(|speaker| task.enroll(speaker, counts, &channel)).collect()
}

fn column(profiles: &[Vec<Profile>], index: usize) -> Vec<&Profile> {
    profiles.iter().map(|own| &own[index]).collect()
}

fn curves(
    task: &Task,
    scorer: Scorer,
    (methods, sentences): (&[Adapt], &[usize]),
    plot: Option<&Path>,
) -> Result<()> {
    let profiles = enroll(task, sentences, <[_]>::to_vec)?;
    let error =
        |adapt, index| task.error((scorer, adapt), &column(&profiles, index), <[_]>::to_vec);
    let (unadapted, mut lines) = (error(Adapt::None, 0)?, Vec::new());
    heading("Sentences", [0].iter().chain(sentences).map(usize::to_string).collect());
    for &adapt in methods {
        let mut points = vec![(0.0, unadapted)];
        for (index, &count) in sentences.iter().enumerate() {
            points.push((count as f64, error(adapt, index)?));
        }
        row(&format!("`{adapt}`"), points.iter().map(|point| format!("{:.1}", point.1)));
        points.iter_mut().for_each(|point| point.1 = 100.0 * (1.0 - point.1 / unadapted));
        lines.push(Line { name: adapt.to_string(), points });
    }
    let Some(path) = plot else { return Ok(()) };
    let (title, x_label) = ("Supervised adaptation", "Sentences enrolled");
    let plot =
        LinePlot { title, x_label, y_label: "Fewer phone errors, %", lines, diagonal: false };
    std::fs::write(path, plot.to_svg()?).with_context(|| format!("cannot write {}", path.display()))
}

fn noises(task: &Task, scorer: Scorer, files: &[PathBuf]) -> Result<()> {
    let (mut names, mut channels, mut profiles) = (Vec::new(), Vec::new(), Vec::new());
    for path in files {
        let noise = read_audio(path, RATE_HZ)?;
        let channel =
            move |speech: &[f32]| Mixing::default().mix(speech, &noise, RATE_HZ, IN_NOISE.1);
        names.push(path.file_stem().unwrap_or_default().to_string_lossy());
        profiles.push(enroll(task, &[IN_NOISE.0], &channel)?);
        channels.push(channel);
    }
    let learnt = names.iter().map(|name| format!("Learnt in {name}"));
    heading("Tested in", ["No profile".into()].into_iter().chain(learnt).collect());
    for (name, channel) in names.iter().zip(&channels) {
        let error = |adapt, profiles| task.error((scorer, adapt), &column(profiles, 0), channel);
        let adapted = profiles.iter().map(|profiles| error(Adapt::Auto, profiles));
        let errors = [error(Adapt::None, &profiles[0])].into_iter().chain(adapted);
        row(name, errors.map(|error| Ok(format!("{:.1}", error?))).collect::<Result<Vec<_>>>()?);
    }
    Ok(())
}

/// The first speaker's costs, with the least of three times.
fn costs(task: &Task) -> Result<()> {
    let counts = [1, 10, ENROLLED];
    let profiles = task.enroll(&task.speakers[0], &counts, <[_]>::to_vec)?;
    let column = |(count, it): (&usize, &Profile)| format!("{count} ({:.0} s)", it.seconds());
    heading("Sentences", counts.iter().zip(&profiles).map(column).collect());
    for name in Adapt::VARIANTS.iter().filter(|name| **name != "none") {
        let mut cells = Vec::new();
        for profile in &profiles {
            let (mut seconds, mut bytes) = (f64::MAX, 0);
            for _ in 0..3 {
                let mut stream = task.stream(Scorer::Gmm, name.parse()?)?;
                HEAP.reset_peak_usage();
                let (before, started) = (HEAP.current_usage(), Instant::now());
                stream.set_profile(profile.clone());
                seconds = seconds.min(started.elapsed().as_secs_f64());
                bytes = HEAP.peak_usage() - before;
            }
            cells.push(format!("{:.1} ms, {:.1} MB", seconds * 1e3, bytes as f64 / 1e6));
        }
        row(&format!("`{name}`"), cells);
    }
    row("Stored profile", profiles.iter().map(|it| format!("{} kB", it.to_bytes().len() / 1000)));
    Ok(())
}
