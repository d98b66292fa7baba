//! Replacing the certificate, the keys and the grammars of a running server.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use tokio::task::spawn_blocking;
use tracing::{info, warn};

use crate::core::metrics::RELOADS;
use crate::core::service::Service;
use crate::net::tls::Tls;
use crate::{Config, Error};

/// How often the files are looked at. A change counts once it has stood for one more look, so that
/// a file which is being written is not read.
const POLL: Duration = Duration::from_secs(1);
const DAY_SECONDS: u64 = 86_400;
/// A certificate that expires within this many days is warned of, daily.
const NOTICE_DAYS: u64 = 7;

/// What is reloaded as one. A fault in one part does not hold back the others.
#[derive(Clone, Copy, Debug)]
enum Part {
    Certificate,
    Keys,
    Grammars,
}

const PARTS: [Part; 3] = [Part::Certificate, Part::Keys, Part::Grammars];

/// What changes when a file is edited or replaced, or a link on the way to it is swapped.
type Stamp = Option<(PathBuf, u64, Option<SystemTime>, Option<SystemTime>)>;

fn stamp(path: &Path) -> Stamp {
    let metadata = path.metadata().ok()?;
    Some((
        path.canonicalize().ok()?,
        metadata.len(),
        metadata.modified().ok(),
        metadata.created().ok(),
    ))
}

impl Part {
    fn name(self) -> &'static str {
        ["certificate", "keys", "grammars"][self as usize]
    }

    fn stamps(self, config: &Config) -> Vec<Stamp> {
        let mut files = Vec::<&Path>::new();
        match self {
            Self::Certificate => {
                files.extend(config.tls_cert.iter().chain(&config.tls_key).map(PathBuf::as_path))
            }
            Self::Keys => files.extend(config.api_key_file.as_deref()),
            Self::Grammars => {
                let named = config.named_grammars.iter().filter_map(|it| it.split_once('='));
                files.extend(named.map(|(_, file)| Path::new(file.trim())));
                files.push(config.grammar.as_ref());
                files.extend(config.lexicon.as_deref());
            }
        }
        files.into_iter().map(stamp).collect()
    }
}

/// The files of each part, as they were at some time.
pub(super) struct Stamps([Vec<Stamp>; 3]);

impl Stamps {
    pub fn now(config: &Config) -> Self {
        Self(PARTS.map(|part| part.stamps(config)))
    }
}

struct State {
    config: Config,
    /// At the last try to load them.
    tried: Stamps,
    /// At the last look.
    seen: Stamps,
    /// In Unix time.
    next_warning: u64,
}

/// Reloads a running [`Server`](crate::Server), which also does so by itself when one of its files
/// changes. Clones share it.
#[derive(Clone)]
pub struct Reloader {
    service: Arc<Service>,
    tls: Option<Arc<Tls>>,
    state: Arc<Mutex<State>>,
}

impl Reloader {
    /// `tried` is from before the files were first read.
    pub(super) fn new(service: Arc<Service>, tls: Option<Arc<Tls>>, tried: Stamps) -> Self {
        let config = service.config.clone();
        let state = State { seen: Stamps::now(&config), tried, config, next_warning: 0 };
        let reloader = Self { service, tls, state: Mutex::new(state).into() };
        reloader.check_expiry(&mut reloader.state.lock());
        reloader
    }

    /// Reads the certificate, the keys, the grammars and the lexicon that `config` names; its other
    /// settings take a restart. Open streams keep what they began with. Each outcome is logged.
    ///
    /// # Errors
    /// The first fault. The part that it is in stays as it was, and the others are still reloaded.
    pub async fn reload(&self, config: Config) -> Result<(), Error> {
        let reloader = self.clone();
        let reload = move || {
            let mut state = reloader.state.lock();
            let mut merged = state.config.clone();
            (merged.tls_cert, merged.tls_key) = (config.tls_cert, config.tls_key);
            (merged.api_keys, merged.api_key_file) = (config.api_keys, config.api_key_file);
            (merged.grammar, merged.named_grammars) = (config.grammar, config.named_grammars);
            merged.lexicon = config.lexicon;
            reloader.note("settings", merged.validate().err())?;
            state.config = merged;
            PARTS.map(|part| reloader.reload_part(&mut state, part)).into_iter().collect()
        };
        spawn_blocking(reload).await?
    }

    /// The same for settings that may not have been readable, where only the log is told.
    #[doc(hidden)]
    pub async fn reload_from(&self, config: Result<Config, String>) {
        let _ = match config {
            Ok(config) => self.reload(config).await,
            Err(problem) => self.note("settings", Some(Error::invalid(problem))),
        };
    }

    /// Runs until it is dropped.
    pub(super) async fn watch(self) -> Result<(), Error> {
        loop {
            tokio::time::sleep(POLL).await;
            let reloader = self.clone();
            // A panic has been logged, and must not end the server.
            let _ = spawn_blocking(move || reloader.look()).await;
        }
    }

    fn look(&self) {
        let mut state = self.state.lock();
        let now = Stamps::now(&state.config);
        for (part, stamps) in PARTS.into_iter().zip(&now.0) {
            if *stamps != state.tried.0[part as usize] && *stamps == state.seen.0[part as usize] {
                let _ = self.reload_part(&mut state, part);
            }
        }
        state.seen = now;
        self.check_expiry(&mut state);
    }

    fn reload_part(&self, state: &mut State, part: Part) -> Result<(), Error> {
        state.tried.0[part as usize] = part.stamps(&state.config);
        let result = match (part, &self.tls) {
            (Part::Certificate, Some(tls)) => {
                state.next_warning = 0;
                tls.reload(&state.config)
            }
            (Part::Certificate, None) if state.config.tls_cert.is_none() => return Ok(()),
            (Part::Certificate, None) => Err(Error::invalid("turning TLS on takes a restart")),
            (Part::Keys, _) => self.service.reload_keys(&state.config),
            (Part::Grammars, _) => self.service.reload_grammars(&state.config),
        };
        self.check_expiry(state);
        self.note(part.name(), result.err())?;
        self.service.metrics.count(&RELOADS, &["applied"]);
        info!(part = part.name(), "reloaded");
        Ok(())
    }

    fn note(&self, part: &str, fault: Option<Error>) -> Result<(), Error> {
        let Some(error) = fault else { return Ok(()) };
        self.service.metrics.count(&RELOADS, &["refused"]);
        warn!(part, %error, "cannot reload; the old one stays in force");
        Err(error)
    }

    fn check_expiry(&self, state: &mut State) {
        let Some(expiry) = self.tls.as_ref().and_then(|tls| tls.expiry()) else { return };
        self.service.metrics.set_certificate_expiry(expiry);
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        if now < state.next_warning || now + NOTICE_DAYS * DAY_SECONDS < expiry {
            return;
        }
        let days = now.abs_diff(expiry) / DAY_SECONDS;
        state.next_warning = now + DAY_SECONDS;
        if now > expiry {
            warn!(days_ago = days, "the certificate has expired, and clients will refuse it");
        } else {
            warn!(days_left = days, "the certificate expires soon");
            state.next_warning = state.next_warning.min(expiry + 1);
        }
    }
}
