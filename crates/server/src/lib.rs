//! Listeners, connections and the event loop.
//!
//! One thread owns a `Server` and runs a task for each connection, one that accepts, and one for
//! periodic work. A task borrows the server only while it is polled, so nothing is locked.

mod aof;
mod caching;
mod client;
mod clients;
mod clock;
mod cluster;
mod cron;
mod debug;
mod defrag;
mod event_loop;
mod execute;
mod flushing;
mod hosted;
mod info;
mod loading;
mod log;
mod memory;
mod memory_limit;
mod messaging;
mod metrics;
mod migrate;
mod net;
mod pause;
mod process;
mod profiling;
mod program;
mod replication;
mod saving;
mod scripts;
mod security;
mod sentinel;
mod server;
mod shutdown;
mod snapshots;
mod startup;
mod stats;
mod transactions;
mod waiting;

pub use program::main;

/// Redoubt's own version.
const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The version of Redis whose behaviour this server has.
const REDIS_VERSION: &str = "7.4.0";
