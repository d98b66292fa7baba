//! A new file that holds a table's profiles, and nothing that was there before them.

use std::fs;
use std::path::Path;

use redb::ReadableTable;
use tempfile::TempPath;

use super::handle::{Key, PROFILES, Value, sharing};

/// Writes the table to `path`, which must not exist.
pub(super) fn save(table: &impl ReadableTable<Key, Value>, path: &Path) -> Result<(), redb::Error> {
    let path = std::path::absolute(path)?;
    write_beside(table, &path)?.persist_noclobber(&path).map_err(|failed| failed.error)?;
    sync_folder(&path)
}

/// Puts the table in the place of the file at `path`, with that file's owner and permissions.
pub(super) fn replace(
    table: &impl ReadableTable<Key, Value>,
    path: &Path,
) -> Result<(), redb::Error> {
    let path = fs::canonicalize(path)?;
    let (old, new) = (fs::metadata(&path)?, write_beside(table, &path)?);
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, chown};
        chown(&new, Some(old.uid()), Some(old.gid()))?;
    }
    fs::set_permissions(&new, old.permissions())?;
    new.persist(&path).map_err(|failed| failed.error)?;
    sync_folder(&path)
}

/// The file is readable by its owner alone, and is removed on drop.
fn write_beside(
    table: &impl ReadableTable<Key, Value>,
    path: &Path,
) -> Result<TempPath, redb::Error> {
    let folder = path.parent().unwrap_or(path);
    let file = tempfile::Builder::new().prefix(".hearken-").tempfile_in(folder)?.into_temp_path();
    let database = sharing().create(&file)?;
    let transaction = database.begin_write()?;
    let mut copy = transaction.open_table(PROFILES)?;
    for row in table.iter()? {
        let (key, value) = row?;
        copy.insert(key.value(), value.value())?;
    }
    drop(copy);
    transaction.commit()?;
    database.close()?;
    Ok(file)
}

/// Makes a new name survive a loss of power.
fn sync_folder(path: &Path) -> Result<(), redb::Error> {
    if let Some(folder) = path.parent().filter(|_| cfg!(unix)) {
        fs::File::open(folder)?.sync_all()?;
    }
    Ok(())
}
