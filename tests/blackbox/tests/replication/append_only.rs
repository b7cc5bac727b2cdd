//! Replication together with the append-only file.

use redoubt_harness::{Frame, Launch, Signal, eventually};

use crate::syncing::{assert_same_data, primary, replica, syncs};

const ALWAYS: [&str; 4] = ["--appendonly", "yes", "--appendfsync", "always"];

#[test]
fn waitaof_counts_only_the_disks_that_have_the_write() {
    let primary = primary(&ALWAYS);
    let (logging, _plain) = (replica(&primary, &ALWAYS), replica(&primary, &[]));
    let (mut writer, mut control) = (primary.connect(), logging.connect());
    writer.check("SET k 1 => OK\nWAITAOF 1 1 0 => [1, 1]\nWAIT 2 0 => 2\nWAITAOF 1 2 20 => [1, 1]");
    control.check("CONFIG SET appendfsync no => OK\nWAITAOF 0 0 0 => -ERR WAITAOF cannot be used with replica...");
    writer.check("SET k 2 => OK\nWAIT 2 0 => 2\nWAITAOF 1 1 20 => [1, 0]\nWAITAOF 1 1 0");
    control.check("CONFIG SET appendfsync everysec => OK");
    writer.check("=> [1, 1]\nPUBLISH c m => 0\nWAITAOF 1 1 0 => [1, 1]");
}

#[test]
fn waitaof_needs_a_log_to_wait_for() {
    let server = primary(&[]);
    let (mut writer, mut control) = (server.connect(), server.connect());
    let refusal = "-ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.";
    writer.check(&format!("SET k 1 => OK\nWAITAOF 0 0 0 => [0, 0]\nWAITAOF 1 0 0 => {refusal}"));
    writer.check("CONFIG SET appendonly yes appendfsync no => OK\nWAITAOF 1 0 0 => [1, 0]");
    writer.check("SET k 2 => OK\nWAITAOF 1 0 20 => [0, 0]\nWAITAOF 1 0 0");
    eventually("it waits", || control.info("blocked_clients") == "1");
    control.check("WAITAOF 1 0 0 => [1, 0]\nCONFIG SET appendonly no => OK");
    writer.check(&format!("=> {refusal}"));
}

#[test]
fn the_log_of_a_replica_has_its_full_sync_and_keeps_expired_keys() {
    for load in ["disabled", "swapdb"] {
        let primary = primary(&[]);
        let mut writer = primary.connect();
        writer.check("DEBUG SET-ACTIVE-EXPIRE 0 => OK\nSET before v => OK\nSET due v PX 1 => OK");
        let replica = Launch::ours().args(&ALWAYS).args(&["--repl-diskless-load", load]).start();
        replica.connect().check("SET old v => OK");
        replica.follow(&primary);
        replica.catch_up_with(&primary);
        writer.check("SET after v => OK\nSET also-due v PX 1 => OK\nWAITAOF 0 1 0 => [0, 1]");

        let gone = primary.kill();
        let replica = replica.kill().replica_of(&gone).start();
        let mut reader = replica.connect();
        reader.check(
            "MGET old before after due also-due => [nil, \"v\", \"v\", nil, nil]\nDBSIZE => 4",
        );
        reader.check("REPLICAOF NO ONE => OK");
        eventually("the due keys are removed", || reader.run("DBSIZE") == Frame::Integer(2));
    }
}

#[test]
fn a_primary_that_restarts_from_its_log_is_followed() {
    let primary = primary(&ALWAYS);
    let replica = replica(&primary, &["--replica-protect-data", "yes"]);
    primary.connect().check("SET k v => OK\nWAIT 1 0 => 1");
    replica.signal(Signal::STOP);
    let primary = primary.kill().start();
    assert_eq!(primary.connect().info("master_started_empty"), "0");
    replica.signal(Signal::CONT);
    assert_same_data(&replica, &primary);
}

#[cfg(target_os = "linux")]
#[test]
fn a_replica_with_a_full_disk_stops_following_unless_told_to_go_on() {
    use rustix::process::{Resource, Rlimit, prlimit};
    let primary = primary(&[]);
    let (replica, mut writer) = (replica(&primary, &ALWAYS), primary.connect());
    let limit = |current| {
        prlimit(Some(replica.pid()), Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    };
    let mut control = replica.connect();
    writer.check("INCR n => 1\nWAITAOF 0 1 0 => [0, 1]");
    limit(Some(50_000));
    writer.call(&["SET", "big", &"v".repeat(100_000)]);
    eventually("writing fails", || control.info("aof_last_write_status") == "err");
    writer.check("INCR n => 2");
    eventually("the link is down", || control.info("master_link_status") == "down");
    control.check("GET n => \"1\"\nCONFIG SET replica-ignore-disk-write-errors yes => OK");
    writer.check("WAIT 1 0 => 1\nWAITAOF 0 1 20 => [0, 0]");
    limit(None);
    writer.check("WAITAOF 0 1 0 => [0, 1]");
    assert_same_data(&replica, &primary);
    assert_eq!(syncs(&primary), [1, 1]);
}

#[test]
fn waitaof_waits_for_a_log_that_is_held_up_by_another_snapshot() {
    let server = primary(&["--rdb-key-save-delay", "1000000000"]);
    server.connect().check(
        "SET k 1 => OK
         BGSAVE => Background saving started
         CONFIG SET appendonly yes => OK
         SET k 2 => OK
         WAITAOF 1 0 20 => [0, 0]
         CONFIG SET rdb-key-save-delay 0 => OK
         WAITAOF 1 0 0 => [1, 0]",
    );
}
