//! The flags that every mode shares.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use hearken_client::v1::{Grammar, Options, RecognitionConfig};
use hearken_client::{AccessFlags, Client};
use serde_json::{Map, Value};

#[derive(Args)]
#[command(next_help_heading = "Server")]
pub struct Server {
    /// The server's URL
    #[arg(long, global = true, env = "HEARKEN_SERVER", value_name = "URL")]
    #[arg(default_value = "http://127.0.0.1:50051")]
    server: String,
    #[command(flatten)]
    access: AccessFlags,
}

impl Server {
    pub async fn connect(&self) -> Result<Client> {
        Ok(Client::connect(&self.access.target(&self.server)).await?)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Recognition (the server's settings where none is given)")]
pub struct Recognition {
    /// A grammar file to send, or a built-in's name; repeat to have several active at once
    #[arg(long, global = true)]
    grammar: Vec<String>,
    /// One of the server's named grammars; repeat likewise
    #[arg(long, global = true, value_name = "NAME")]
    named_grammar: Vec<String>,
    /// Pronunciations that override the server's
    #[arg(long, global = true, value_name = "FILE")]
    lexicon: Option<PathBuf>,
    /// Whose profile to load and improve
    #[arg(long, global = true, value_name = "NAME")]
    speaker: Option<String>,
    /// The acoustic scorer: hybrid, gmm, or large if the server has its encoder
    #[arg(long, global = true)]
    scorer: Option<String>,
    /// The noise adaptation: auto, none, or a method such as novo or linearised
    #[arg(long, global = true, value_name = "METHOD")]
    noise: Option<String>,
    /// The speaker adaptation: auto, none, or a method such as map-lp
    #[arg(long, global = true, value_name = "METHOD")]
    adapt: Option<String>,
    /// Any of the API's options, such as alternatives=3; repeat for more
    #[arg(long = "option", global = true, value_name = "NAME=VALUE")]
    options: Vec<String>,
}

impl Recognition {
    /// All of a stream's configuration but its audio's format.
    pub fn config(&self) -> Result<RecognitionConfig> {
        Ok(RecognitionConfig {
            grammar: Some(self.grammar()?),
            options: Some(self.options()?),
            speaker: self.speaker.clone().unwrap_or_default(),
            ..Default::default()
        })
    }

    fn grammar(&self) -> Result<Grammar> {
        let is_file = |text: &str| {
            let name = text.split(['?', '(']).next().unwrap_or(text);
            Path::new(text).is_file() || name.contains(['/', '\\', '.'])
        };
        let mut members = Vec::new();
        for name in &self.grammar {
            members.push(match name.starts_with("builtin:") || !is_file(name) {
                true => (name, Grammar::builtin(name)),
                false => (name, Grammar::text(read_text(name.as_ref())?)),
            });
        }
        members.extend(self.named_grammar.iter().map(|name| (name, Grammar::named(name))));
        let mut grammar = match members.len() {
            0 | 1 => members.pop().map(|(_, grammar)| grammar).unwrap_or_default(),
            _ => Grammar::any_of(members),
        };
        grammar.lexicon = self.lexicon.as_deref().map(read_text).transpose()?.unwrap_or_default();
        Ok(grammar)
    }

    fn options(&self) -> Result<Options> {
        let mut fields = Map::new();
        for (name, value) in
            [("scorer", &self.scorer), ("noise", &self.noise), ("adapt", &self.adapt)]
        {
            fields.insert(name.into(), value.clone().into());
        }
        let mut options = serde_json::from_value(Value::Object(fields.clone()))?;
        for setting in &self.options {
            let context = || format!("--option {setting}");
            let (name, value) =
                setting.split_once('=').context("expected NAME=VALUE").with_context(context)?;
            let mut set = |value: Value| {
                fields.insert(name.replace('-', "_"), value);
                serde_json::from_value(Value::Object(fields.clone()))
            };
            // A value such as the key `5` is text, though it looks like a number.
            options = value
                .parse()
                .and_then(&mut set)
                .or_else(|_| set(value.into()))
                .with_context(context)?;
        }
        Ok(options)
    }
}

/// Reads a text file, however it was saved.
pub fn read_text(path: &Path) -> Result<String> {
    let read = || anyhow::Ok(hearken_grammar::decode_text(&std::fs::read(path)?)?);
    read().with_context(|| path.display().to_string())
}
