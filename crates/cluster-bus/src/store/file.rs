//! `nodes.conf` on disk: locked against a second server, and replaced atomically.
//!
//! The lock is on the file itself, where Redis looks for it too. A new version is locked before it
//! takes the name, so the file of that name is never unlocked while its server runs.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::{Damage, Snapshot, Stored};

/// Several times the size of the file of the largest cluster.
const MAX_BYTES: u64 = 16 << 20;

/// Why a `nodes.conf` cannot be used. The file is left as it was.
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    /// Another server holds the lock.
    #[error(
        "the cluster configuration file {0:?} is in use by another server; give each node its own \
         dir or cluster-config-file"
    )]
    InUse(PathBuf),
    /// The contents are not valid.
    #[error("cannot load the cluster configuration file {0:?}: {1}")]
    Damaged(PathBuf, Damage),
    /// The system refused.
    #[error("cannot open the cluster configuration file {0:?}: {1}")]
    Io(PathBuf, io::Error),
}

/// An open and locked `nodes.conf`.
#[derive(Debug)]
pub struct NodesFile {
    path: PathBuf,
    locked: File,
    revision: u64,
}

impl NodesFile {
    /// Opens or creates the file, and reads what it holds.
    pub fn open(path: &Path) -> Result<(Self, Option<Stored>), FileError> {
        let failed = |error| FileError::Io(path.to_owned(), error);
        let mut options = File::options();
        let locked = options.read(true).append(true).create(true).open(path).map_err(failed)?;
        match locked.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Err(FileError::InUse(path.to_owned())),
            Err(TryLockError::Error(error)) => return Err(failed(error)),
        }
        let metadata = locked.metadata().map_err(failed)?;
        // A running server may have replaced the file, and let go of the one that was opened.
        if metadata.ino() != fs::metadata(path).map_err(failed)?.ino() {
            return Err(FileError::InUse(path.to_owned()));
        }
        if !metadata.is_file() || metadata.len() > MAX_BYTES {
            return Err(failed(io::Error::other("it is not a regular file of at most 16 MB")));
        }
        let mut bytes = Vec::new();
        (&locked).read_to_end(&mut bytes).map_err(failed)?;
        let stored = Stored::parse(&String::from_utf8_lossy(&bytes))
            .map_err(|damage| FileError::Damaged(path.to_owned(), damage))?;
        let path = fs::canonicalize(path).map_err(failed)?;
        Ok((Self { path, locked, revision: 0 }, stored))
    }

    /// Whether `snapshot` or a later one has been saved.
    pub(crate) fn covers(&self, snapshot: &Snapshot) -> bool {
        snapshot.revision <= self.revision
    }

    /// Replaces the contents. A crash at any moment leaves the old ones or the new ones.
    pub fn save(&mut self, snapshot: &Snapshot) -> io::Result<()> {
        let temporary = self.path.with_added_extension("tmp");
        let replace = || {
            let mut file = File::create(&temporary)?;
            file.try_lock()?;
            file.set_permissions(self.locked.metadata()?.permissions())?;
            file.write_all(snapshot.stored.to_string().as_bytes())?;
            file.sync_all()?;
            fs::rename(&temporary, &self.path)?;
            io::Result::Ok(file)
        };
        self.locked = replace().inspect_err(|_| drop(fs::remove_file(&temporary)))?;
        if let Some(folder) = self.path.parent() {
            File::open(folder)?.sync_all()?;
        }
        self.revision = snapshot.revision;
        Ok(())
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub(crate) fn snapshot(revision: u64) -> Snapshot {
        let text = format!(
            "{} :1@2 myself,master - 0 0 1 connected 5\nvars currentEpoch 1 lastVoteEpoch 0",
            "a".repeat(40)
        );
        Snapshot { revision, stored: Stored::parse(&text).unwrap().unwrap() }
    }

    #[test]
    fn the_lock_holds_across_saves_and_ends_with_its_owner() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("nodes.conf");
        let (mut file, stored) = NodesFile::open(&path).unwrap();
        assert_eq!(stored, None);
        assert!(matches!(NodesFile::open(&path), Err(FileError::InUse(_))));
        file.save(&snapshot(1)).unwrap();
        assert!(matches!(NodesFile::open(&path), Err(FileError::InUse(_))));
        drop(file);
        assert_eq!(NodesFile::open(&path).unwrap().1, Some(snapshot(1).stored));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn a_damaged_file_is_refused_and_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("nodes.conf");
        fs::write(&path, b"\n\xff\0").unwrap();
        let error = NodesFile::open(&path).unwrap_err().to_string();
        assert!(error.ends_with("nodes.conf\": line 2: a node's line has at least 8 fields"));
        assert_eq!(fs::read(&path).unwrap(), b"\n\xff\0");
    }
}
