//! The embedded store: one redb file, which a server and commands may have open at once.

use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use redb::{ConcurrencyMode, Database, ReadableDatabase, ReadableTable, Table, TableDefinition};

use super::{Backend, Speaker, failure};
use crate::Error;

/// A namespace and a name.
type Key = (&'static str, &'static str);
type Value = &'static [u8];

const PROFILES: TableDefinition<Key, Value> = TableDefinition::new("profiles.v1");
const CACHE_BYTES: usize = 16 << 20;

pub(super) struct File {
    shared: Arc<Shared>,
    /// Writers wait here, and not each on a thread of its own.
    writer: tokio::sync::Mutex<()>,
}

struct Shared {
    path: PathBuf,
    database: Mutex<Option<Arc<Database>>>,
}

impl File {
    pub fn new(path: PathBuf) -> Self {
        Self {
            shared: Arc::new(Shared { path, database: Mutex::default() }),
            writer: Default::default(),
        }
    }

    pub fn opened(self) -> Result<Self, Error> {
        self.shared.database().map_err(|error| self.shared.failure(&error))?;
        Ok(self)
    }

    async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Database) -> Result<T, redb::Error> + Send + 'static,
    ) -> Result<T, Error> {
        let shared = self.shared.clone();
        let work = move || {
            shared.database().and_then(|database| work(&database)).map_err(|error| {
                // After an I/O error redb refuses everything until it is opened again.
                shared.database.lock().take();
                shared.failure(&error)
            })
        };
        tokio::task::spawn_blocking(work).await?
    }

    /// Commits if `change` says that it changed something. A commit is synced to the disk.
    async fn write(
        &self,
        change: impl FnOnce(&mut Table<Key, Value>) -> Result<bool, redb::Error> + Send + 'static,
    ) -> Result<bool, Error> {
        let _turn = self.writer.lock().await;
        self.with(|database| {
            let transaction = database.begin_write()?;
            let changed = change(&mut transaction.open_table(PROFILES)?)?;
            if changed {
                transaction.commit()?;
            }
            Ok(changed)
        })
        .await
    }
}

impl Shared {
    fn failure(&self, error: &redb::Error) -> Error {
        failure(format!("{}: {error}", self.path.display()))
    }

    fn database(&self) -> Result<Arc<Database>, redb::Error> {
        let mut slot = self.database.lock();
        match &*slot {
            Some(database) => Ok(database.clone()),
            None => Ok(slot.insert(Arc::new(open(&self.path)?)).clone()),
        }
    }
}

fn open(path: &Path) -> Result<Database, redb::Error> {
    path.parent().map(std::fs::create_dir_all).transpose()?;
    let mut options = std::fs::File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.create(true).append(true).open(path)?;

    let mut builder = Database::builder();
    if cfg!(any(target_os = "linux", target_os = "macos", windows)) {
        builder.set_concurrency_mode(ConcurrencyMode::MultiWriter);
    }
    let database = builder.set_cache_size(CACHE_BYTES).create(path)?;
    if database.begin_read()?.open_table(PROFILES).is_err() {
        let transaction = database.begin_write()?;
        transaction.open_table(PROFILES)?;
        transaction.commit()?;
    }
    Ok(database)
}

#[tonic::async_trait]
impl Backend for File {
    async fn get(&self, speaker: &Speaker) -> Result<Option<Vec<u8>>, Error> {
        let Speaker { namespace, name } = speaker.clone();
        self.with(move |database| {
            let table = database.begin_read()?.open_table(PROFILES)?;
            Ok(table.get((&*namespace, &*name))?.map(|bytes| bytes.value().to_vec()))
        })
        .await
    }

    async fn swap(
        &self,
        speaker: &Speaker,
        old: Option<Vec<u8>>,
        new: Vec<u8>,
    ) -> Result<bool, Error> {
        let Speaker { namespace, name } = speaker.clone();
        self.write(move |table| {
            let before = table.insert((&*namespace, &*name), new.as_slice())?;
            Ok(before.as_ref().map(|bytes| bytes.value()) == old.as_deref())
        })
        .await
    }

    async fn remove(&self, speaker: &Speaker) -> Result<bool, Error> {
        let Speaker { namespace, name } = speaker.clone();
        self.write(move |table| Ok(table.remove((&*namespace, &*name))?.is_some())).await
    }

    async fn names(
        &self,
        namespace: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<String>, Error> {
        let (namespace, after) = (namespace.to_owned(), after.to_owned());
        self.with(move |database| {
            let table = database.begin_read()?.open_table(PROFILES)?;
            let mut names = Vec::new();
            for row in table
                .range((Bound::Excluded((&*namespace, &*after)), Bound::Unbounded))?
                .take(limit)
            {
                match row?.0.value() {
                    (owner, name) if owner == namespace => names.push(name.to_owned()),
                    _ => break,
                }
            }
            Ok(names)
        })
        .await
    }
}
