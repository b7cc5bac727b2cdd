//! The command table and the data commands.
//!
//! A data command is a plain function from [`Args`] to a reply, and one row in its family's
//! `rows`. Commands that need a connection or the server have their rows in [`hosted`], and the
//! server supplies their functions.

#![forbid(unsafe_code)]

mod args;
mod bitmaps;
mod block;
mod bloom;
mod collections;
mod context;
mod databases;
mod effect_log;
mod effects;
mod error;
mod geo;
mod hashes;
mod hosted;
mod hyperloglogs;
mod keys;
mod lists;
mod long_double;
mod scan;
mod sets;
mod sort;
mod sorted_sets;
mod streams;
mod strings;
pub mod table;
mod version;

pub use args::{Args, Keyword};
pub use block::{Block, BlockingOutcome, timeout_in_millis};
pub use context::Context;
pub use effect_log::{EffectLog, Readers};
pub use effects::Effects;
pub use error::{Error, Outcome};
