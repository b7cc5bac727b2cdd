//! Values, databases and expiry.
//!
//! A [`Keyspace`] holds the databases, and [`Db`] is the view of one that commands work on. Every
//! change to a key goes through a [`Place`], which counts it and records it in the [`Journal`], so
//! that nothing which follows changes depends on a command remembering to tell it.

mod access;
pub mod collections;
mod database;
mod db;
mod deadline;
mod edit;
mod entry;
mod event;
mod eviction;
mod expiring;
mod expiry;
mod field_expiry;
mod gate;
mod hidden;
mod journal;
mod keyspace;
mod leases;
mod place;
mod reclaim;
mod repacking;
pub mod snapshot;
mod value;

pub use access::{Access, AccessPolicy};
pub use collections::{Bloom, Hash, Limits, List, Set, SortedSet, Stream};
pub use database::{Database, Layout};
pub use db::Db;
pub use deadline::Deadline;
pub use edit::Edit;
pub use entry::EntryRef;
pub use event::{Event, EventClass};
pub use eviction::{Eviction, Preference};
pub use gate::{ExpiryMode, Settings, Stats};
pub use journal::{Change, Journal};
pub use keyspace::{Keyspace, Probe};
pub use leases::{MaxLeases, Token, Turn};
pub use place::{Place, Ttl};
pub use reclaim::{Freeing, Receipt, Reclaimer};
pub use repacking::Repacking;
pub use value::{Stored, Value, ValueRef, ValueType, WrongType};
