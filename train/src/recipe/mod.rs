//! A training run from corpora to a model file, stage by stage.

mod head;

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use hearken_dsp::features::Bandwidth;
use hearken_encoder::Large;
use hearken_grammar::Lexicon;
use hearken_models::Model;
use rand::prelude::*;

use crate::alignment::realign;
use crate::augment::{Augmenter, Sounds, Teacher};
use crate::checkpoint::{Checkpoints, Position, write_whole};
use crate::descent::{self, Descent, Progress};
use crate::recording::{self, Recording};
use crate::{EigenvoiceSettings, cache, calibration, corpus, gmm, speakers};

/// What a run starts from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Start {
    /// Nothing but a compiled lexicon.
    Flat(Arc<[u8]>),
    /// A model, whose senones are kept and whose GMM and network are trained further.
    Model(Box<Model>),
}

/// The inputs and settings of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recipe {
    /// Folders in LibriSpeech's layout, and lists of audio and text.
    pub corpora: Vec<PathBuf>,
    /// The model file to write.
    pub output: PathBuf,
    /// The folder for checkpoints.
    pub work: PathBuf,
    /// The most senones to tie states into. A small corpus gets fewer.
    pub senones: usize,
    /// Folders of noise recordings, mixed into the network's examples beside synthetic noises.
    pub noises: Vec<PathBuf>,
    /// Folders of room impulse responses, likewise.
    pub rooms: Vec<PathBuf>,
    /// How long to train the network for. With no time, only the GMM is trained.
    pub network_time: Duration,
    /// With [`Start::Model`], trains the network alone. The GMM stays as it is, and so speakers'
    /// profiles stay valid.
    pub keep_gmm: bool,
    /// The threads that train the network.
    pub network_threads: usize,
    /// A Python that has torch and numpy, needed only to train the network.
    pub python: PathBuf,
    /// A file that keeps the decoded and aligned speech for later runs that leave the GMM alone.
    pub cache: Option<PathBuf>,
    /// Speech with no text: folders of audio, and lists with an `audio` column. The network learns what
    /// the [`teacher`](Self::teacher) makes of it.
    pub untranscribed: Vec<PathBuf>,
    /// The encoder, with a head for the model's senones.
    pub teacher: Option<Large>,
    /// How many subspaces and eigenvoices to find.
    pub eigenvoices: EigenvoiceSettings,
}

/// Something that a run has to say.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Report {
    /// Some input was left out.
    Warning(String),
    /// A step was taken.
    Progress(String),
    /// The recordings were aligned, with this mean log likelihood of a frame.
    Aligned(f64),
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Warning(text) => write!(f, "warning: {text}"),
            Self::Progress(text) => f.write_str(text),
            Self::Aligned(score) => write!(f, "aligned, with log likelihood {score:.2} a frame"),
        }
    }
}

