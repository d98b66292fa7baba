//! Where profiles are kept: bytes by speaker, changed only by compare-and-swap.

mod file;
mod redis;
#[cfg(test)]
mod tests;

use std::env;
use std::fmt::Display;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::{sleep, timeout};

use crate::{Config, Error, ErrorKind};

/// The longest speaker's name.
const NAME_BYTES: usize = 1024;
/// A stream waits this long for its profile before it starts without.
const READ_TIMEOUT: Duration = Duration::from_secs(2);
const UPDATE_ATTEMPTS: u32 = 50;
const LOCKS: usize = 64;

/// A speaker, among those of one API key.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Speaker {
    namespace: Arc<str>,
    pub name: Arc<str>,
}

impl Speaker {
    pub fn new(namespace: &Arc<str>, name: &str) -> Result<Self, Error> {
        if !(1..=NAME_BYTES).contains(&name.len()) {
            let problem =
                format!("a speaker's name has 1 to {NAME_BYTES} bytes, not {}", name.len());
            return Err(Error::invalid(problem));
        }
        Ok(Self { namespace: namespace.clone(), name: name.into() })
    }
}

/// What a store is opened for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    Read,
    Write,
}

/// A database. A write that has returned is as durable as that database can make it.
#[tonic::async_trait]
trait Backend: Send + Sync {
    async fn get(&self, speaker: &Speaker) -> Result<Option<Vec<u8>>, Error>;

    /// Writes `new` only if `old` is still there, and says whether it did.
    async fn swap(
        &self,
        speaker: &Speaker,
        old: Option<Vec<u8>>,
        new: Vec<u8>,
    ) -> Result<bool, Error>;

    /// Says whether there was anything to remove.
    async fn remove(&self, speaker: &Speaker) -> Result<bool, Error>;

    /// Up to `limit` names that sort after `after`, in order.
    async fn names(&self, namespace: &str, after: &str, limit: usize)
    -> Result<Vec<String>, Error>;

    async fn back_up(&self, path: &Path) -> Result<(), Error>;
}

pub(crate) struct Store {
    backend: Box<dyn Backend>,
    /// This process's updates of one speaker take turns, so only other processes' can collide.
    locks: [Mutex<()>; LOCKS],
    hasher: RandomState,
}

impl Store {
    /// A Redis URL, a file, or else the user's own file. A file that is named is opened now, so
    /// that a mistake shows at once. The others are opened when they are first used.
    pub fn new(config: &Config, access: Access) -> Result<Self, Error> {
        let backend: Box<dyn Backend> = match config.store.as_deref() {
            Some(url) if is_redis(url) => Box::new(redis::Redis::new(url, config)?),
            Some(other) if other.is_empty() || other.contains("://") => {
                return Err(Error::invalid(
                    "the store must be a file, or a redis:// or rediss:// URL",
                ));
            }
            Some(path) => Box::new(file::File::new(path.into(), access).opened()?),
            None => Box::new(file::File::new(default_path(), access)),
        };
        Ok(Self {
            backend,
            locks: std::array::from_fn(|_| Mutex::new(())),
            hasher: RandomState::new(),
        })
    }

    pub async fn get(&self, speaker: &Speaker) -> Result<Option<Vec<u8>>, Error> {
        let read = timeout(READ_TIMEOUT, self.backend.get(speaker)).await;
        read.unwrap_or_else(|_| Err(failure("it did not answer in time")))
    }

    /// Replaces what is stored with what `change` makes of it, as one step however many processes
    /// share the store. `change` is called again if another got there first.
    pub async fn update<T, F>(&self, speaker: &Speaker, change: F) -> Result<T, Error>
    where
        T: Send + 'static,
        F: Fn(Option<&[u8]>) -> Result<(Vec<u8>, T), Error> + Send + Sync + 'static,
    {
        let _turn = self.locks[self.hasher.hash_one(speaker) as usize % LOCKS].lock().await;
        let change = Arc::new(change);
        for attempt in 1..=UPDATE_ATTEMPTS {
            let (old, change) = (self.backend.get(speaker).await?, change.clone());
            let (changed, old) =
                tokio::task::spawn_blocking(move || (change(old.as_deref()), old)).await?;
            let (new, result) = changed?;
            if self.backend.swap(speaker, old, new).await? {
                return Ok(result);
            }
            let jitter_ms = RandomState::new().hash_one(attempt) % u64::from(4 * attempt);
            sleep(Duration::from_millis(jitter_ms)).await;
        }
        Err(failure("others keep changing this profile"))
    }

    pub async fn remove(&self, speaker: &Speaker) -> Result<bool, Error> {
        self.backend.remove(speaker).await
    }

    pub async fn names(
        &self,
        namespace: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<String>, Error> {
        self.backend.names(namespace, after, limit).await
    }

    pub async fn back_up(&self, path: &Path) -> Result<(), Error> {
        self.backend.back_up(path).await
    }
}

fn is_redis(location: &str) -> bool {
    ["redis://", "rediss://", "redis+unix://"].iter().any(|scheme| location.starts_with(scheme))
}

fn default_path() -> PathBuf {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let data = variable("XDG_DATA_HOME").or_else(|| variable("LOCALAPPDATA"));
    let data = data.or_else(|| Some(env::home_dir()?.join(".local/share")));
    data.unwrap_or_default().join("hearken/profiles.redb")
}

fn failure(cause: impl Display) -> Error {
    Error::new(ErrorKind::Store, format!("the profile store failed: {cause}"))
}
