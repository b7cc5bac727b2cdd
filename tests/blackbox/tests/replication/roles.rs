use redoubt_harness::{Frame, Launch, Signal, eventually};

use crate::syncing::{assert_same_data, primary, replica, syncs};

#[test]
fn a_replica_hides_an_expired_key_until_its_primary_removes_it() {
    let primary = primary(&[]);
    let (replica, mut writer) = (replica(&primary, &[]), primary.connect());
    writer.check("DEBUG SET-ACTIVE-EXPIRE 0 => OK\nSET k v PX 1 => OK\nWAIT 1 0 => 1");
    let mut reader = replica.connect();
    eventually("it is hidden", || reader.run("GET k") == Frame::Null);
    reader.check("DBSIZE => 1\nDEL k => -READONLY You can't write against a read only replica.");
    writer.check("GET k => nil\nWAIT 1 0 => 1");
    reader.check("DBSIZE => 0");
}

#[test]
fn a_replica_that_is_behind_applies_writes_to_keys_that_have_expired_by_its_clock() {
    let primary = primary(&[]);
    let (replica, mut writer) = (replica(&primary, &[]), primary.connect());
    replica.signal(Signal::STOP);
    writer.check("MULTI => OK\nSET n 5 PX 1 => QUEUED\nINCR n => QUEUED\nPERSIST n => QUEUED\nEXEC => [OK, 6, 1]\nBLPOP none 0.01 => nil[]");
    replica.signal(Signal::CONT);
    assert_same_data(&replica, &primary);
}

#[test]
fn a_writable_replica_removes_its_own_expired_keys() {
    let primary = primary(&[]);
    let replica = replica(&primary, &["--replica-read-only", "no"]);
    let mut client = replica.connect();
    client.check("SET own v PX 1 => OK");
    eventually("it is removed", || client.run("DBSIZE") == Frame::Integer(0));
}

#[test]
fn a_chain_follows_a_promotion_without_full_syncs() {
    let top = primary(&[]);
    let middle = replica(&top, &[]);
    let bottom = replica(&middle, &[]);
    let mut subscriber = bottom.connect();
    subscriber.run("SUBSCRIBE c");
    top.connect().check("SELECT 2 => OK\nSET k v => OK\nPUBLISH c m => 0");
    subscriber.check(r#"=> ["message", "c", "m"]"#);

    top.connect().check("CLIENT PAUSE 100000 WRITE => OK");
    middle.catch_up_with(&top);
    middle.connect().check("REPLICAOF NO ONE => OK\nSET after v => OK");
    top.follow(&middle);
    top.connect().check("CLIENT UNPAUSE => OK");
    [&top, &bottom].into_iter().for_each(|replica| assert_same_data(replica, &middle));
    assert_eq!(syncs(&middle), [1, 2]);
}

#[test]
fn stale_data_is_refused_if_the_option_says_so() {
    let gone = Launch::ours();
    let replica =
        Launch::ours().replica_of(&gone).args(&["--replica-serve-stale-data", "no"]).start();
    replica.connect().check("GET k => -MASTERDOWN ...\nROLE => [\"slave\", \"127.0.0.1\", ...\nREPLICAOF no one => OK\nGET k => nil");
}

#[test]
fn becoming_a_replica_releases_blocked_clients() {
    let (server, other) = (primary(&[]), Launch::ours());
    let (mut waiter, mut observer) = (server.connect(), server.connect());
    waiter.send("BLPOP q 0");
    eventually("it waits", || observer.info("blocked_clients") == "1");
    server.follow(&other);
    waiter.check("=> -UNBLOCKED force unblock from blocking operation...");
}

#[test]
fn the_stream_carries_the_original_name_of_a_renamed_command() {
    let primary = primary(&["--rename-command", "incr", "bump"]);
    let replica = replica(&primary, &[]);
    primary.connect().check("BUMP n => 1\nWAIT 1 0 => 1");
    replica.connect().check("GET n => \"1\"");
}
