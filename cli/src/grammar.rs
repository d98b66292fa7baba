//! `hearken grammar`: try a grammar without any audio.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::anyhow;
use hearken_grammar::{Interpretation, Phone, Problem, SpokenWord, WordGraph};
use hearken_recognizer::{Error, Grammar};
use serde_json::{Value, json};

use crate::load::{LexiconFlag, ModelFlag};

const EXAMPLES: &str = "\
Examples:
  hearken grammar check menu.gram
  hearken grammar check --lexicon names.dict --samples 20 names.txt
  hearken grammar match menu.gram 'a large latte, please'
  hearken grammar match --json time quarter past seven p.m.";

/// `match` keeps status 1 for a text that is not in the grammar, as `grep` does.
const CANNOT_MATCH: u8 = 2;

/// Check a grammar, or test whether a text is in it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List a grammar's errors, or its guessed pronunciations and some of its sentences
    #[command(after_help = EXAMPLES)]
    Check {
        #[command(flatten)]
        common: Common,
        /// How many sample sentences to print
        #[arg(long, value_name = "N", default_value_t = 5)]
        #[arg(value_parser = clap::value_parser!(u16).range(..=1000))]
        samples: u16,
        /// Another seed gives other sentences
        #[arg(long, value_name = "N", default_value_t = 0)]
        seed: u64,
    },
    /// Print a text's slots; exit with 0 if it is in the grammar, 1 if not, and 2 on errors
    #[command(after_help = EXAMPLES)]
    Match {
        #[command(flatten)]
        common: Common,
        /// The words; case and punctuation do not matter
        #[arg(required = true, allow_negative_numbers = true)]
        text: Vec<String>,
    },
}

