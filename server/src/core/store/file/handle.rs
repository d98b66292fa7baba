//! One open redb file.

use std::path::Path;
use std::{fs, io};

use redb::backends::InMemoryBackend;
use redb::{
    Builder, ConcurrencyMode, Database, DatabaseError, ReadOnlyDatabase, ReadOnlyTable,
    ReadableDatabase, StorageBackend, TableDefinition, WriteTransaction,
};

use super::super::Access;

/// A namespace and a name.
pub(super) type Key = (&'static str, &'static str);
pub(super) type Value = &'static [u8];

pub(super) const PROFILES: TableDefinition<Key, Value> = TableDefinition::new("profiles.v1");
const CACHE_BYTES: usize = 16 << 20;

enum Opened {
    Writable(Database),
    ReadOnly(ReadOnlyDatabase),
    /// A repaired copy in memory.
    Copied(Database),
}

pub(super) struct Handle {
    opened: Opened,
    identity: Option<Identity>,
}

/// Tells a file from another that has taken its name.
#[cfg(unix)]
type Identity = (u64, u64);
#[cfg(not(unix))]
type Identity = Option<std::time::SystemTime>;

fn identity(path: &Path) -> Option<Identity> {
    let metadata = fs::metadata(path).ok()?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        Some((metadata.dev(), metadata.ino()))
    }
    #[cfg(not(unix))]
    Some(metadata.created().ok())
}

fn builder() -> Builder {
    let mut builder = Database::builder();
    builder.set_cache_size(CACHE_BYTES).set_check_integrity_on_open(true);
    builder
}

/// For a file that other processes may have open.
pub(super) fn sharing() -> Builder {
    let mut builder = builder();
    if cfg!(any(target_os = "linux", target_os = "macos", windows)) {
        builder.set_concurrency_mode(ConcurrencyMode::MultiWriter);
    }
    builder
}

impl Handle {
    pub fn open(path: &Path, access: Access) -> Result<Self, redb::Error> {
        if access == Access::Write {
            path.parent().map(fs::create_dir_all).transpose()?;
            let mut options = fs::File::options();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            options.create(true).append(true).open(path)?;
        }
        // If the file is replaced just now, it is only opened once more.
        let identity = identity(path);
        let opened = match access {
            Access::Write => Opened::Writable(with_table(sharing().create(path)?)?),
            Access::Read if fs::metadata(path).map_or(!fs::exists(path)?, |it| it.len() == 0) => {
                Self::copy(&[])?
            }
            Access::Read => match sharing().open_read_only(path) {
                // Its writer was killed, or this is a snapshot of a running server's disk.
                Err(DatabaseError::RepairAborted) => Self::copy(&fs::read(path)?)?,
                opened => Opened::ReadOnly(opened?),
            },
        };
        Ok(Self { opened, identity })
    }

    fn copy(bytes: &[u8]) -> Result<Opened, redb::Error> {
        let memory = InMemoryBackend::new();
        memory.set_len(bytes.len() as u64)?;
        memory.write(0, bytes)?;
        Ok(Opened::Copied(with_table(builder().create_with_backend(memory)?)?))
    }

    pub fn is_at(&self, path: &Path) -> bool {
        self.identity == identity(path)
    }

    pub fn read(&self) -> Result<ReadOnlyTable<Key, Value>, redb::Error> {
        let transaction = match &self.opened {
            Opened::Writable(database) | Opened::Copied(database) => database.begin_read()?,
            Opened::ReadOnly(database) => database.begin_read()?,
        };
        Ok(transaction.open_table(PROFILES)?)
    }

    pub fn begin_write(&self) -> Result<WriteTransaction, redb::Error> {
        match &self.opened {
            Opened::Writable(database) => Ok(database.begin_write()?),
            _ => Err(io::Error::other("it was opened only to be read").into()),
        }
    }
}

fn with_table(database: Database) -> Result<Database, redb::Error> {
    if database.begin_read()?.open_table(PROFILES).is_err() {
        let transaction = database.begin_write()?;
        transaction.open_table(PROFILES)?;
        transaction.commit()?;
    }
    Ok(database)
}
