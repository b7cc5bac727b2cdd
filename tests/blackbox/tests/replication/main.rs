//! Primaries and replicas, as real processes.

mod durability;
mod roles;
mod syncing;
mod tls;
