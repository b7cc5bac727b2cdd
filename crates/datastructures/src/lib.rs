//! The containers that hold Redoubt's data.
//!
//! Nothing here knows about commands, RESP or time. `unsafe` stays behind safe types, and each
//! type is property-tested against a model from `std`.

#![allow(unsafe_code)]

pub mod dict;
pub mod element;
pub mod glob;
pub mod number;
mod prefetch;

pub use prefetch::prefetch;
