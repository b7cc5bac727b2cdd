use std::thread;

use redoubt_harness::{Frame, Signal, eventually};

use crate::syncing::{assert_same_data, primary, replica, syncs};

#[test]
fn wait_counts_only_replicas_that_have_the_write() {
    let primary = primary(&[]);
    let (replica, mut writer) = (replica(&primary, &[]), primary.connect());
    writer.check("SET k 1 => OK\nWAIT 1 0 => 1\nWAIT 2 10 => 1");
    replica.signal(Signal::STOP);
    writer.check("SET k 2 => OK\nWAIT 1 10 => 0\nWAIT 1 0");
    replica.signal(Signal::CONT);
    writer.check("=> 1");
}

#[test]
fn writes_need_enough_replicas() {
    let primary = primary(&["--min-replicas-to-write", "1"]);
    let mut writer = primary.connect();
    writer.check("SET k v => -NOREPLICAS Not enough good replicas to write.\nGET k => nil");
    let _replica = replica(&primary, &[]);
    writer.check("SET k v => OK");
}

#[test]
fn failover_loses_no_acknowledged_write() {
    let old = primary(&[]);
    let (new, mut writer) = (replica(&old, &[]), old.connect());
    writer.check("INCR n => 1");
    let counting = thread::spawn(move || {
        std::iter::from_fn(|| writer.run("INCR n").as_integer()).last().unwrap_or(1)
    });
    old.connect().check("FAILOVER => OK");
    let acknowledged = counting.join().unwrap();
    new.connect().check(&format!("INCR n => {}", acknowledged + 1));
    assert_same_data(&old, &new);
    assert_eq!(syncs(&new), [0, 1]);
}

#[test]
fn a_failover_that_times_out_lets_writes_go_on() {
    let primary = primary(&[]);
    let (replica, mut writer) = (replica(&primary, &[]), primary.connect());
    replica.signal(Signal::STOP);
    writer
        .check("SET k 1 => OK\nFAILOVER TIMEOUT 20 => OK\nSET k 2 => OK\nROLE => [\"master\", ...");
}

#[test]
fn shutdown_waits_for_a_lagging_replica() {
    let primary = primary(&["--shutdown-timeout", "1000"]);
    let (replica, mut admin, mut observer) =
        (replica(&primary, &[]), primary.connect(), primary.connect());
    replica.signal(Signal::STOP);
    admin.check("SETRANGE k 0 v => 1\nSHUTDOWN");
    eventually("it waits", || observer.text("INFO server").contains("shutdown_in_milliseconds"));
    observer.check("SHUTDOWN ABORT => OK");
    admin.check("=> -ERR Errors trying to SHUTDOWN. Check logs.\nSHUTDOWN");
    replica.signal(Signal::CONT);
    assert!(primary.wait().0.success());
    replica.connect().check("GET k => \"v\"");
}

#[test]
fn a_primary_that_restarts_empty_wipes_nobody_until_told_to() {
    let primary = primary(&[]);
    let (protected, watched, plain) = (
        replica(&primary, &["--replica-protect-data", "yes"]),
        replica(&primary, &[]),
        replica(&primary, &[]),
    );
    let mut sentinel = watched.connect();
    sentinel.run("SUBSCRIBE __sentinel__:hello");
    primary.connect().check("SET k v => OK\nWAIT 3 0 => 3");

    let primary = primary.kill().start();
    primary.connect().check("SET new v => OK");
    assert_same_data(&plain, &primary);
    for replica in [&protected, &watched] {
        let mut client = replica.connect();
        eventually("it has refused", || client.info("master_sync_refused") == "1");
        client.check("MGET k new => [\"v\", nil]");
    }
    protected.follow(&primary);
    assert_same_data(&protected, &primary);
}

#[test]
fn protection_lets_a_real_flush_and_an_ordinary_full_sync_through() {
    let primary = primary(&["--save", "1000 1"]);
    let replica = replica(&primary, &["--replica-protect-data", "yes"]);
    primary.connect().check("SET k v => OK\nFLUSHALL => OK\nWAIT 1 0 => 1");
    assert_eq!(replica.connect().run("DBSIZE"), Frame::Integer(0));
    primary.connect().check("SET saved v => OK\nSAVE => OK\nSET unsaved v => OK\nWAIT 1 0 => 1");
    let primary = primary.kill().start();
    assert_same_data(&replica, &primary);
}

#[test]
fn writes_wait_for_as_long_as_a_failover_is_undecided() {
    let primary = primary(&[]);
    let (replica, mut admin) = (replica(&primary, &[]), primary.connect());
    replica.signal(Signal::STOP);
    admin.check(&format!("FAILOVER TO 127.0.0.1 {} FORCE TIMEOUT 1 => OK", replica.port()));
    eventually("it has stepped down", || admin.info("role") == "slave");
    let mut writer = primary.connect();
    writer.send("SET k v");
    eventually("the write waits", || admin.info("blocked_clients") == "1");
    admin.check("FAILOVER ABORT => OK");
    writer.check("=> OK");
}
