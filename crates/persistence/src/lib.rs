//! Keeps the keyspace on disk, in Redis's formats. It knows nothing of sockets or commands.

#![forbid(unsafe_code)]

pub mod aof;
pub mod atomic_file;
pub mod rdb;
pub mod stepped;
