//! What the program says without starting a server.

use std::process::Command;

fn run(args: &[&str]) -> (bool, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_redis-server")).args(args).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn the_version_is_in_the_form_that_tools_read() {
    let (succeeded, text) = run(&["--version"]);
    assert!(succeeded && text.starts_with("Redis server v=7.4.0 "), "{text}");
}

#[test]
fn a_misspelt_flag_is_refused_with_the_nearest_name() {
    let (succeeded, text) = run(&["--prot", "1"]);
    assert!(!succeeded && text.contains("'port'"), "{text}");
}
