//! The data commands, run against a keyspace with no server around it.

mod blocking;
mod collections;
mod hashes;
mod keys;
mod lists;
mod script;
mod serializing;
mod sets;
mod sorted_sets;
mod strings;
mod table;
