//! A log's folder as a server changes it: appending, starting a file, and replacing the base.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::check::Form;
use super::error::ManifestError;
use super::manifest::{Manifest, Part};
use crate::atomic_file;
use crate::stepped::Stepped;

/// Where a log's files are.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Names {
    /// `appenddirname` within `dir`.
    pub folder: PathBuf,
    /// `appendfilename`.
    pub stem: OsString,
}

impl Names {
    /// The manifest's path.
    pub fn manifest(&self) -> PathBuf {
        self.folder.join(self.name("", ".manifest"))
    }

    fn name(&self, prefix: &str, suffix: &str) -> OsString {
        [OsStr::new(prefix), &self.stem, OsStr::new(suffix)].into_iter().collect()
    }

    fn draft_base(&self) -> PathBuf {
        self.folder.join(self.name("temp-", ".base"))
    }

    fn draft_increment(&self) -> PathBuf {
        self.folder.join(self.name("temp-", ".incr"))
    }

    fn make_folder(&self) -> io::Result<()> {
        match fs::create_dir(&self.folder) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
            made => made.and_then(|()| atomic_file::sync_folder_of(&self.folder)),
        }
    }
}

/// A new base, which [`Folder::install_base`] makes part of the log. There is one at a time.
pub struct BaseFile;

impl BaseFile {
    /// Has `write` write the base, durably. After a failure, no file is left.
    pub fn write(
        names: &Names,
        sync_in_steps: bool,
        write: impl FnOnce(&mut Stepped<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        names.make_folder()?;
        let file = File::create(names.draft_base())?;

        write(&mut Stepped::new(&file, sync_in_steps))
            .and_then(|()| file.sync_all())
            .inspect_err(|_| Self::discard(names))
    }

    /// Removes a base that will not be installed.
    pub fn discard(names: &Names) {
        let _ = fs::remove_file(names.draft_base());
    }
}

/// Files with writes that may not be on disk. Any thread can flush them, while appending goes on.
pub struct Unsynced(Vec<Arc<File>>);

impl Unsynced {
    /// Flushes them to disk.
    pub fn sync(self) -> io::Result<()> {
        self.0.iter().try_for_each(|file| file.sync_data())
    }
}

/// The file that is appended to.
struct Tail {
    file: Arc<File>,
    len: u64,
    /// Whether it belongs to a base that is yet to be installed, and so is not in the manifest.
    is_draft: bool,
}

/// A log on disk. Whatever fails leaves the log as it was.
pub struct Folder {
    names: Names,
    manifest: Manifest,
    tail: Option<Tail>,
    /// Earlier tails that have not been flushed to disk.
    retired: Vec<Arc<File>>,
    base_bytes: u64,
    /// The size of the incremental files before the tail.
    earlier_bytes: u64,
}

impl Folder {
    /// Reads the manifest, if there is one, and changes nothing.
    pub fn open(names: Names) -> Result<Self, ManifestError> {
        let manifest = match Manifest::read(&names.manifest()) {
            // A link that leads nowhere is more likely a missing volume than a first start.
            Err(ManifestError::Io(error))
                if error.kind() == io::ErrorKind::NotFound
                    && !names.manifest().is_symlink()
                    && (names.folder.exists() || !names.folder.is_symlink()) =>
            {
                Manifest::default()
            }
            manifest => manifest?,
        };
        let retired = Vec::new();
        Ok(Self { names, manifest, tail: None, retired, base_bytes: 0, earlier_bytes: 0 })
    }

    /// Where the files are.
    pub fn names(&self) -> &Names {
        &self.names
    }

    /// The paths of the files to load, in order.
    pub fn paths(&self) -> Vec<PathBuf> {
        self.manifest.parts().map(|part| self.path(part)).collect()
    }

    /// The size of the base, and that of the whole log.
    pub fn sizes(&self) -> (u64, u64) {
        let tail = self.tail.as_ref().map_or(0, |tail| tail.len);
        (self.base_bytes, self.base_bytes + self.earlier_bytes + tail)
    }

