//! The server's settings.

mod check;
mod mrcp;
mod sources;
#[cfg(test)]
mod tests;

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};
use hearken_recognizer::{Options, Scorer};
use serde::{Deserialize, Serialize};

use self::sources::{address, size, size_in_file};
pub(crate) use self::sources::{overlay, read_text, split_pair, with_option};

/// How much of each second a decoding thread's core may be busy, with its finals still on time.
const BUSY_MS: f64 = 680.0;

/// The server's processor time for a second of a stream that speaks all the time, as
/// `benches/service.py --only capacity` measures it.
fn cost_ms(scorer: Scorer) -> f64 {
    match scorer {
        Scorer::Gmm => 5.1,
        Scorer::Large => 11.1,
        _ => 3.7,
    }
}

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

    /// Serve MRCPv2, with its SIP here over UDP and TCP
    #[arg(long, env = "HEARKEN_MRCP", value_name = "ADDR")]
    #[arg(value_parser = address, help_heading = "MRCP")]
    pub mrcp: Option<SocketAddr>,
    /// An address or a network, such as 10.0.0.0/24, that may call; repeat for more (default: loopback)
    #[arg(long = "mrcp-peer", env = "HEARKEN_MRCP_PEERS", value_name = "NETWORK")]
    #[arg(help_heading = "MRCP", value_delimiter = ',')]
    pub mrcp_peers: Vec<String>,
    /// The TCP port of control connections; 0 lets the system choose
    #[arg(long, env = "HEARKEN_MRCP_CONTROL_PORT", value_name = "PORT", help_heading = "MRCP")]
    #[arg(default_value_t = 0)]
    pub mrcp_control_port: u16,
    /// The UDP ports for audio, of which each call takes an even one
    #[arg(long, env = "HEARKEN_MRCP_RTP_PORTS", value_name = "FIRST-LAST", help_heading = "MRCP")]
    #[arg(default_value = "40000-49999")]
    pub mrcp_rtp_ports: String,
    /// The address that peers are told to use, behind NAT (default: the one that faces each peer)
    #[arg(long, env = "HEARKEN_MRCP_ADVERTISE", value_name = "IP", help_heading = "MRCP")]
    pub mrcp_advertise: Option<IpAddr>,
    /// An http(s) URL under which peers' grammars may be fetched; repeat for more
    #[arg(long = "mrcp-grammar-url", env = "HEARKEN_MRCP_GRAMMAR_URLS", value_name = "PREFIX")]
    #[arg(help_heading = "MRCP", value_delimiter = ',')]
    pub mrcp_grammar_urls: Vec<String>,
    /// Give peers the profiles of the API key with this name
    #[arg(long, env = "HEARKEN_MRCP_NAMESPACE", value_name = "NAME", help_heading = "MRCP")]
    #[arg(default_value = "", hide_default_value = true)]
    pub mrcp_namespace: String,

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
    /// The encoder's folder, as `hearken encoder` fills it, so that streams may use the scorer `large`
    /// (default: the user's cache, if that scorer is the server's own)
    #[arg(long, env = "HEARKEN_ENCODER", value_name = "DIR", help_heading = "Recognition")]
    pub encoder: Option<PathBuf>,
    /// A head for that encoder to use instead of the bundled one
    #[arg(long, env = "HEARKEN_HEAD", value_name = "FILE", help_heading = "Recognition")]
    pub head: Option<PathBuf>,
    /// Where speaker profiles are kept: a file, or a redis:// or rediss:// URL
    /// (default: hearken/profiles.redb in the user's data folder)
    #[arg(long, env = "HEARKEN_STORE", hide_env_values = true, help_heading = "Recognition")]
    pub store: Option<String>,
    /// Redis's password, which needs no escaping here, unlike in the URL
    #[arg(long, env = "HEARKEN_STORE_PASSWORD", value_name = "PASSWORD", hide_env_values = true)]
    #[arg(help_heading = "Recognition")]
    pub store_password: Option<String>,
    /// Certificates to trust for rediss:// instead of the system's, in PEM
    #[arg(long, env = "HEARKEN_STORE_CA", value_name = "FILE", help_heading = "Recognition")]
    pub store_ca: Option<PathBuf>,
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

    /// Refuse streams beyond this many (default: what the decoding threads can serve with the scorer)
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
    /// The memory for clients' streams, messages and grammars, such as 1GiB
    /// (default: two thirds of what the cgroup or the machine leaves beside the program)
    #[arg(long, env = "HEARKEN_MAX_MEMORY", value_name = "SIZE", help_heading = "Limits")]
    #[arg(value_parser = size)]
    #[serde(deserialize_with = "size_in_file")]
    pub max_memory: Option<u64>,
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

impl Config {
    pub(crate) fn decode_threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.decode_threads.unwrap_or_else(cores)
    }

    pub(crate) fn max_streams(&self) -> usize {
        let each = (BUSY_MS / cost_ms(self.options.scorer)) as usize;
        self.max_streams.unwrap_or_else(|| each * self.decode_threads())
    }

    pub(crate) fn max_connections(&self) -> usize {
        self.max_connections.unwrap_or_else(|| 4 * self.max_streams() + 1024)
    }

    pub(crate) fn stall_timeout(&self) -> Duration {
        Duration::from_millis(self.stall_timeout_ms.into())
    }
}
