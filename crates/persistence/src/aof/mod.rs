//! The append-only file, in the layout of Redis 7: a folder with a base, which is a snapshot or
//! plain commands, incremental files of commands, and a manifest that lists them in order.
//!
//! The manifest is replaced atomically, and only names files that exist. So whenever a crash comes,
//! the folder holds one whole log, whose last file may at worst be cut off.

mod annotation;
mod check;
mod error;
mod folder;
mod manifest;
mod plain;
mod reader;
mod repair;

pub use annotation::Batch;
pub use check::{Findings, Form, check};
pub use error::{Cause, Fault, ManifestError};
pub use folder::{BaseFile, Folder, Names, Unsynced};
pub use manifest::{Manifest, Part};
pub use plain::PlainWriter;
pub use reader::{Item, Place, Reader, starts_with_rdb};
pub use repair::{cut, keep_tail};
