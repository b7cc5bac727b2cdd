//! The data commands, run against a keyspace with no server around it.

mod bitmaps;
mod blocking;
mod bloom;
mod collections;
mod field_expiry;
mod geo;
mod hashes;
mod hyperloglogs;
mod keys;
mod lists;
mod script;
mod serializing;
mod sets;
mod sort;
mod sorted_sets;
mod streams;
mod strings;
mod table;
