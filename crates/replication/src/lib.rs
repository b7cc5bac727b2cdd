//! The backlog and both ends of PSYNC, as Redis speaks it. Nothing here does I/O or reads a clock.
//!
//! A primary's effects form one stream of bytes. A [`ReplId`] names a stream, and an [`Offset`] a
//! place in it; two servers at the same place in the same stream have the same data.

#![forbid(unsafe_code)]

mod backlog;
mod guard;
mod handshake;
mod history;
mod payload;

pub use backlog::Backlog;
pub use guard::Guard;
pub use handshake::{Greeting, Handshake, HandshakeError, READS_RDB_12, Step};
pub use history::{History, Offset, ReplId};
pub use payload::Payload;
