//! The server's options: the redis.conf grammar, command-line flags, and CONFIG GET, SET and
//! REWRITE.
//!
//! An option is one row in `table`. The row gives [`Config`] its field, and everything else in this
//! crate, the reference page included, is driven by the rows. The crate does not know who uses an
//! option: it checks and records values, and the server acts on them.

#![forbid(unsafe_code)]

mod error;
mod flags;
mod include;
mod load;
mod manual;
mod rewrite;
mod runtime;
mod sentinel;
mod spec;
mod supplied;
mod syntax;
mod table;
pub mod text;
mod values;

pub use error::{LoadError, Place, SetError};
pub use load::Loaded;
pub use manual::manual;
pub use runtime::is_sensitive;
pub use sentinel::SentinelLines;
pub use table::Config;
pub use values::*;
