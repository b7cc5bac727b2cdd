//! One server, through its sockets, files and signals.

mod clients;
mod configuration;
mod expiry;
mod limits;
mod process;
mod protocol;
