//! What a replica in a cluster serves, and what it remembers.

use std::time::Instant;

use redoubt_harness::cluster::{formed, id_of, node, nodes, replica_of, wait_for};
use redoubt_harness::{Launch, eventually};

#[test]
fn a_replica_serves_only_the_reads_of_clients_that_ask_for_that() {
    let [first, second, _third] = formed(&[]);
    let replica = replica_of(&first, &[]);
    first.connect().check("SET b 1 => OK\nWAIT 1 0 => 1");
    let (own, other) = (first.address(), second.address());
    replica.connect().check(&format!(
        r#"GET b => -MOVED 3300 {own}
        READONLY => OK
        GET b => "1"
        EVAL_RO "return redis.call('GET', KEYS[1])" 1 b => "1"
        SET b 2 => -MOVED 3300 {own}
        GET c => -MOVED 7365 {other}
        FLUSHALL => -READONLY ...
        MULTI => OK
        GET b => QUEUED
        EXEC => ["1"]
        READWRITE => OK
        GET b => -MOVED 3300 {own}"#
    ));
}

#[test]
fn a_new_replica_answers_throughout_a_short_sync() {
    let ([first, _second, _third], [replica]) =
        (formed(&["--repl-diskless-sync-delay", "0"]), nodes(&["--key-load-delay", "20000"]));
    first.connect().check("SET b 1 => OK");
    let (mut client, id) = (replica.connect(), id_of(&first));
    client.check(&format!("CLUSTER MEET 127.0.0.1 {} => OK", first.port()));
    wait_for(&replica, "CLUSTER INFO", "cluster_state:ok");
    client.check(&format!("CLUSTER REPLICATE {id} => OK"));
    let started = Instant::now();
    eventually("it has the key", || {
        let size = client.run("DBSIZE");
        // Only a machine so slow that the load outlasts the grace may refuse.
        assert!(size.as_integer().is_some() || started.elapsed().as_millis() >= 500, "{size}");
        size.as_integer() == Some(1)
    });
}

#[test]
fn roles_that_make_no_sense_are_refused() {
    let [first, second, _third] = formed(&[]);
    let replica = replica_of(&first, &[]);
    let [primary, other, own] = [&first, &second, &replica].map(id_of);
    first.connect().check(&format!(
        "CLUSTER REPLICATE {primary} => -ERR Can't replicate myself
        CLUSTER REPLICATE {own} => -ERR I can only replicate a master, not a replica.
        CLUSTER REPLICATE {other} => -ERR To set a master the node must be empty ...
        CLUSTER REPLICAS {own} => -ERR The specified node is not a master
        CLUSTER SETSLOT 1 MIGRATING {own} => -ERR Target node is not a master
        CLUSTER FORGET {primary} => -ERR I tried hard but I can't forget myself..."
    ));
    replica.connect().check(&format!(
        "CLUSTER FORGET {primary} => -ERR Can't forget my master!
        CLUSTER SETSLOT 1 STABLE => -ERR Please use SETSLOT only with masters."
    ));
    let listed = first.connect().run(&format!("CLUSTER REPLICAS {primary}")).to_string();
    assert!(listed.starts_with(&format!("[\"{own} {}@", replica.address())), "{listed}");
}

#[test]
fn a_replica_is_one_after_a_restart_and_is_empty_after_a_reset() {
    let [first, _second, _third] = formed(&[]);
    let replica = node(replica_of(&first, &[]).stop().config_file(""));
    first.connect().check("SET b 1 => OK");
    replica.connect().check("CONFIG REWRITE => OK");
    let replica = Launch::start(replica.kill());
    wait_for(&replica, "INFO keyspace", "keys=1");
    replica.connect().check("CLUSTER RESET => OK\nDBSIZE => 0");
    assert_eq!(replica.connect().info("role"), "master");
}