impl From<Progress> for Report {
    fn from(Progress { done, batches, loss }: Progress) -> Self {
        let minutes = done.as_secs_f64() / 60.0;
        Self::Progress(format!("loss {loss:.3} after {minutes:.0} min and {batches} batches"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Stage {
    Monophones,
    Tie,
    Reestimate,
    Network,
}

impl Recipe {
    /// A run that trains a GMM on `corpora`, with its checkpoints beside `output`.
    pub fn new(corpora: Vec<PathBuf>, output: PathBuf) -> Self {
        Self {
            corpora,
            work: output.with_added_extension("work"),
            output,
            senones: 1536,
            noises: Vec::new(),
            rooms: Vec::new(),
            network_time: Duration::ZERO,
            keep_gmm: false,
            network_threads: rayon::current_num_threads(),
            python: "python3".into(),
            cache: None,
            untranscribed: Vec::new(),
            teacher: None,
            eigenvoices: EigenvoiceSettings::default(),
        }
    }

    /// Trains, resuming from the work folder's checkpoint if it has one, and writes the model.
    ///
    /// # Errors
    /// If a corpus or folder cannot be read, nothing in the corpora can be used, the network's
    /// script fails, or a file cannot be written.
    pub fn run(&self, start: Start, report: &mut dyn FnMut(Report)) -> Result<Model> {
        ensure!((118..=20_000).contains(&self.senones), "senones must be from 118 to 20000");
        self.check_eigenvoices()?;
        if !self.network_time.is_zero() {
            descent::check_python(&self.python)?;
        }
        let (mut stages, lexicon, mut model) = match start {
            Start::Flat(lexicon) => {
                (vec![Stage::Monophones, Stage::Tie, Stage::Tie, Stage::Reestimate], lexicon, None)
            }
            Start::Model(model) => {
                let stages = if self.keep_gmm { vec![] } else { vec![Stage::Reestimate] };
                (stages, model.lexicon.clone(), Some(*model))
            }
        };
        if !self.untranscribed.is_empty() && !self.network_time.is_zero() {
            let (teacher, model) = self.teacher.as_ref().zip(model.as_ref()).context(
                "speech with no text needs a model to continue, and a head for it to learn from",
            )?;
            teacher.head.check_fits(model)?;
        }
        let changes_gmm = !stages.is_empty();
        ensure!(changes_gmm || !self.network_time.is_zero(), "give the network some time to train");
        let warn = &mut |text| report(Report::Warning(text));
        let entries = self.entries(warn)?;
        let sounds = self.sounds(warn)?;

        let started_from = model.as_ref().map_or_else(|| lexicon.to_vec(), Model::to_bytes);
        let settings =
            format!("{entries:?} {stages:?} {:?}", (self.senones, &self.noises, &self.rooms));
        let fingerprint = crc32fast::hash(&[settings.as_bytes(), &started_from].concat());
        let checkpoints = Checkpoints::open(&self.work, fingerprint)?;
        let resumed = checkpoints.latest()?;
        let mut recordings = match model.as_ref().filter(|_| !changes_gmm) {
            Some(model) => self.aligned(&entries, model, report)?,
            None => recording::load(&entries, &Lexicon::open(lexicon.clone())?, warn)?,
        };
        let samples: usize = recordings.iter().map(|recording| recording.samples.len()).sum();
        let hours = samples as f64 / f64::from(Bandwidth::Wide.rate_hz()) / 3600.0;
        report(Report::Progress(format!("read {} recordings, {hours:.1} hours", recordings.len())));

        let continued = model.as_ref().is_some_and(|model| model.network.is_some());
        let mut position = Position::default();
        if let Some((saved, at)) = resumed {
            report(Report::Progress(format!("resuming after stage {}", at.stages)));
            (model, position) = (Some(saved), at);
        }
        stages.extend(
            (self.network_time.as_secs_f64() > position.network_seconds).then_some(Stage::Network),
        );
        let mut model = model.unwrap_or_else(|| gmm::monophones(&mut recordings, lexicon));
        for (index, &stage) in stages.iter().enumerate().skip(position.stages) {
            report(Report::Progress(format!("stage {} of {}: {stage:?}", index + 1, stages.len())));
            // Reestimation keeps the senones and moves them little, so its alignment serves again.
            let aligned =
                stage == Stage::Network && recordings.iter().any(|r| !r.labels.is_empty());
            if stage != Stage::Monophones && !aligned {
                align(&mut recordings, &model, report)?;
            }
            match stage {
                Stage::Monophones => {}
                Stage::Tie => gmm::tie(&mut model, &mut recordings, self.senones),
                Stage::Reestimate => {
                    // Only a model that was given to this run can have profiles.
                    let parent = (index == 0).then(|| model.fingerprint());
                    model.ancestors.extend(parent);
                    gmm::reestimate(&mut model, &recordings);
                }
                Stage::Network => {
                    self.train_network(
                        &mut model,
                        &recordings,
                        &sounds,
                        (&checkpoints, position, continued),
                        report,
                    )?;
                    // This stage's progress is counted in seconds, so that more time continues it.
                    continue;
                }
            }
            position.stages = index + 1;
            checkpoints.save(&model, position)?;
        }
        // These are too short to need checkpoints.
        if changes_gmm {
            self.learn_speakers(&mut model, &mut recordings, report)?;
        }
        align_by_gmm(&mut recordings, &mut model, report)?;
        if !self.network_time.is_zero() {
            learn_voices(&mut model, &recordings, report);
        }
        calibrate(&recordings, report, |usable| {
            calibration::calibrate(&mut model, usable, &sounds)
        })?;
        self.write(model)
    }

    /// Runs one stage alone: learns anew how speakers differ, keeps the rest of `model`, and writes
    /// it. It reads only a few minutes of each speaker.
    ///
    /// # Errors
    /// If a corpus cannot be read, nothing in the corpora can be used, or the file cannot be written.
    pub fn run_speakers(&self, mut model: Model, report: &mut dyn FnMut(Report)) -> Result<Model> {
        self.check_eigenvoices()?;
        let warn = &mut |text| report(Report::Warning(text));
        let entries = speakers::sample(self.entries(warn)?);
        let mut recordings =
            recording::load(&entries, &Lexicon::open(model.lexicon.clone())?, warn)?;
        self.learn_speakers(&mut model, &mut recordings, report)?;
        learn_voices(&mut model, &recordings, report);
        self.write(model)
    }

    /// Runs one stage alone: calibrates confidence and rejection, keeps the rest of `model`, and
    /// writes it. It reads only the speakers that are held out, if any are.
    ///
    /// # Errors
    /// As for [`run_speakers`](Self::run_speakers).
    pub fn run_calibration(
        &self,
        mut model: Model,
        report: &mut dyn FnMut(Report),
    ) -> Result<Model> {
        let warn = &mut |text| report(Report::Warning(text));
        let (mut entries, sounds) = (self.entries(warn)?, self.sounds(warn)?);
        if self.cache.is_none() && entries.iter().any(|entry| entry.held_out) {
            entries.retain(|entry| entry.held_out);
        }
        let recordings = self.aligned(&entries, &model, report)?;
        calibrate(&recordings, report, |usable| {
            calibration::calibrate(&mut model, usable, &sounds)
        })?;
        self.write(model)
    }

    fn check_eigenvoices(&self) -> Result<()> {
        let EigenvoiceSettings { subspaces, eigenvoices, threshold } = self.eigenvoices;
        ensure!((1..=1000).contains(&subspaces), "subspaces must be from 1 to 1000");
        ensure!(eigenvoices <= 200, "eigenvoices must be from 0 to 200");
        ensure!(
            (0.0..1.0).contains(&threshold),
            "the eigenvalue threshold must be from 0 to below 1"
        );
        Ok(())
    }

    fn entries(&self, warn: &mut dyn FnMut(String)) -> Result<Vec<corpus::Entry>> {
        let mut entries = Vec::new();
        for path in &self.corpora {
            entries.extend(corpus::read(path, warn)?);
        }
        calibration::hold_out(&mut entries);
        Ok(entries)
    }

    /// The recordings with their labels and without the GMM's features, from the cache if it has them.
    fn aligned(
        &self,
        entries: &[corpus::Entry],
        model: &Model,
        report: &mut dyn FnMut(Report),
    ) -> Result<Vec<Recording>> {
        let fingerprint = cache::fingerprint(entries, model);
        let cached = self.cache.as_ref().map(|path| cache::read(path, fingerprint));
        if let Some(recordings) = cached.transpose()?.flatten() {
            return Ok(recordings);
        }
        let warn = &mut |text| report(Report::Warning(text));
        let mut recordings =
            recording::load(entries, &Lexicon::open(model.lexicon.clone())?, warn)?;
        align(&mut recordings, model, report)?;
        recordings.iter_mut().for_each(|recording| recording.features = Vec::new());
        if let Some(path) = &self.cache {
            cache::write(path, fingerprint, &recordings)?;
        }
        Ok(recordings)
    }

    fn sounds(&self, warn: &mut dyn FnMut(String)) -> Result<Sounds> {
        Ok(Sounds {
            noises: corpus::read_sounds(&self.noises, warn)?,
            rooms: corpus::read_sounds(&self.rooms, warn)?,
        })
    }

    fn learn_speakers(
        &self,
        model: &mut Model,
        recordings: &mut [Recording],
        report: &mut dyn FnMut(Report),
    ) -> Result<()> {
        align_by_gmm(recordings, model, report)?;
        let count = speakers::train(model, recordings, &self.eigenvoices);
        report(Report::Progress(format!("learnt how {count} speakers differ")));
        Ok(())
    }

    fn write(&self, model: Model) -> Result<Model> {
        write_whole(&self.output, &model.to_bytes())?;
        Ok(model)
    }

    fn train_network(
        &self,
        model: &mut Model,
        recordings: &[Recording],
        sounds: &Sounds,
        (checkpoints, position, continued): (&Checkpoints, Position, bool),
        report: &mut dyn FnMut(Report),
    ) -> Result<()> {
        let warn = &mut |text| report(Report::Warning(text));
        let untranscribed = recording::load_untranscribed(&self.untranscribed, warn)?;
        let teacher = self.teacher.as_ref().and_then(|large| Teacher::new(large, &untranscribed));
        let (rng, tree, start) = (&mut fresh_rng(), model.tree.clone(), model.network.clone());
        let augmenter = Augmenter::new(&learnt_from(recordings), &tree, sounds, rng);
        let descent = self.descent(continued, Duration::from_secs_f64(position.network_seconds));
        let keep = |network, progress: Progress| {
            let network_seconds = progress.done.as_secs_f64();
            report(progress.into());
            model.network = Some(network);
            checkpoints.save(model, Position { network_seconds, ..position })
        };
        let start = (tree.senones(), start.as_ref());
        descent::network::train(&augmenter, teacher.as_ref(), start, &descent, rng, keep)
    }

    fn descent(&self, continued: bool, done: Duration) -> Descent<'_> {
        let (threads, duration) = (self.network_threads, self.network_time);
        Descent { python: &self.python, work: &self.work, threads, continued, duration, done }
    }
}

/// A run that continues another must not replay its examples.
fn fresh_rng() -> SmallRng {
    SmallRng::seed_from_u64(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs())
}

fn learnt_from(recordings: &[Recording]) -> Vec<&Recording> {
    recordings.iter().filter(|it| !it.held_out && !it.labels.is_empty()).collect()
}

fn align(
    recordings: &mut [Recording],
    model: &Model,
    report: &mut dyn FnMut(Report),
) -> Result<()> {
    let fit = realign(recordings, model);
    ensure!(fit.failed < recordings.len(), "no recording is long enough for its words");
    if fit.failed > 0 {
        report(Report::Warning(format!(
            "skipped {} recordings that their words do not fit",
            fit.failed
        )));
    }
    report(Report::Aligned(fit.log_likelihood));
    Ok(())
}

fn learn_voices(model: &mut Model, recordings: &[Recording], report: &mut dyn FnMut(Report)) {
    let count = speakers::train_prior(model, recordings);
    if count > 0 {
        report(Report::Progress(format!("learnt how the network differs for {count} speakers")));
    }
}

/// Aligns recordings that are not yet aligned, which is several times quicker without the network.
fn align_by_gmm(
    recordings: &mut [Recording],
    model: &mut Model,
    report: &mut dyn FnMut(Report),
) -> Result<()> {
    if recordings.iter().all(|recording| recording.labels.is_empty()) {
        let network = model.network.take();
        align(recordings, model, report)?;
        model.network = network;
    }
    Ok(())
}

/// Gives `fit` the recordings to calibrate on, and reports the number of trials that it returns.
fn calibrate(
    recordings: &[Recording],
    report: &mut dyn FnMut(Report),
    fit: impl FnOnce(&[&Recording]) -> Result<usize>,
) -> Result<()> {
    let some_held_out = recordings.iter().any(|recording| recording.held_out);
    let usable = |it: &&Recording| it.held_out == some_held_out && !it.labels.is_empty();
    let usable: Vec<_> = recordings.iter().filter(usable).collect();
    report(match fit(&usable)? {
        0 => Report::Warning("too little speech to calibrate confidence on".into()),
        trials => Report::Progress(format!("calibrated confidence on {trials} trials")),
    });
    Ok(())
}

/// Compiles a dictionary in CMUdict's format, for [`Start::Flat`].
///
/// # Errors
/// If the file cannot be read or is malformed.
pub fn compile_dictionary(path: &Path) -> Result<Arc<[u8]>> {
    let compile = || -> Result<_> {
        Ok(Lexicon::compile(&hearken_grammar::decode_text(&fs::read(path)?)?)?.into())
    };
    compile().with_context(|| format!("cannot use the dictionary {}", path.display()))
}
