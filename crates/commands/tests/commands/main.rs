//! The data commands, run against a keyspace with no server around it.

mod keys;
mod script;
mod strings;
mod table;
