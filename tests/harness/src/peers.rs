//! The real servers that Redoubt is compared with. `.ci/install-peers` installs them.
//!
//! A test that needs one is marked `#[ignore = "needs the peers"]`, and runs with
//! `cargo test --workspace -- --ignored`.

use std::env;
use std::path::PathBuf;

/// Redis 7.0.
pub const REDIS_7: &str = "redis-7.0";
/// Redis 8.2, the oracle for behaviour.
pub const REDIS_8: &str = "redis-8.2";
/// Valkey 9.1.
pub const VALKEY_9: &str = "valkey-9.1";

/// The path of one of a peer's programs, such as `redis-server`.
pub fn program(peer: &str, name: &str) -> PathBuf {
    installed(&format!("{peer}/{name}"))
}

/// A Python that has redis-py.
pub fn python() -> PathBuf {
    installed("python/bin/python")
}

fn installed(path: &str) -> PathBuf {
    let default = || env::home_dir().expect("a home folder").join(".cache/redoubt-peers");
    let path = env::var_os("PEERS").map_or_else(default, PathBuf::from).join(path);
    assert!(path.exists(), "{} is missing: run .ci/install-peers", path.display());
    path
}
