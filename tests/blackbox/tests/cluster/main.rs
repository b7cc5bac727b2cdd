//! Clusters of real processes.

mod access;
mod commands;
mod failover;
mod gossip;
mod key_by_key;
mod moves;
mod publishing;
mod replicas;
mod reset;
mod restarts;
mod routing;
mod tls_only;