    /// An incremental file with writes in it, if there is no manifest to list it.
    pub fn orphan(&self) -> Option<PathBuf> {
        let is_increment = |name: &[u8]| {
            let rest = name.strip_prefix(self.names.name("", ".").as_bytes());
            let seq = rest.and_then(|rest| rest.strip_suffix(b".incr.aof"));
            seq.is_some_and(|seq| seq.iter().all(u8::is_ascii_digit))
        };
        let entries = fs::read_dir(&self.names.folder).ok()?.flatten();
        let mut orphans = entries.filter(|entry| {
            self.manifest == Manifest::default()
                && is_increment(entry.file_name().as_bytes())
                && entry.metadata().is_ok_and(|metadata| metadata.len() > 0)
        });
        orphans.next().map(|entry| entry.path())
    }

    /// Makes the single file of Redis 6 and earlier the base of a log that has nothing else, and
    /// tells whether it did. An upgrade that was interrupted is completed.
    pub fn adopt(&mut self, old: &Path) -> io::Result<bool> {
        let base = Part { name: self.names.stem.clone(), seq: 1 };
        let (path, upgraded) =
            (self.path(&base), Manifest { base: Some(base), ..Manifest::default() });
        let is_wanted = self.manifest.parts().next().is_none() || self.manifest == upgraded;
        if !is_wanted || !old.is_file() || path.exists() {
            return Ok(false);
        }
        self.names.make_folder()?;
        self.store(upgraded)?;
        fs::rename(old, &path)?;
        atomic_file::sync_folder_of(&path)?;
        atomic_file::sync_folder_of(old).map(|()| true)
    }

    /// Goes on with a log that has been loaded: in its last incremental file, or in a first one.
    pub fn resume(&mut self) -> io::Result<()> {
        BaseFile::discard(&self.names);
        let _ = fs::remove_file(self.names.draft_increment());
        let size = |part: &Part| fs::metadata(self.path(part)).map(|metadata| metadata.len());
        let base_bytes = self.manifest.base.as_ref().map_or(Ok(0), size)?;
        let increment_bytes: u64 =
            self.manifest.increments.iter().map(size).sum::<io::Result<_>>()?;
        self.base_bytes = base_bytes;
        let Some(last) = self.manifest.increments.last() else { return self.rotate() };
        let file = File::options().write(true).open(self.path(last))?;
        let len = file.metadata()?.len();
        self.earlier_bytes = increment_bytes.saturating_sub(len);
        self.tail = Some(Tail { file: Arc::new(file), len, is_draft: false });
        Ok(())
    }

    /// Appends to a new incremental file from now on.
    pub fn rotate(&mut self) -> io::Result<()> {
        let (part, mut manifest) = (self.next_increment(), self.manifest.clone());
        let file = Arc::new(File::create(self.path(&part))?);
        manifest.increments.push(part);
        self.store(manifest)?;
        if let Some(old) = self.tail.replace(Tail { file, len: 0, is_draft: false }) {
            self.earlier_bytes += old.len;
            self.retired.push(old.file);
        }
        Ok(())
    }

    /// Appends from now on to a file that joins the log only with the next base, since the log on
    /// disk, if any, does not lead up to it.
    pub fn begin_draft(&mut self) -> io::Result<()> {
        self.names.make_folder()?;
        let file = Arc::new(File::create(self.names.draft_increment())?);
        self.tail = Some(Tail { file, len: 0, is_draft: true });
        Ok(())
    }

    /// Ends appending, and removes a draft.
    pub fn close(&mut self) {
        if self.tail.take().is_some_and(|tail| tail.is_draft) {
            let _ = fs::remove_file(self.names.draft_increment());
        }
    }

