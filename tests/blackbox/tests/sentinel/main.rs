//! Redoubt's Sentinels watching Redoubt's servers.

mod commands;
mod failover;
mod local;
mod startup;
