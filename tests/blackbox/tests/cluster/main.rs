//! Clusters of real processes, and `cluster-admin`.

mod commands;
mod create;
mod gossip;
mod local;
mod restarts;
mod routing;
