//! Starts real server processes for tests and talks to them.
//!
//! Everything here panics on failure, with what a reader of the failed test needs to know.

#![forbid(unsafe_code)]

pub mod cluster;
mod connection;
pub mod peers;
mod port;
pub mod proxy;
pub mod replication;
mod router;
pub mod sentinel;
mod server;
pub mod tls;

use std::path::PathBuf;
use std::time::{Duration, Instant};

pub use connection::Connection;
pub use port::Port;
pub use redoubt_protocol::Frame;
pub use router::Router;
pub use rustix::process::Signal;
pub use server::{Launch, Server};

/// How long anything may take before a test fails: far more than a busy machine needs.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// One of the workspace's programs, from the same build as the running test.
pub fn program(name: &str) -> PathBuf {
    let test = std::env::current_exe().expect("the test's own path");
    let found = test
        .ancestors()
        .skip(1)
        .take(2)
        .map(|folder| folder.join(name))
        .find(|path| path.is_file());
    found.unwrap_or_else(|| panic!("{name} is not built: run `cargo test --workspace`"))
}

/// Waits until `condition` holds.
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "timed out waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}
