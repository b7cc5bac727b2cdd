//! A replica takes over: because its primary has died, has lost its data or is leaving, or on request.

use redoubt_harness::cluster::{formed, id_of, replica_of, wait_for};
use redoubt_harness::{Server, Signal, eventually};

/// Three primaries, and a replica of the first that has its key `b`.
fn cluster(args: &[&str]) -> ([Server; 3], Server) {
    let primaries = formed(args);
    let replica = replica_of(&primaries[0], args);
    let role = format!("slave {}", id_of(&primaries[0]));
    primaries.iter().for_each(|node| wait_for(node, "CLUSTER NODES", &role));
    primaries[0].connect().check("SET b 1 => OK\nWAIT 1 0 => 1");
    (primaries, replica)
}

#[track_caller]
fn wait_until_it_serves(node: &Server, value: &str) {
    let mut client = node.connect();
    eventually("it serves the key", || client.run("GET b").as_bytes() == Some(value.as_bytes()));
}

#[track_caller]
fn wait_until_it_follows(node: &Server, primary: &Server) {
    wait_for(node, "CLUSTER NODES", &format!("myself,slave {}", id_of(primary)));
    wait_for(node, "INFO replication", "master_link_status:up");
}

#[test]
fn a_replica_replaces_a_dead_primary_which_comes_back_as_its_replica() {
    let ([first, second, third], replica) = cluster(&[]);
    let first = first.kill();
    let set_timeout = |millis| {
        let command = format!("CONFIG SET cluster-node-timeout {millis} => OK");
        [&second, &third].iter().for_each(|node| node.connect().check(&command));
    };
    set_timeout(1000);
    wait_until_it_serves(&replica, "1");
    set_timeout(15000);
    wait_for(&second, "CLUSTER NODES", "master,fail ");
    wait_for(&second, "CLUSTER INFO", "cluster_state:ok");
    second.connect().check(&format!("GET b => -MOVED 3300 {}", replica.address()));

    let first = first.start();
    wait_until_it_follows(&first, &replica);
    first.connect().check("READONLY => OK\nGET b => \"1\"");
}

#[test]
fn a_primary_that_restarts_empty_yields_to_its_replica() {
    let ([first, _second, _third], replica) = cluster(&[]);
    let first = first.kill().start();
    let refusal = first.connect().run("SET b lost").to_string();
    assert!(refusal.starts_with("-CLUSTERDOWN") || refusal.starts_with("-MOVED"), "{refusal}");
    wait_until_it_serves(&replica, "1");
    wait_until_it_follows(&first, &replica);
    first.connect().check("DBSIZE => 1");
}

#[test]
fn a_manual_failover_loses_no_write_and_needs_no_full_sync() {
    let ([first, _second, _third], replica) = cluster(&[]);
    let (mut writer, mut waiter, mut count) = (first.connect(), first.connect(), 1);
    waiter.send("BLPOP {b}list 0");
    wait_for(&first, "INFO clients", "blocked_clients:1");
    replica.connect().check("CLUSTER FAILOVER => OK");
    let moved = format!("-MOVED 3300 {}", replica.address());
    eventually("the writer is sent on", || {
        let reply = writer.run("INCR b");
        count = reply.as_integer().unwrap_or(count);
        reply.to_string() == moved
    });
    assert_eq!(waiter.receive().to_string(), moved);
    wait_until_it_serves(&replica, &count.to_string());
    wait_until_it_follows(&first, &replica);
    assert_eq!(replica.connect().info_number("sync_full"), 0);
}

#[test]
fn force_needs_no_primary_and_takeover_no_majority() {
    for (mode, stopped) in [("FORCE", 1), ("TAKEOVER", 3)] {
        let (primaries, replica) = cluster(&[]);
        primaries[..stopped].iter().for_each(|node| node.signal(Signal::STOP));
        replica.connect().check(&format!("CLUSTER FAILOVER {mode} => OK"));
        wait_for(&replica, "CLUSTER NODES", "myself,master");
        primaries.iter().for_each(|node| node.signal(Signal::CONT));
        wait_until_it_follows(&primaries[0], &replica);
    }
}

#[test]
fn a_primary_hands_over_before_it_exits() {
    let ([first, _second, _third], replica) = cluster(&["--shutdown-on-sigterm", "failover"]);
    let first = first.stop();
    replica.connect().check("INCR b => 2");

    let first = first.start();
    wait_until_it_follows(&first, &replica);
    let (mut client, id) = (replica.connect(), id_of(&first));
    eventually("it is fit to take over", || client.run("CLUSTER SLOTS").to_string().contains(&id));
    client.send("SHUTDOWN FAILOVER");
    assert!(replica.wait().0.success());
    first.connect().check("INCR b => 3");
}
