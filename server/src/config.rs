//! The server's settings, and how flags, the environment and a file combine into them.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use axum::http::Uri;
use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, FromArgMatches, ValueEnum};
use hearken_recognizer::{Options, Scorer};
use serde::{Deserialize, Serialize};

use crate::Error;

/// How log lines are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum LogFormat {
    /// For people.
    Text,
    /// One object a line.
    Json,
}

/// The server's settings. Each is a flag, a `HEARKEN_*` variable and a key of the TOML file.
#[derive(Clone, Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// Serve gRPC here: hearken.v1, Google Cloud Speech, health and reflection
    #[arg(long, env = "HEARKEN_GRPC", value_name = "ADDR", default_value = "127.0.0.1:50051")]
    #[arg(value_parser = address, help_heading = "Listeners")]
    pub grpc: SocketAddr,
    /// Serve health, readiness, metrics and the web page here
    #[arg(long, env = "HEARKEN_HTTP", value_name = "ADDR")]
    #[arg(value_parser = address, help_heading = "Listeners")]
    pub http: Option<SocketAddr>,
    /// Serve Vosk's WebSocket protocol here
    #[arg(long, env = "HEARKEN_VOSK", value_name = "ADDR")]
    #[arg(value_parser = address, help_heading = "Listeners")]
    pub vosk: Option<SocketAddr>,
    /// Serve the Wyoming protocol here, which has neither TLS nor keys
    #[arg(long, env = "HEARKEN_WYOMING", value_name = "ADDR")]
    #[arg(value_parser = address, help_heading = "Listeners")]
    pub wyoming: Option<SocketAddr>,

    /// The grammar of streams that bring none: a file, or a built-in's name
    #[arg(long, env = "HEARKEN_GRAMMAR", default_value = "digits", help_heading = "Recognition")]
    pub grammar: String,
    /// A grammar that clients may ask for by name; repeat for more
    #[arg(long = "named-grammar", env = "HEARKEN_NAMED_GRAMMARS", value_name = "NAME=GRAMMAR")]
    #[arg(help_heading = "Recognition", value_delimiter = ',')]
    pub named_grammars: Vec<String>,
    /// Pronunciations that override the dictionary's, in every grammar
    #[arg(long, env = "HEARKEN_LEXICON", value_name = "FILE", help_heading = "Recognition")]
    pub lexicon: Option<PathBuf>,
    /// A model to use instead of the bundled one
    #[arg(long, env = "HEARKEN_MODEL", value_name = "FILE", help_heading = "Recognition")]
    pub model: Option<PathBuf>,
    /// Where speaker profiles are kept: a file, or a redis:// or rediss:// URL
    /// (default: hearken/profiles.redb in the user's data folder)
    #[arg(long, env = "HEARKEN_STORE", hide_env_values = true, help_heading = "Recognition")]
    pub store: Option<String>,
    /// The settings of streams that do not choose their own.
    #[arg(skip)]
    pub options: Options,

    /// The certificate chain, in PEM; turns TLS on for gRPC, HTTP and Vosk
    #[arg(long, env = "HEARKEN_TLS_CERT", value_name = "FILE", help_heading = "Security")]
    pub tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, env = "HEARKEN_TLS_KEY", value_name = "FILE", help_heading = "Security")]
    pub tls_key: Option<PathBuf>,
    /// A key that clients must present, as "KEY" or "NAME KEY"; repeat, or separate with commas, for more
    #[arg(long = "api-key", env = "HEARKEN_API_KEYS", value_name = "KEY", hide_env_values = true)]
    #[arg(help_heading = "Security", value_delimiter = ',')]
    pub api_keys: Vec<String>,
    /// A file of such keys, one a line
    #[arg(long, env = "HEARKEN_API_KEY_FILE", value_name = "FILE", help_heading = "Security")]
    pub api_key_file: Option<PathBuf>,
    /// Let Wyoming listen beyond loopback although the other protocols need keys
    #[arg(long, env = "HEARKEN_WYOMING_WITHOUT_KEYS", help_heading = "Security")]
    pub wyoming_without_keys: bool,
    /// An address of the web page behind a proxy or a host name, such as https://speech.example.com
    #[arg(long = "page-origin", env = "HEARKEN_PAGE_ORIGINS", value_name = "URL")]
    #[arg(help_heading = "Security", value_delimiter = ',')]
    #[allow(rustdoc::bare_urls, reason = "this is help text too")]
    pub page_origins: Vec<String>,

    /// Refuse streams beyond this many (default: 150 a decoding thread, or 300 with --scorer gmm)
    #[arg(long, env = "HEARKEN_MAX_STREAMS", value_name = "N", help_heading = "Limits")]
    pub max_streams: Option<usize>,
    /// Also refuse streams while live audio keeps waiting this long to be decoded; 0 never
    #[arg(long, env = "HEARKEN_MAX_LAG_MS", value_name = "MS", help_heading = "Limits")]
    #[arg(default_value_t = 100)]
    pub max_lag_ms: u32,
    /// Refuse one key's streams beyond this many
    #[arg(long, env = "HEARKEN_MAX_STREAMS_PER_KEY", value_name = "N", help_heading = "Limits")]
    pub max_streams_per_key: Option<usize>,
    /// The most connections to each listener (default: 1024 more than four a stream)
    #[arg(long, env = "HEARKEN_MAX_CONNECTIONS", value_name = "N", help_heading = "Limits")]
    pub max_connections: Option<usize>,
    /// The largest message: a chunk of audio, a whole recording or a grammar
    #[arg(long, env = "HEARKEN_MAX_MESSAGE_BYTES", value_name = "N", help_heading = "Limits")]
    #[arg(default_value_t = 16 << 20)]
    pub max_message_bytes: usize,
    /// The memory for compiled grammars that clients have sent
    #[arg(long, env = "HEARKEN_GRAMMAR_CACHE_BYTES", value_name = "N", help_heading = "Limits")]
    #[arg(default_value_t = 256 << 20)]
    pub grammar_cache_bytes: usize,
    /// Threads that decode (default: one a core)
    #[arg(long, env = "HEARKEN_DECODE_THREADS", value_name = "N", help_heading = "Limits")]
    pub decode_threads: Option<usize>,
    /// Low-priority threads that learn speakers (default: half the decoding threads)
    #[arg(long, env = "HEARKEN_LEARNING_THREADS", value_name = "N", help_heading = "Limits")]
    pub learning_threads: Option<usize>,
    /// The most lessons that wait for those threads or run on them
    #[arg(long, env = "HEARKEN_LEARNING_QUEUE", value_name = "N", help_heading = "Limits")]
    #[arg(default_value_t = 256)]
    pub learning_queue: usize,
    /// End a stream whose client sends nothing, or reads nothing, for this long
    #[arg(long, env = "HEARKEN_STALL_TIMEOUT_MS", value_name = "MS", help_heading = "Limits")]
    #[arg(default_value_t = 30_000)]
    pub stall_timeout_ms: u32,
    /// The longest that a gRPC call other than a stream may take, its upload included
    #[arg(long, env = "HEARKEN_REQUEST_TIMEOUT_MS", value_name = "MS", help_heading = "Limits")]
    #[arg(default_value_t = 120_000)]
    pub request_timeout_ms: u32,

    /// After SIGTERM, fail readiness but take new streams for this long, until balancers notice
    #[arg(long, env = "HEARKEN_DRAIN_DELAY_MS", value_name = "MS", help_heading = "Shutdown")]
    #[arg(default_value_t = 0)]
    pub drain_delay_ms: u32,
    /// Then give open streams this long; from half-way they end between utterances
    #[arg(long, env = "HEARKEN_DRAIN_TIMEOUT_MS", value_name = "MS", help_heading = "Shutdown")]
    #[arg(default_value_t = 20_000)]
    pub drain_timeout_ms: u32,

    /// How log lines are written
    #[arg(long, env = "HEARKEN_LOG_FORMAT", default_value = "text", help_heading = "Logs")]
    pub log_format: LogFormat,
    /// The least level that is logged: off, error, warn, info or debug
    #[arg(long, env = "HEARKEN_LOG_LEVEL", value_name = "LEVEL", help_heading = "Logs")]
    #[arg(default_value = "info")]
    pub log_level: String,
    /// Log what was said, and errors that may quote a client's grammar
    #[arg(long, env = "HEARKEN_LOG_TRANSCRIPTS", help_heading = "Logs")]
    pub log_transcripts: bool,
}

