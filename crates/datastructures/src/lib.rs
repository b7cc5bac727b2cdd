//! The containers that hold Redoubt's data.
//!
//! Nothing here knows about commands, RESP or time. `unsafe` stays behind safe types, and each
//! type is property-tested against a model from `std`.

#![allow(unsafe_code)]

pub mod bitmap;
pub mod bloom;
mod corrupt;
pub mod dict;
pub mod element;
pub mod geohash;
pub mod glob;
pub mod hyperloglog;
pub mod intset;
pub mod items;
pub mod listpack;
pub mod number;
mod prefetch;
pub mod quicklist;
pub mod repack;
pub mod skiplist;
pub mod stream;
mod thin;

pub use corrupt::Corrupt;
pub use prefetch::prefetch;
