//! What `cluster-admin` does before it reaches any node.

use std::fs;
use std::path::Path;
use std::process::Command;

const PROGRAM: &str = env!("CARGO_BIN_EXE_cluster-admin");

#[track_caller]
fn check(program: impl AsRef<Path>, args: &[&str], code: i32, expected: &str) -> String {
    let mut command = Command::new(program.as_ref());
    let output = command.args(args).env("REDISCLI_AUTH", "s3cret").output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.code() == Some(code) && text.contains(expected), "{text}");
    text
}

#[test]
fn it_tells_its_version_and_its_commands() {
    check(PROGRAM, &["--version"], 0, concat!("cluster-admin ", env!("CARGO_PKG_VERSION")));
    check(PROGRAM, &["--help"], 0, "local");
}

#[test]
fn help_does_not_show_the_password() {
    assert!(!check(PROGRAM, &["create", "--help"], 0, "REDISCLI_AUTH").contains("s3cret"));
}

#[test]
fn wrong_usage_is_explained() {
    check(PROGRAM, &["create"], 2, "<HOST:PORT>");
    check(PROGRAM, &["create", "localhost"], 2, "expected HOST:PORT");
    check(PROGRAM, &["local", "--base-port", "55534"], 2, "1..=55530");
    check(PROGRAM, &["reshard", "db:1", "--to", "abcd"], 2, "--slots");
    check(PROGRAM, &["reshard", "db:1", "--to", "abcd", "--slots", "9-1"], 2, "like 0-99,200");
    check(PROGRAM, &["rebalance", "db:1", "--weight", "abcd=-1"], 2, "expected a weight");
    check(PROGRAM, &["check", "db:1", "--tls"], 2, "--cacert");
}

#[test]
fn it_writes_completions() {
    for shell in ["bash", "zsh", "fish"] {
        check(PROGRAM, &["completions", shell], 0, "replica-of");
    }
}

#[test]
fn local_says_how_to_build_a_missing_server() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let alone = folder.path().join("cluster-admin");
    fs::hard_link(PROGRAM, &alone).unwrap();
    check(alone, &["local"], 1, "cargo build --release");
}