/// Reads `HOST:PORT`, where the host is an IP address or `localhost`; a bare port is on loopback.
fn address(text: &str) -> Result<SocketAddr, String> {
    let port = text.strip_prefix("localhost:").unwrap_or(text).parse::<u16>();
    port.map(|port| ([127, 0, 0, 1], port).into())
        .or_else(|_| text.parse())
        .map_err(|_| "expected an address such as 127.0.0.1:50051 or 0.0.0.0:50051".to_owned())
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
        let value = value.parse().unwrap_or_else(|_| toml::Value::from(value));
        let change = toml::Table::from_iter([(name.replace('-', "_"), value)]);
        self.options = overlay(&self.options, &change)?;
        Ok(())
    }

    /// Checks what can be checked without reading a file.
    pub(crate) fn validate(&self) -> Result<(), Error> {
        self.options.validate().map_err(|error| Error::from(error).context("options"))?;
        let ranges = [
            ("decode_threads", self.decode_threads, 1, 4096),
            ("learning_threads", self.learning_threads, 1, 4096),
            ("learning_queue", Some(self.learning_queue), 1, 1 << 20),
            ("max_streams", self.max_streams, 1, 1 << 24),
            ("max_streams_per_key", self.max_streams_per_key, 1, 1 << 24),
            ("max_connections", self.max_connections, 1, 1 << 27),
            ("max_message_bytes", Some(self.max_message_bytes), 1024, 1 << 30),
            ("stall_timeout_ms", Some(self.stall_timeout_ms as usize), 1, 86_400_000),
            ("request_timeout_ms", Some(self.request_timeout_ms as usize), 1, 86_400_000),
        ];
        for (name, value, least, most) in ranges {
            if let Some(value) = value.filter(|value| !(least..=most).contains(value)) {
                let problem = format!("{name} must be from {least} to {most}, not {value}");
                return Err(Error::invalid(problem));
            }
        }
        if self.tls_cert.is_some() != self.tls_key.is_some() {
            return Err(Error::invalid("TLS needs both tls_cert and tls_key"));
        }
        self.page_origins.iter().try_for_each(|origin| check_allowed_origin(origin))?;
        let has_keys = !self.api_keys.is_empty() || self.api_key_file.is_some();
        if let Some(address) = self.wyoming.filter(|address| !address.ip().is_loopback())
            && has_keys
            && !self.wyoming_without_keys
        {
            return Err(Error::invalid(format!(
                "Wyoming cannot carry API keys, so {address} would be open to anyone; \
                 keep it on loopback, or accept that with --wyoming-without-keys"
            )));
        }
        Ok(())
    }

    pub(crate) fn decode_threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.decode_threads.unwrap_or_else(cores)
    }

    pub(crate) fn max_streams(&self) -> usize {
        let each = if self.options.scorer == Scorer::Gmm { 300 } else { 150 };
        self.max_streams.unwrap_or_else(|| each * self.decode_threads())
    }

    pub(crate) fn max_connections(&self) -> usize {
        self.max_connections.unwrap_or_else(|| 4 * self.max_streams() + 1024)
    }

    pub(crate) fn stall_timeout(&self) -> Duration {
        Duration::from_millis(self.stall_timeout_ms.into())
    }
}

