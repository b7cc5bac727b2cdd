//! Primaries and replicas, as real processes.

mod append_only;
mod commands;
mod durability;
mod loading;
mod roles;
mod syncing;
mod tls;
