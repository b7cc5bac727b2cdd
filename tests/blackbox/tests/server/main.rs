//! One server, through its sockets, files and signals.

mod clients;
mod configuration;
mod expiry;
mod limits;
mod persistence;
mod process;
mod protocol;
