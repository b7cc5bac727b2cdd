//! `cluster-proxy` in front of a cluster.

use std::path::PathBuf;

use crate::{Launch, Server, eventually, program};

/// How to start this proxy `program` on a port of its own, with one seed.
pub fn launch(program: PathBuf, seed: &str) -> Launch {
    let launch = Launch::bare(program);
    let port = launch.port().to_string();
    launch.args(&["--port", &port, "--bind", "127.0.0.1", seed])
}

/// Starts ours with these flags, and waits until it knows the cluster of `seed`.
#[track_caller]
pub fn start(seed: &Server, args: &[&str]) -> Server {
    let proxy = launch(program("cluster-proxy"), &seed.address()).args(args).start();
    eventually("the proxy knows the cluster", || proxy.log().contains("Learned the slot map"));
    proxy
}