#[derive(clap::Args)]
struct Common {
    /// A grammar file, FILE#RULE for one of its rules, or a built-in such as `digits`
    grammar: PathBuf,
    #[command(flatten)]
    lexicons: LexiconFlag,
    #[command(flatten)]
    model: ModelFlag,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Take warnings as errors
    #[arg(long)]
    strict: bool,
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let (common, failure) = match &args.command {
        Command::Check { common, .. } => (common, ExitCode::FAILURE),
        Command::Match { common, .. } => (common, ExitCode::from(CANNOT_MATCH)),
    };
    let out = &mut io::stdout().lock();
    let (format, grammar) = match common.compile() {
        Ok(compiled) => compiled,
        Err(error) => {
            print_errors(&error, common.json, out)?;
            return Ok(failure);
        }
    };
    let graph = grammar.words();
    if common.strict && !graph.warnings().is_empty() {
        print_problems(graph.warnings(), common.json, out)?;
        return Ok(failure);
    }
    for warning in graph.warnings().iter().filter(|_| !common.json) {
        writeln!(io::stderr(), "warning: {warning}")?;
    }
    match &args.command {
        Command::Check { samples, seed, .. } => {
            let samples = graph.sample_sentences(usize::from(*samples), *seed);
            // A script can be wrong in ways that show only when it runs.
            let failed =
                |text: &String| Some(anyhow!("on \"{text}\", {}", graph.match_text(text)?.error?));
            if let Some(error) = samples.iter().find_map(failed) {
                print_errors(&error, common.json, out)?;
                return Ok(failure);
            }
            print_summary(format, graph, &samples, common.json, out)?;
            Ok(ExitCode::SUCCESS)
        }
        Command::Match { text, .. } => {
            let found = graph.match_text(&text.join(" "));
            if let Some(error) = found.as_ref().and_then(|found| found.error.clone()) {
                print_errors(&anyhow!(error), common.json, out)?;
                return Ok(failure);
            }
            print_match(found.as_ref(), common.json, out)?;
            Ok(if found.is_some() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
        }
    }
}

impl Common {
    /// The grammar's format, and the grammar compiled as far as a stream would need it.
    fn compile(&self) -> anyhow::Result<(&'static str, Grammar)> {
        let source = self.lexicons.read_with(&self.grammar)?;
        Ok((source.format_name(), self.model.load()?.compile(&source)?))
    }
}

fn print_errors(error: &anyhow::Error, json: bool, out: &mut impl Write) -> io::Result<()> {
    match error.downcast_ref() {
        Some(Error::Grammar(error)) => print_problems(error.problems(), json, out),
        _ if json => {
            writeln!(out, "{}", json!({ "errors": [{ "message": format!("{error:#}") }] }))
        }
        _ => writeln!(io::stderr(), "error: {error:#}"),
    }
}

fn print_problems(problems: &[Problem], json: bool, out: &mut impl Write) -> io::Result<()> {
    if json {
        return writeln!(out, "{}", json!({ "errors": as_json(problems) }));
    }
    problems.iter().try_for_each(|problem| writeln!(io::stderr(), "error: {problem}"))
}

fn as_json(problems: &[Problem]) -> Value {
    let problems = problems.iter().map(|problem| {
        json!({
            "file": problem.file,
            "line": problem.position.map(|at| at.line),
            "column": problem.position.map(|at| at.column),
            "message": problem.message,
        })
    });
    problems.collect()
}

/// Each guess as a word and its phones, which is how a lexicon has them.
fn guesses(vocabulary: &[SpokenWord]) -> Vec<(&str, String)> {
    let names =
        |phones: &[Phone]| phones.iter().map(|phone| phone.name()).collect::<Vec<_>>().join(" ");
    let guessed = vocabulary.iter().filter(|word| word.guessed);
    guessed
        .flat_map(|word| word.pronunciations.iter().map(|phones| (&*word.text, names(phones))))
        .collect()
}

fn print_summary(
    format: &str,
    graph: &WordGraph,
    samples: &[String],
    json: bool,
    out: &mut impl Write,
) -> io::Result<()> {
    let (words, states, arcs) = (graph.vocabulary().len(), graph.states(), graph.arc_count());
    let guesses = guesses(graph.vocabulary());
    if json {
        let guessed =
            guesses.iter().map(|(word, phones)| json!({ "word": word, "phones": phones }));
        let summary = json!({
            "errors": [], "format": format, "words": words, "states": states, "arcs": arcs,
            "guessed": guessed.collect::<Value>(), "samples": samples,
            "warnings": as_json(graph.warnings()), "voice": graph.has_voice(), "keys": graph.keys().is_some(),
        });
        return writeln!(out, "{summary}");
    }
    let verdict = match graph.warnings().len() {
        0 => "No errors".to_owned(),
        count => format!("Warnings: {count}"),
    };
    let size = format!("words: {words}; states: {states}; arcs: {arcs}");
    writeln!(
        out,
        "{verdict}. Format: {format}; {}.",
        if graph.has_voice() { &size } else { "telephone keys" }
    )?;
    if !guesses.is_empty() {
        writeln!(out, "\nGuessed pronunciations (correct any in a --lexicon file):")?;
        guesses.iter().try_for_each(|(word, phones)| writeln!(out, "  {word}  {phones}"))?;
    }
    if !samples.is_empty() {
        writeln!(out, "\nSample sentences:")?;
    }
    samples.iter().try_for_each(|sample| writeln!(out, "  {sample}"))
}

fn print_match(found: Option<&Interpretation>, json: bool, out: &mut impl Write) -> io::Result<()> {
    let mut slots = found.iter().flat_map(|found| &found.slots);
    let text = found.map(Interpretation::text);
    if json {
        let slots =
            slots.map(|slot| json!({ "name": slot.name, "value": slot.value, "text": slot.text }));
        let mut result = json!({ "matched": text.is_some(), "text": text.unwrap_or_default(), "slots": slots.collect::<Value>() });
        if let Some(found) = found {
            result["interpretation"] = found.value.clone();
            if let Some(intent) = &found.intent {
                result["intent"] = json!(intent);
            }
        }
        return writeln!(out, "{result}");
    }
    let Some(text) = text else { return writeln!(io::stderr(), "the text is not in the grammar") };
    writeln!(out, "{text}")?;
    if let Some(intent) = found.and_then(|found| found.intent.as_ref()) {
        writeln!(out, "intent: {intent}")?;
    }
    slots.try_for_each(|slot| writeln!(out, "{} = {}", slot.name, slot.value))
}
