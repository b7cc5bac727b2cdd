//! RDB, the snapshot format.
//!
//! There are three layers, each with a reading and a writing half, and each unaware of those above:
//!
//! | layer | reading | writing |
//! | --- | --- | --- |
//! | the file: header, databases, keys, deadlines, checksum | `load` | `save` |
//! | one value | `decode`, `legacy` | `encode` |
//! | lengths and strings, buffered and summed | `input` | `output` |
//!
//! The reader trusts nothing. It allocates for a length only when that many bytes are left in the
//! source, and every packed structure is checked in full before it is used.

mod bloom;
mod decode;
mod encode;
mod error;
mod format;
mod input;
mod legacy;
mod load;
mod lzf;
mod output;
pub mod payload;
mod save;
mod stream;
mod timed_hash;

pub use encode::serialized_len;
pub use error::{Cause, LoadError, Unsupported};
pub use input::UNKNOWN_SIZE;
pub use load::{LoadReport, load, load_file, load_observed, open, scan};
pub use save::{Preamble, SaveOptions, Writer, save, save_file};
