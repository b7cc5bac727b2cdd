//! Cutting a file short without losing what is cut.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::annotation::{SEAL_BYTES, Seal};
use super::reader::{Place, sum_of};
use crate::atomic_file;

/// Copies the bytes after `place` to a new file beside `path`, durably, and gives its path.
pub fn keep_tail(path: &Path, place: Place) -> io::Result<PathBuf> {
    let mut source = File::open(path)?;
    source.seek(SeekFrom::Start(place.offset))?;
    let mode = source.metadata()?.permissions().mode();
    let mut number = 1;
    let (kept, mut file) = loop {
        let kept = path.with_added_extension(format!("cut-{number}"));
        match File::options().write(true).create_new(true).mode(mode).open(&kept) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => number += 1,
            file => break (kept, file?),
        }
    };
    io::copy(&mut source, &mut file)
        .and_then(|_| file.sync_all())
        .and_then(|()| atomic_file::sync_folder_of(path))
        .inspect_err(|_| drop(fs::remove_file(&kept)))?;
    Ok(kept)
}

/// Ends the file at `place`. A batch that this shortens is sealed anew, first, so that the file is
/// sound at every step.
pub fn cut(path: &Path, place: Place) -> io::Result<()> {
    let file = File::options().read(true).write(true).open(path)?;
    if let Some(offset) = place.seal {
        let start = offset + SEAL_BYTES as u64;
        let seal = Seal { sum: sum_of(&file, start..place.offset)?, len: place.offset - start };
        file.write_all_at(&seal.line(), offset)?;
        file.sync_data()?;
    }
    file.set_len(place.offset)?;
    file.sync_all()
}
