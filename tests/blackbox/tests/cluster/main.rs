//! Clusters of real processes, and `cluster-admin`.

mod access;
mod commands;
mod create;
mod gossip;
mod local;
mod reset;
mod restarts;
mod routing;