    /// Hands `bytes` to the system, and with `sync` waits until the whole log is on disk.
    ///
    /// After a failure, call it again with the same bytes. They are written anew, because a system
    /// may forget what it has once failed to flush.
    pub fn append(&mut self, bytes: &[u8], sync: bool) -> io::Result<()> {
        let tail = self.tail.as_mut().ok_or_else(|| io::Error::other("no file is open"))?;
        let mut outcome = tail.file.write_all_at(bytes, tail.len);
        if sync && outcome.is_ok() {
            outcome = self.retired.iter().chain([&tail.file]).try_for_each(|file| file.sync_data());
        }
        match outcome {
            Ok(()) => tail.len += bytes.len() as u64,
            // Should this fail too, what stays is the start of what the next attempt writes.
            Err(_) => drop(tail.file.set_len(tail.len)),
        }
        if sync && outcome.is_ok() {
            self.retired.clear();
        }
        outcome
    }

    /// What must be flushed for everything appended so far to be on disk.
    pub fn unsynced(&mut self) -> Unsynced {
        let tail = self.tail.as_ref().map(|tail| tail.file.clone());
        Unsynced(self.retired.drain(..).chain(tail).collect())
    }

    /// Makes the log consist of the [`BaseFile`] that has been written and of the file that is being
    /// appended to, which must have begun at that base's instant. The other files become history.
    pub fn install_base(&mut self, form: Form) -> io::Result<()> {
        let mut manifest = self.manifest.clone();
        let seq = manifest.base.as_ref().map_or(1, |base| base.seq + 1);
        let extension = if form == Form::Snapshot { "rdb" } else { "aof" };
        let base = Part { name: self.names.name("", &format!(".{seq}.base.{extension}")), seq };
        let base_bytes = fs::metadata(self.names.draft_base())?.len();
        fs::rename(self.names.draft_base(), self.path(&base))?;
        let kept = match &self.tail {
            Some(Tail { is_draft: true, .. }) => {
                let part = self.next_increment();
                fs::rename(self.names.draft_increment(), self.path(&part))?;
                Some(part)
            }
            Some(_) => manifest.increments.pop(),
            None => None,
        };
        manifest.history.extend(manifest.base.replace(base));
        manifest.history.append(&mut manifest.increments);
        manifest.increments.extend(kept);
        // The manifest must not reach the disk before the names that it lists.
        atomic_file::sync_folder_of(&self.names.manifest())?;
        self.store(manifest)?;
        self.tail.iter_mut().for_each(|tail| tail.is_draft = false);
        self.retired.clear();
        (self.base_bytes, self.earlier_bytes) = (base_bytes, 0);
        Ok(())
    }

    /// Removes the files that rewrites have replaced. They are returned open, since freeing their
    /// space takes long and happens when they are closed.
    pub fn remove_history(&mut self) -> io::Result<Vec<File>> {
        let (mut manifest, mut files) = (self.manifest.clone(), Vec::new());
        for part in std::mem::take(&mut manifest.history) {
            if manifest.parts().all(|used| used.name != part.name) {
                files.extend(File::open(self.path(&part)));
                let _ = fs::remove_file(self.path(&part));
            }
        }
        if manifest != self.manifest {
            self.store(manifest)?;
        }
        Ok(files)
    }

    fn path(&self, part: &Part) -> PathBuf {
        self.names.folder.join(&part.name)
    }

    fn next_increment(&self) -> Part {
        let is_increment = |part: &&Part| part.name.as_bytes().ends_with(b".incr.aof");
        let known =
            self.manifest.history.iter().filter(is_increment).chain(&self.manifest.increments);
        let seq = known.map(|part| part.seq).max().unwrap_or(0) + 1;
        Part { name: self.names.name("", &format!(".{seq}.incr.aof")), seq }
    }

    fn store(&mut self, manifest: Manifest) -> io::Result<()> {
        let write = |manifest: &Manifest| {
            atomic_file::replace(&self.names.manifest(), |file| file.write_all(&manifest.text()))
        };
        if let Err(error) = write(&manifest) {
            // It may have failed after the renaming, and the files will be used as the old one says.
            if Manifest::read(&self.names.manifest()).is_ok_and(|stored| stored == manifest) {
                drop(match self.manifest == Manifest::default() {
                    true => fs::remove_file(self.names.manifest()),
                    false => write(&self.manifest),
                });
            }
            return Err(error);
        }
        self.manifest = manifest;
        Ok(())
    }
}
