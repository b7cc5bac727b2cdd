//! Stock tools, client libraries and applications against one server.

use std::fs::{self, File};
use std::process::{Command, Stdio};

use redoubt_harness::{Server, peers};

/// What a command prints, which must succeed.
#[track_caller]
pub fn output_of(command: &mut Command) -> String {
    let output = command.env_remove("REDISCLI_AUTH").output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{command:?}:\n{stdout}{stderr}");
    stdout
}

fn tool(name: &str, server: &Server, args: &[&str]) -> Command {
    let mut command = Command::new(name);
    command.args(["-p", &server.port().to_string()]).args(args).stdin(Stdio::null());
    command
}

#[track_caller]
fn run_application(name: &str) {
    let (server, script) = (
        Server::start(&[]),
        format!("{}/tests/peers/applications/{name}.py", env!("CARGO_MANIFEST_DIR")),
    );
    assert!(
        output_of(Command::new(peers::python()).args([script, server.port().to_string()]))
            .ends_with("done\n")
    );
}

#[test]
#[ignore = "needs the peers"]
fn redis_cli_loads_scans_and_surveys_keys() {
    let server = Server::start(&["--maxmemory-policy", "allkeys-lfu"]);
    let requests = server.dir().join("requests");
    let strings: String = (0..500).map(|key| format!("SET key:{key} value\r\n")).collect();
    fs::write(
        &requests,
        strings + "RPUSH list a b c\r\nSETRANGE big 9999 x\r\n" + &"GET key:7\r\n".repeat(500),
    )
    .unwrap();
    let piped =
        output_of(tool("redis-cli", &server, &["--pipe"]).stdin(File::open(requests).unwrap()));
    assert!(piped.contains("errors: 0, replies: 1002"), "{piped}");

    assert_eq!(
        output_of(&mut tool("redis-cli", &server, &["--scan", "--pattern", "key:*"]))
            .lines()
            .count(),
        500
    );
    for (option, finding) in [
        ("--bigkeys", "Biggest   list found '\"list\"' has 3 items"),
        ("--memkeys", "Biggest string found '\"big\"' has 10"),
        ("--hotkeys", "keyname: \"key:7\""),
    ] {
        let report = output_of(&mut tool("redis-cli", &server, &[option]));
        assert!(report.contains(finding), "{report}");
    }
}

#[test]
#[ignore = "needs the peers"]
fn redis_benchmark_runs_its_whole_suite_without_an_error() {
    let server = Server::start(&[]);
    let report = output_of(&mut tool(
        "redis-benchmark",
        &server,
        &["-n", "300", "-c", "5", "-P", "3", "-r", "100", "--csv"],
    ));
    assert!(report.lines().count() > 18, "{report}");
    assert_eq!(server.connect().info("total_error_replies"), "0");
}

#[test]
#[ignore = "needs the peers"]
fn redis_py_works_and_its_lock_excludes() {
    run_application("basics");
}

#[test]
#[ignore = "needs the peers"]
fn an_rq_worker_runs_jobs() {
    run_application("rq_jobs");
}

#[test]
#[ignore = "needs the peers"]
fn a_celery_worker_runs_tasks() {
    run_application("celery_jobs");
}
