//! Redoubt together with real Redis and Valkey servers, tools and client libraries.

mod admin;
mod aof;
mod clients;
mod cluster;
mod cluster_clients;
mod commands;
mod proxy;
mod rdb;
mod rdb_streams_and_deadlines;
mod recipes;
mod replication;
mod sentinel;
mod tls;
