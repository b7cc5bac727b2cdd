//! Runs the benchmark at a tiny size, to show that it works and not how fast anything is.

use std::process::{Command, Output};

fn bench(args: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_redoubt-bench")).args(args).output().unwrap()
}

#[test]
#[ignore = "needs the peers"]
fn every_workload_gets_the_replies_that_it_expects() {
    let ours = redoubt_harness::program("redis-server");
    let peer = redoubt_harness::peers::program(redoubt_harness::peers::REDIS_8, "redis-server");
    let servers = ["--server", ours.to_str().unwrap(), "--peer", peer.to_str().unwrap()];
    let nutcracker = redoubt_harness::peers::program("nutcracker", "nutcracker");
    let charts = tempfile::tempdir().unwrap();
    let output = bench(
        &[
            &servers[..],
            &["--nutcracker", nutcracker.to_str().unwrap()],
            &["--charts", charts.path().to_str().unwrap()],
            &["--rounds=1", "--seconds=0.1", "--keys=1000", "all"],
        ]
        .concat(),
    );
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let report = String::from_utf8(output.stdout).unwrap();
    for part in [
        "## Throughput",
        "## Memory",
        "## Stalls",
        "## Failover",
        "| cluster-proxy ",
        "| nutcracker",
        "| Redoubt ",
        "| Redis 8.2",
        "x** |",
    ] {
        assert!(report.contains(part), "no {part:?} in:\n{report}");
    }
    let chart = std::fs::read_to_string(charts.path().join("throughput.svg")).unwrap();
    assert!(["ops/CPU-s", "MGET of 100", "Redis 8.2"].iter().all(|part| chart.contains(part)));
}

#[test]
fn mistakes_are_explained_before_anything_is_built() {
    let cases: [(&[&str], &str); 5] = [
        (&["--charts", "/dev/null"], "not a folder"),
        (&["gets"], "there is no workload \"gets\""),
        (&["--peer", "/"], "not a program"),
        (&["--seconds", "nan"], "not a number from 0.1 to 3600"),
        (&["--rounds", "0"], "--rounds"),
    ];
    for (args, message) in cases {
        let output = bench(args);
        assert!(!output.status.success());
        assert!(String::from_utf8_lossy(&output.stderr).contains(message), "{output:?}");
    }
}
