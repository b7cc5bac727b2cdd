//! A folder of backups. A backup gets its name there only once it is whole and on disk.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use redoubt_persistence::atomic_file::{replace, sync_folder_of};
use tempfile::TempDir;

use super::Retention;
use super::manifest::{FILE_NAME, Manifest};
use crate::Error;

/// Starts the name of a backup that is being written or deleted.
const UNFINISHED: &str = ".unfinished-";

/// Locked against other runs.
pub(super) struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    /// Creates it if need be, and removes what runs that crashed have left in it.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let lock = fs::create_dir_all(path).and_then(|()| File::open(path));
        let lock = lock.map_err(Error::system(format!("open {path:?}")))?;
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Error::Failed(format!("another backup is being written to {path:?}")));
        }
        for leftover in entries(path)?.iter().filter(|entry| is_unfinished(entry)) {
            fs::remove_dir_all(leftover).map_err(Error::system(format!("remove {leftover:?}")))?;
        }
        Ok(Self { path: path.into(), _lock: lock })
    }

    /// A folder that only its owner can read, and that is removed unless it is published.
    pub fn draft(&self) -> Result<TempDir, Error> {
        let mut builder = tempfile::Builder::new();
        let draft = builder.prefix(UNFINISHED).permissions(Permissions::from_mode(0o700));
        draft.tempdir_in(&self.path).map_err(Error::system(format!("write to {:?}", self.path)))
    }

    pub fn publish(&self, draft: TempDir, manifest: &Manifest) -> Result<PathBuf, Error> {
        let path = self.path.join(manifest.created.strftime("%Y%m%dT%H%M%S%.3fZ").to_string());
        let write = |file: &mut File| Ok(serde_json::to_writer_pretty(file, manifest)?);
        replace(&draft.path().join(FILE_NAME), write)
            .and_then(|()| fs::rename(draft.path(), &path))
            .and_then(|()| sync_folder_of(&path))
            .map_err(Error::system(format!("write {path:?}")))?;
        let _ = draft.keep();
        Ok(path)
    }

    /// Deletes the older backups of the same source as `newest` that are not to be kept.
    pub fn prune(&self, newest: &Manifest, retention: Retention) -> Result<Vec<PathBuf>, Error> {
        let readable = |path: PathBuf| Some((Manifest::read(&path).ok()?, path));
        let backups: Vec<_> = (entries(&self.path)?.into_iter().filter_map(readable))
            .filter(|(it, _)| it.source == newest.source && it.created <= newest.created)
            .collect();
        let kept = retention.keep(&backups.iter().map(|(it, _)| it.created).collect());
        let mut pruned = Vec::new();
        for (_, path) in backups.into_iter().filter(|(it, _)| !kept.contains(&it.created)) {
            let bin = self.draft()?;
            let deleted = fs::rename(&path, bin.path().join("backup")).and_then(|()| bin.close());
            deleted.map_err(Error::system(format!("delete {path:?}")))?;
            pruned.push(path);
        }
        Ok(pruned)
    }
}

/// `path` if it is a backup, or else the newest one in it.
pub(super) fn choose(path: &Path) -> Result<PathBuf, Error> {
    if path.join(FILE_NAME).exists() {
        return Ok(path.into());
    }
    // By name, so that one with a damaged manifest is refused instead of being passed over.
    let is_backup = |entry: &PathBuf| {
        let name = entry.file_name().unwrap_or_default().to_string_lossy();
        entry.is_dir() && name.starts_with(|it: char| it.is_ascii_digit()) && name.ends_with('Z')
    };
    let newest = entries(path)?.into_iter().rfind(is_backup);
    newest.ok_or_else(|| Error::Impossible(format!("{path:?} has no {FILE_NAME}, and no backups")))
}

/// In the order of their names.
fn entries(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let entries = fs::read_dir(folder).and_then(|all| all.map(|it| Ok(it?.path())).collect());
    let mut entries: Vec<_> = entries.map_err(Error::system(format!("read {folder:?}")))?;
    entries.sort();
    Ok(entries)
}

fn is_unfinished(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(UNFINISHED.as_bytes()))
}
