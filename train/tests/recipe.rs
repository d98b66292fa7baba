//! Whole runs on the five bundled samples.

use std::fs;
use std::path::Path;

use hearken_recognizer::{AudioFormat, Encoding, Event, GrammarSource, Options, Recognizer};
use hearken_train::{Recipe, Report, Start, compile_dictionary};

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../cli/samples");
const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures");

fn train(recipe: &Recipe) -> anyhow::Result<Vec<Report>> {
    let (lexicon, mut reports) =
        (compile_dictionary(&Path::new(FIXTURES).join("small.dict"))?, Vec::new());
    recipe.run(Start::Flat(lexicon), &mut |report| reports.push(report))?;
    Ok(reports)
}

fn transcribe(model: &Path, sample: &str) -> Vec<String> {
    let (recognizer, mut options) = (Recognizer::load(model).unwrap(), Options::default());
    (options.scorer, options.rejection_threshold) = (hearken_recognizer::Scorer::Gmm, 0.0);
    let phrases = GrammarSource::phrases(["seven zero three eight", "four one five", "nine two"]);
    let (grammar, format) =
        (recognizer.compile(&phrases).unwrap(), AudioFormat::new(Encoding::Pcm16, 16_000));
    let mut stream = recognizer.stream(&grammar, format, options).unwrap();
    let audio = hearken_dsp::read_audio(&Path::new(SAMPLES).join(sample), 16_000).unwrap();
    let events = stream.push_samples(&audio).unwrap().into_iter().chain(stream.finish());
    events
        .filter_map(|event| if let Event::Final(it) = event { Some(it.text) } else { None })
        .collect()
}

#[test]
fn a_run_raises_the_likelihood_skips_bad_rows_and_resumes() {
    let folder = tempfile::tempdir().unwrap();
    let (good, bad) = (Path::new(SAMPLES).join("samples.tsv"), folder.path().join("bad.tsv"));
    let rows = format!("audio\ttext\nabsent.wav\tnine\nbad.tsv\n{SAMPLES}/digits-3.flac\tNyne!\n");
    fs::write(&bad, rows).unwrap();
    let mut recipe = Recipe::new(vec![good, bad], folder.path().join("small.model"));
    let reports = train(&recipe).unwrap();

    let score = |report: &Report| if let Report::Aligned(it) = report { Some(*it) } else { None };
    let scores: Vec<_> = reports.iter().filter_map(score).collect();
    assert!(scores[scores.len() - 1] > scores[0], "{scores:?}");
    for cause in ["absent.wav", "line 3", "nyne"] {
        assert!(
            reports.iter().any(|it| matches!(it, Report::Warning(text) if text.contains(cause))),
            "{cause}"
        );
    }
    assert_eq!(transcribe(&recipe.output, "digits-2.flac"), ["seven zero three eight"]);

    let again = train(&recipe).unwrap();
    assert!(again.contains(&Report::Progress("resuming after stage 4".into())), "{again:?}");
    recipe.senones = 200;
    assert!(train(&recipe).unwrap_err().to_string().contains("other data or settings"));
}

#[test]
#[cfg(unix)]
fn training_the_network_alone_keeps_the_gmm() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempfile::tempdir().unwrap();
    let start = Recognizer::load(Path::new(FIXTURES).join("version-1.model")).unwrap();
    let corpora = vec![Path::new(SAMPLES).join("samples.tsv")];
    let mut recipe = Recipe::new(corpora, folder.path().join("next.model"));
    (recipe.keep_gmm, recipe.python) = (true, folder.path().join("python"));
    // In PyTorch's place: it answers every batch with a loss, and changes no parameter.
    fs::write(&recipe.python, "#!/bin/sh\n[ $1 = -c ] && exit\nyes 1 &\ncat >/dev/null\nkill $!\n")
        .unwrap();
    fs::set_permissions(&recipe.python, fs::Permissions::from_mode(0o755)).unwrap();
    let run = |recipe: &Recipe| recipe.run(Start::Model(start.model().clone().into()), &mut |_| {});
    assert!(run(&recipe).unwrap_err().to_string().contains("time to train"));

    recipe.network_time = std::time::Duration::from_millis(1);
    let (next, start) = (run(&recipe).unwrap(), start.model());
    assert!(next.mixtures == start.mixtures);
    assert_ne!(next.network.unwrap().log_priors(), start.network.as_ref().unwrap().log_priors());
}

#[test]
fn a_profile_survives_further_training_of_the_gmm() {
    let (folder, start) = (tempfile::tempdir().unwrap(), Recognizer::bundled().unwrap());
    let audio = hearken_dsp::read_audio(&Path::new(SAMPLES).join("digits-2.flac"), 16_000).unwrap();
    let stored = start.enroll(&audio, 16_000, "seven zero three eight").unwrap().to_bytes();
    let corpora = vec![Path::new(SAMPLES).join("samples.tsv")];
    let recipe = Recipe::new(corpora, folder.path().join("next.model"));
    recipe.run(Start::Model(start.model().clone().into()), &mut |_| {}).unwrap();
    let next = Recognizer::load(&recipe.output).unwrap();
    assert_ne!(next.model().fingerprint(), start.model().fingerprint());
    assert_eq!(next.open_profile(&stored).unwrap().to_bytes()[20..], stored[20..]);
}

#[test]
fn a_missing_python_is_named_before_any_work() {
    let mut recipe = Recipe::new(vec!["absent.tsv".into()], "unwritten.model".into());
    (recipe.python, recipe.network_time) =
        ("no-such-python".into(), std::time::Duration::from_secs(1));
    assert!(train(&recipe).unwrap_err().to_string().contains("no-such-python with torch"));
}

#[test]
fn a_model_of_format_version_1_opens_and_recognizes() {
    let model = Path::new(FIXTURES).join("version-1.model");
    let whole = Recognizer::load(&model).unwrap().model().clone();
    // The fixture's network is not trained: its n-th parameter is sin n.
    let parameters = whole.network.unwrap().to_floats();
    assert!(
        parameters.iter().enumerate().all(|(n, value)| (value - (n as f32).sin()).abs() < 0.02)
    );
    assert_eq!(whole.calibrations[1].word, [1.0, 2.0, 3.0]);
    assert_eq!(transcribe(&model, "digits-2.flac"), ["seven zero three eight"]);
}
