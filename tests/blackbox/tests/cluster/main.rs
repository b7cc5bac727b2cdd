//! Clusters of real processes.

mod access;
mod commands;
mod gossip;
mod reset;
mod restarts;
mod routing;