/// Checks one of [`Config::page_origins`].
fn check_allowed_origin(origin: &str) -> Result<(), Error> {
    match origin.parse::<Uri>() {
        Ok(uri) if matches!(uri.scheme_str(), Some("http" | "https")) && uri.path() == "/" => {
            Ok(())
        }
        _ => Err(Error::invalid(format!(
            "a page origin is like https://speech.example.com, with no path, not {origin:?}"
        ))),
    }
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

#[cfg(test)]
mod tests {
    use hearken_recognizer::NoiseMethod;

    use super::*;

    fn from_toml(text: &str) -> Result<Config, Error> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        Config::from_file(file.path())
    }

    #[test]
    fn flags_override_the_file_which_overrides_the_defaults() {
        let text = "grammar = 'date'\nmax_streams = 5\nstall_timeout_ms = 7\n\
                    [options]\nnoise = 'novo'";
        let flags = ["", "--max-streams", "9", "--grammar", "digits", "--http", "localhost:80"];
        let matches = Config::augment_args(Command::new("")).get_matches_from(flags);
        let config = from_toml(text).unwrap().with_flags(&matches).unwrap();
        assert_eq!((config.max_streams, config.grammar.as_str()), (Some(9), "digits"));
        assert_eq!((config.stall_timeout_ms, config.options.noise), (7, NoiseMethod::Novo));
        assert_eq!(config.http, "127.0.0.1:80".parse().ok());
        assert!(config.grpc.ip().is_loopback());
    }

    #[test]
    fn a_mistake_in_the_file_is_located_and_no_key_is_quoted() {
        let error = from_toml("grammar = 'date'\napi_kees = ['secret']").err().unwrap().to_string();
        assert!(error.contains(":2: unknown field `api_kees`"), "{error}");
        assert!(!error.contains("secret"), "{error}");
        let error = from_toml("api_keys = 'secret'").err().unwrap().to_string();
        assert!(error.ends_with(":1: expected a sequence"), "{error}");
    }

    #[test]
    fn options_are_set_by_name() {
        let mut config = Config::default();
        for setting in ["noise=ss-novo", "beam-scale=2", "partials = false"] {
            config.set_option(setting).unwrap();
        }
        let options = config.options.clone();
        assert_eq!(options.noise, NoiseMethod::SsNovo);
        assert_eq!((options.beam_scale, options.partials), (2.0, false));
        let error = config.set_option("noise=loud").unwrap_err().to_string();
        assert!(error.contains("`loud`") && error.contains("`noise`"), "{error}");
    }

    #[test]
    fn wyoming_stays_on_loopback_beside_keys_unless_allowed() {
        let check = |text: &str| from_toml(text).unwrap().validate().is_ok();
        assert!(check("wyoming = '0.0.0.0:10300'"));
        assert!(check("wyoming = '127.0.0.1:10300'\napi_keys = ['k']"));
        assert!(!check("wyoming = '0.0.0.0:10300'\napi_keys = ['k']"));
        assert!(check("wyoming = '0.0.0.0:10300'\napi_keys = ['k']\nwyoming_without_keys = true"));
    }

    #[test]
    fn a_listed_origin_has_a_scheme_and_no_path() {
        assert!(check_allowed_origin("https://speech.example:8443").is_ok());
        for wrong in ["*", "speech.example", "https://speech.example/page", "null"] {
            assert!(check_allowed_origin(wrong).is_err(), "{wrong}");
        }
    }
}
