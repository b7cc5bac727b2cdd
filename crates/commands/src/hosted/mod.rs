//! The rows of commands that need a connection or the server, which supplies their functions.

pub(crate) mod cluster;
pub(crate) mod connection;
pub(crate) mod diagnostics;
pub(crate) mod migration;
pub(crate) mod pubsub;
pub(crate) mod replication;
pub(crate) mod scripting;
pub(crate) mod security;
pub(crate) mod sentinel;
pub(crate) mod server;
pub(crate) mod transactions;
