//! The embedded store: one redb file, which a server and commands may have open at once.

mod handle;
mod snapshot;
#[cfg(test)]
mod tests;

use std::io::ErrorKind::{InvalidData, UnexpectedEof};
use std::ops::Bound;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use redb::{ReadableTable, WriteTransaction};

use self::handle::{Handle, PROFILES};
use super::{Access, Backend, Speaker, failure};
use crate::Error;

const DAMAGED: &str = "the file is damaged, cut short or not a store";

pub(super) struct File {
    shared: Arc<Shared>,
    /// Writers wait here, and not each on a thread of its own.
    writer: tokio::sync::Mutex<()>,
}

struct Shared {
    path: PathBuf,
    access: Access,
    handle: Mutex<Option<Arc<Handle>>>,
}

impl File {
    pub fn new(path: PathBuf, access: Access) -> Self {
        let shared = Shared { path, access, handle: Mutex::default() };
        Self { shared: shared.into(), writer: Default::default() }
    }

    pub fn opened(self) -> Result<Self, Error> {
        self.shared.guarded(|shared| shared.handle().map(drop))?;
        Ok(self)
    }

    async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Shared) -> Result<T, redb::Error> + Send + 'static,
    ) -> Result<T, Error> {
        let shared = self.shared.clone();
        tokio::task::spawn_blocking(move || shared.guarded(work)).await?
    }

    /// Gives `change` a transaction on the file that is at the path now. A commit is synced.
    async fn write(
        &self,
        change: impl FnOnce(WriteTransaction, &Path) -> Result<bool, redb::Error> + Send + 'static,
    ) -> Result<bool, Error> {
        let _turn = self.writer.lock().await;
        self.with(|shared| {
            loop {
                let handle = shared.handle()?;
                let transaction = handle.begin_write()?;
                // Whoever wrote before may have put another file in this one's place.
                if handle.is_at(&shared.path) {
                    return change(transaction, &shared.path);
                }
            }
        })
        .await
    }
}

impl Shared {
    fn guarded<T>(&self, work: impl FnOnce(&Self) -> Result<T, redb::Error>) -> Result<T, Error> {
        // redb trusts a file once it is open, and may panic if that is damaged later.
        let cause = match catch_unwind(AssertUnwindSafe(|| work(self))) {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(redb::Error::Corrupted(cause))) => format!("{DAMAGED} ({cause})"),
            Ok(Err(redb::Error::Io(cause)))
                if [InvalidData, UnexpectedEof].contains(&cause.kind()) =>
            {
                format!("{DAMAGED} ({cause})")
            }
            Ok(Err(error)) => error.to_string(),
            Err(_) => DAMAGED.to_owned(),
        };
        // After an I/O error redb refuses everything until it is opened again.
        let handle = self.handle.lock().take();
        let _ = catch_unwind(AssertUnwindSafe(|| drop(handle)));
        Err(failure(format!("{}: {cause}", self.path.display())))
    }

    /// The file that is at the path now, which a restore or a deletion may have replaced.
    fn handle(&self) -> Result<Arc<Handle>, redb::Error> {
        let mut slot = self.handle.lock();
        match &*slot {
            Some(handle) if handle.is_at(&self.path) => Ok(handle.clone()),
            _ => Ok(slot.insert(Handle::open(&self.path, self.access)?.into()).clone()),
        }
    }
}

#[tonic::async_trait]
impl Backend for File {
    async fn get(&self, speaker: &Speaker) -> Result<Option<Vec<u8>>, Error> {
        let Speaker { namespace, name } = speaker.clone();
        self.with(move |shared| {
            let handle = shared.handle()?;
            let table = handle.read()?;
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
        self.write(move |transaction, _| {
            let mut table = transaction.open_table(PROFILES)?;
            let before = table.insert((&*namespace, &*name), new.as_slice())?;
            if before.as_ref().map(|bytes| bytes.value()) != old.as_deref() {
                return Ok(false);
            }
            drop(before);
            drop(table);
            transaction.commit()?;
            Ok(true)
        })
        .await
    }

    /// Free pages keep a profile's bytes, and those of its earlier versions. So the rest is written
    /// to a new file, while the transaction holds other writers off.
    async fn remove(&self, speaker: &Speaker) -> Result<bool, Error> {
        let Speaker { namespace, name } = speaker.clone();
        self.write(move |transaction, path| {
            let mut table = transaction.open_table(PROFILES)?;
            if table.remove((&*namespace, &*name))?.is_none() {
                return Ok(false);
            }
            if let Err(error) = snapshot::replace(&table, path) {
                tracing::warn!(
                    %error,
                    "cannot rewrite the store, so the deleted profile's bytes stay in its file \
                     until a later deletion can"
                );
                drop(table);
                transaction.commit()?;
            }
            Ok(true)
        })
        .await
    }

    async fn back_up(&self, path: &Path) -> Result<(), Error> {
        let path = path.to_owned();
        self.with(move |shared| {
            let handle = shared.handle()?;
            let saved = snapshot::save(&handle.read()?, &path);
            Ok(saved.map_err(|error| Error::invalid(error).context(path.display())))
        })
        .await?
    }

    async fn names(
        &self,
        namespace: &str,
        after: &str,
        limit: usize,
    ) -> Result<Vec<String>, Error> {
        let (namespace, after) = (namespace.to_owned(), after.to_owned());
        self.with(move |shared| {
            let handle = shared.handle()?;
            let table = handle.read()?;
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
