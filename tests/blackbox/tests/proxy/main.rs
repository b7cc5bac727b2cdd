//! `cluster-proxy` in front of a cluster of ours.

mod commands;
mod failures;
mod limits;
mod moves;
mod pubsub;
mod rights;
mod transactions;
mod writer;

use redoubt_harness::cluster::{node, wait_for};
use redoubt_harness::{Launch, Server};

/// A cluster of one node, for what needs no more.
fn lone_node(launch: Launch) -> Server {
    let node = node(launch);
    node.connect().check("CLUSTER ADDSLOTSRANGE 0 16383 => OK");
    wait_for(&node, "CLUSTER INFO", "cluster_state:ok");
    node
}
