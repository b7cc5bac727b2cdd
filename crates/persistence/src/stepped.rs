//! Flushing a big file in steps, since one flush of all of it holds up everything else on the disk.

use std::fs::File;
use std::io::{self, Write};

const STEP: usize = 4 << 20;

/// A file that is flushed to disk after every few megabytes, if that is enabled.
pub struct Stepped<'a> {
    file: &'a File,
    unsynced: Option<usize>,
}

impl<'a> Stepped<'a> {
    /// Writes to `file`. The caller flushes what is left at the end.
    pub fn new(file: &'a File, is_enabled: bool) -> Self {
        Self { file, unsynced: is_enabled.then_some(0) }
    }
}

impl Write for Stepped<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.write(bytes)?;
        if let Some(unsynced) = &mut self.unsynced {
            *unsynced += written;
            if *unsynced >= STEP {
                *unsynced = 0;
                self.file.sync_data()?;
            }
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
