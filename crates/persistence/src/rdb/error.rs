//! Why a snapshot could not be loaded.

use std::io;

use redoubt_datastructures::Corrupt;
use redoubt_protocol::words::quote;

/// Why a snapshot could not be loaded. The keyspace may hold a part of it.
#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    /// The server has refused one of its libraries of functions.
    #[error("a function library cannot be loaded: {0}")]
    Library(String),
    /// There is no file, as on a first start.
    #[error("there is no such file")]
    Missing,
    /// The file could not be opened.
    #[error("{0}")]
    Open(io::Error),
    /// The file could not be read to its end.
    #[error("at offset {offset}{}: {cause}", key.as_deref().map(in_key).unwrap_or_default())]
    Unreadable {
        /// How many bytes had been read when the fault showed.
        offset: u64,
        /// The key whose value was being read.
        key: Option<Vec<u8>>,
        /// What is wrong.
        cause: Cause,
    },
}

fn in_key(key: &[u8]) -> String {
    const SHOWN_BYTES: usize = 128;
    match key.split_at_checked(SHOWN_BYTES) {
        Some((start, [_, ..])) => format!(", in key {}...", quote(start)),
        _ => format!(", in key {}", quote(key)),
    }
}

/// What is wrong at some place in a snapshot.
#[derive(Debug, thiserror::Error)]
pub enum Cause {
    /// The system could not read it.
    #[error("{0}")]
    Io(#[from] io::Error),
    /// It ends too early, or a length points beyond its end.
    #[error("unexpected end of file")]
    Truncated,
    /// The bytes break the format.
    #[error("{0}")]
    Corrupt(#[from] Corrupt),
    /// A record starts with a byte that has no meaning.
    #[error("unknown record type {0}")]
    UnknownType(u8),
    /// Some byte has changed since the file was written.
    #[error(
        "wrong RDB checksum: the file says {stored:016x}, its contents give {computed:016x} (CRC error)"
    )]
    Checksum {
        /// The sum at the end of the file.
        stored: u64,
        /// The sum of the bytes before it.
        computed: u64,
    },
    /// It has a database that the server does not.
    #[error("the file has database {index}, but the server has only {databases} (see 'databases')")]
    NoSuchDatabase {
        /// The number in the file.
        index: u64,
        /// How many the keyspace has.
        databases: usize,
    },
    /// It holds something valid that would be lost.
    #[error("Redoubt cannot load {0}")]
    Unsupported(#[from] Unsupported),
}

/// Something that Redis can store and Redoubt cannot.
#[derive(Debug, Eq, PartialEq, thiserror::Error)]
pub enum Unsupported {
    /// A version of the format that is not known.
    #[error("RDB format version {0}")]
    Version(u32),
    /// A value or other data of the module type with this name.
    #[error("data of the module type '{0}'")]
    Module(String),
    /// A library of functions in the format of the release candidates of Redis 7.0.
    #[error("a function library in a pre-release format")]
    Functions,
}

impl Unsupported {
    /// A module type's ID is nine characters of six bits each, then ten bits of version.
    pub(super) fn module(id: u64) -> Self {
        const ALPHABET: &[u8; 64] =
            b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
        let character = |index: u32| char::from(ALPHABET[(id >> (58 - 6 * index)) as usize & 63]);
        Self::Module((0..9).map(character).collect())
    }
}

/// The cause is boxed so that the results of the reader's small steps fit in registers.
pub(super) type Result<T> = std::result::Result<T, Fault>;

#[derive(Debug)]
pub(super) struct Fault(pub(super) Box<Cause>);

impl<C: Into<Cause>> From<C> for Fault {
    #[cold]
    fn from(cause: C) -> Self {
        Self(Box::new(cause.into()))
    }
}
