//! One server, through its sockets, files and signals.

mod aof;
mod blocking;
mod bloom;
mod clients;
mod configuration;
mod debug;
mod defrag;
mod expiry;
mod io_threads;
mod leases;
mod limits;
mod memory_limit;
mod messaging;
mod metrics;
mod migrate;
mod persistence;
mod process;
mod profiling;
mod protocol;
mod script_debugger;
mod scripts;
mod snapshots;
mod tls;
mod transactions;
mod users;
