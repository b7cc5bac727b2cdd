//! The append-only file.

mod faults;
mod holding;
mod rewriting;
mod starting;

use std::fs;
use std::path::PathBuf;

use redoubt_harness::{Connection, Launch, eventually};

const INCREMENT: &str = "appendonly.aof.1.incr.aof";
const MANIFEST: &str = "appendonly.aof.manifest";

fn launch(args: &[&str]) -> Launch {
    Launch::ours().args(&["--appendonly", "yes", "--enable-debug-command", "yes"]).args(args)
}

fn path(launch: &Launch, name: &str) -> PathBuf {
    launch.dir().join("appendonlydir").join(name)
}

fn files(launch: &Launch) -> Vec<String> {
    let entries = fs::read_dir(path(launch, "")).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

fn wait_for_rewrite(client: &mut Connection) {
    eventually("the rewrite has ended", || {
        let report = client.text("INFO persistence");
        report.contains("aof_rewrite_in_progress:0") && report.contains("aof_rewrite_scheduled:0")
    });
}

fn rewrite(client: &mut Connection) {
    client.check("BGREWRITEAOF => Background append only file rewriting started");
    wait_for_rewrite(client);
    assert_eq!(client.info("aof_last_bgrewrite_status"), "ok");
}

#[test]
fn the_time_that_the_event_loop_spends_on_the_log_is_reported() {
    let server = launch(&[]).start();
    let mut client = server.connect();
    eventually("some is counted", || {
        client.check("SET k v => OK");
        !client.run("INFO debug").to_string().contains("eventloop_duration_aof_sum:0")
    });
    assert!(client.run("INFO debug").to_string().contains("eventloop_duration_aof_sum:"));
}
