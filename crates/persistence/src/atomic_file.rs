//! Replaces a file so that a crash at any moment leaves the old contents or the new.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

/// The next contents of a file, in a temporary file beside it. If it is dropped before
/// [`Self::commit`], the old file stays and no temporary file is left.
pub struct Replacement {
    new: NamedTempFile,
    path: PathBuf,
}

impl Replacement {
    /// Starts an empty replacement for `path`, with the mode that it has.
    pub fn create(path: &Path) -> io::Result<Self> {
        let old_mode = fs::metadata(path).ok().map(|old| old.permissions());
        let new = tempfile::Builder::new()
            .prefix("temp-")
            .permissions(old_mode.clone().unwrap_or(Permissions::from_mode(0o666)))
            .tempfile_in(folder_of(path))?;
        if let Some(mode) = old_mode {
            // This undoes the umask, on file systems that have modes.
            let _ = new.as_file().set_permissions(mode);
        }
        Ok(Self { new, path: path.into() })
    }

    /// The temporary file.
    pub fn file(&mut self) -> &mut File {
        self.new.as_file_mut()
    }

    /// Puts it in the old file's place, durably.
    pub fn commit(self) -> io::Result<()> {
        self.new.as_file().sync_all()?;
        self.new.persist(&self.path)?;
        sync_folder_of(&self.path)
    }
}

/// Makes the creation, renaming or removal of `path` durable.
pub fn sync_folder_of(path: &Path) -> io::Result<()> {
    File::open(folder_of(path))?.sync_all()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

/// Makes `path` hold what `write` writes, by a [`Replacement`].
pub fn replace(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
    let mut replacement = Replacement::create(path)?;
    write(replacement.file())?;
    replacement.commit()
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_failed_write_leaves_only_the_old_file_and_a_good_one_keeps_its_mode() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        replace(&path, |file| file.write_all(b"old")).unwrap();
        fs::set_permissions(&path, Permissions::from_mode(0o660)).unwrap();

        let full =
            |file: &mut File| file.write_all(b"ne").and(Err(io::ErrorKind::StorageFull.into()));
        assert_eq!(replace(&path, full).unwrap_err().kind(), io::ErrorKind::StorageFull);
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);

        replace(&path, |file| file.write_all(b"new")).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o660);
    }
}
