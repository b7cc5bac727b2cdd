//! What the program says without starting a Sentinel.

use std::process::Command;

#[test]
fn help_shows_the_smallest_file() {
    let output = Command::new(env!("CARGO_BIN_EXE_redis-sentinel")).arg("--help").output().unwrap();
    assert!(output.status.success());
    assert!(String::from_utf8_lossy(&output.stdout).contains("sentinel monitor "));
}
