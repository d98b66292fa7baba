//! How flags, the environment and a file combine into the settings.

use std::net::SocketAddr;
use std::path::Path;

use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, FromArgMatches};
use hearken_recognizer::Options;
use serde::{Deserialize, Deserializer, Serialize};

use super::Config;
use crate::Error;

/// Reads `HOST:PORT`, where the host is an IP address or `localhost`; a bare port is on loopback.
pub(super) fn address(text: &str) -> Result<SocketAddr, String> {
    let port = text.strip_prefix("localhost:").unwrap_or(text).parse::<u16>();
    port.map(|port| ([127, 0, 0, 1], port).into())
        .or_else(|_| text.parse())
        .map_err(|_| "expected an address such as 127.0.0.1:50051 or 0.0.0.0:50051".to_owned())
}

/// Reads a number of bytes, with or without a unit.
pub(super) fn size(text: &str) -> Result<u64, String> {
    let size = text.parse::<bytesize::ByteSize>();
    size.map(|size| size.0).map_err(|_| "expected a size such as 1500MB or 2GiB".to_owned())
}

/// The same in the file, where it is a number or a string.
pub(super) fn size_in_file<'a, D: Deserializer<'a>>(from: D) -> Result<Option<u64>, D::Error> {
    let text = match toml::Value::deserialize(from)? {
        toml::Value::String(text) => text,
        other => other.to_string(),
    };
    size(&text).map(Some).map_err(serde::de::Error::custom)
}

impl Default for Config {
    /// The flags' defaults, whatever the environment holds.
    fn default() -> Self {
        let command = Self::augment_args(Command::new("")).mut_args(|arg| arg.env(None));
        Self::from_arg_matches(&command.get_matches_from([""])).expect("no flag is required")
    }
}

impl Config {
    /// Reads a TOML file.
    ///
    /// # Errors
    /// If it cannot be read, or has an unknown key or a value of the wrong type.
    pub fn from_file(path: &Path) -> Result<Self, Error> {
        let text = read_text(path)?;
        toml::from_str(&text).map_err(|error| {
            // The parser's own rendering quotes the line, and a type's error the value: maybe a key.
            let before = &text.as_bytes()[..error.span().map_or(0, |span| span.start)];
            let line = 1 + before.iter().filter(|&&byte| byte == b'\n').count();
            let message = match error.message().rsplit_once(", expected ") {
                Some((found, wanted)) if found.starts_with("invalid type") => {
                    format!("expected {wanted}")
                }
                _ => error.message().to_owned(),
            };
            Error::invalid(format!("{}:{line}: {message}", path.display()))
        })
    }

    /// Overrides each setting that `matches` has from a flag or from the environment.
    ///
    /// # Errors
    /// If `matches` did not come from this type's [`Args`], or a path is not Unicode.
    #[doc(hidden)]
    pub fn with_flags(self, matches: &ArgMatches) -> Result<Self, Error> {
        let flags = Self::from_arg_matches(matches).map_err(Error::invalid)?;
        let mut given = toml::Table::try_from(flags).map_err(Error::invalid)?;
        given.retain(|name, _| {
            matches.ids().any(|id| id == name)
                && matches.value_source(name) != Some(ValueSource::DefaultValue)
        });
        overlay(&self, &given)
    }

    /// Sets one of [`Config::options`] from text such as `noise=jacobian`.
    ///
    /// # Errors
    /// If there is no such option, or the value does not suit it.
    pub fn set_option(&mut self, setting: &str) -> Result<(), Error> {
        let (name, value) = split_pair(setting, "an option is NAME=VALUE")?;
        self.options = with_option(&self.options, name, value)?;
        Ok(())
    }
}

/// `options` with one of them read from text.
pub(crate) fn with_option(options: &Options, name: &str, text: &str) -> Result<Options, Error> {
    let with = |value| overlay(options, &toml::Table::from_iter([(name.replace('-', "_"), value)]));
    // A value such as the key `5` is text, though it looks like a number.
    let as_text = || with(toml::Value::from(text));
    text.parse().map_or_else(
        |_| as_text(),
        |value| with(value).or_else(|error| as_text().map_err(|_| error)),
    )
}

/// `base` with every field that `changes` sets, matched by name. Errors name the field.
pub(crate) fn overlay<T>(base: &T, changes: &impl Serialize) -> Result<T, Error>
where
    T: Serialize + serde::de::DeserializeOwned,
{
    let mut table = toml::Table::try_from(base).map_err(Error::invalid)?;
    table.extend(toml::Table::try_from(changes).map_err(Error::invalid)?);
    table.try_into().map_err(|error| Error::invalid(error.to_string().trim().replace('\n', " ")))
}

pub(crate) fn split_pair<'a>(text: &'a str, form: &str) -> Result<(&'a str, &'a str), Error> {
    let pair = text.split_once('=').map(|(name, value)| (name.trim(), value.trim()));
    pair.filter(|(name, _)| !name.is_empty())
        .ok_or_else(|| Error::invalid(format!("{form}, not {text:?}")))
}

/// Reads a text file, however it was saved.
pub(crate) fn read_text(path: &Path) -> Result<String, Error> {
    let bytes = std::fs::read(path).map_err(Error::invalid);
    bytes
        .and_then(|bytes| hearken_grammar::decode_text(&bytes).map_err(Error::invalid))
        .map_err(|error| error.context(path.display()))
}
