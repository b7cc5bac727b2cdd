//! What the program says about its arguments.

use std::process::Command;

#[test]
fn unfit_arguments_are_refused_with_the_reason() {
    for (line, code, reason) in [
        ("--port 6380", 2, "<SEED>"),
        ("localhost", 2, "expected HOST:PORT"),
        ("--timeout 0 127.0.0.1:1", 2, "--timeout"),
        ("--tls-port 6381 127.0.0.1:1", 2, "--tls-cert-file"),
        ("--port 0 127.0.0.1:1", 1, "clients need a --tls-port"),
        ("--user proxy 127.0.0.1:1", 1, "a user needs a password"),
        ("--tls --cacert missing.crt 127.0.0.1:1", 1, "missing.crt"),
    ] {
        let mut program = Command::new(env!("CARGO_BIN_EXE_cluster-proxy"));
        let output = program.args(line.split(' ')).env_remove("REDISCLI_AUTH").output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(code) && said.contains(reason), "{line}: {said}");
    }
}
