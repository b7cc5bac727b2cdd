//! Why a log cannot be read.

use std::io;

use super::reader::Place;
use crate::rdb::LoadError;

/// What is wrong with a manifest.
#[derive(Debug, thiserror::Error)]
pub enum ManifestError {
    /// The system could not read it.
    #[error("{0}")]
    Io(#[from] io::Error),
    /// It has no line.
    #[error("Found an empty AOF manifest")]
    Empty,
    /// A line, counted from 1, breaks the format.
    #[error("line {0}: {1}")]
    Line(usize, &'static str),
}

/// A place beyond which one of a log's files cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("at offset {offset}: {cause}")]
pub struct Fault {
    /// Where the faulty command, annotation or batch starts.
    pub offset: u64,
    /// The end of the last whole command or transaction before it.
    pub sound: Place,
    /// What is wrong.
    pub cause: Cause,
}

/// What is wrong at some place in a file.
#[derive(Debug, thiserror::Error)]
pub enum Cause {
    /// The system could not read it.
    #[error("{0}")]
    Io(#[from] io::Error),
    /// It ends within a command, an annotation or a batch.
    #[error("the file is cut off")]
    Truncated,
    /// It ends within a transaction.
    #[error("the file ends before the EXEC of a MULTI")]
    UnfinishedTransaction,
    /// The bytes break the format.
    #[error("{0}")]
    Format(&'static str),
    /// Some byte has changed since the batch was written.
    #[error("wrong checksum: a batch was written with {stored:08x}, and now gives {computed:08x}")]
    Checksum {
        /// The sum in the annotation.
        stored: u32,
        /// The sum of the bytes after it.
        computed: u32,
    },
    /// The snapshot that the file starts with is unreadable.
    #[error("in its snapshot, {0}")]
    Snapshot(Box<LoadError>),
}

impl Cause {
    /// Whether a crash in the middle of a write explains it.
    pub fn is_cut_off(&self) -> bool {
        matches!(self, Self::Truncated | Self::UnfinishedTransaction)
    }

    /// Whether cutting the file short of the fault leaves a sound one.
    pub fn is_repairable(&self) -> bool {
        !matches!(self, Self::Io(_) | Self::Snapshot(_))
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self { offset: 0, sound: Place::default(), cause: error.into() }
    }
}

impl From<LoadError> for Fault {
    fn from(error: LoadError) -> Self {
        Self { offset: 0, sound: Place::default(), cause: Cause::Snapshot(Box::new(error)) }
    }
}
