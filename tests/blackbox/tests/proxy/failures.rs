//! Nodes stop, stall and lose their connections.

use redoubt_harness::cluster::{formed, replica_of, wait_for};
use redoubt_harness::{Launch, Signal, eventually, proxy};

use crate::lone_node;
use crate::writer::Writer;

#[test]
fn a_failover_is_waited_out_with_no_wrong_reply() {
    let args = ["--cluster-node-timeout", "2000"];
    let nodes = formed(&args);
    let replica = replica_of(&nodes[0], &args);
    let proxy = proxy::start(&nodes[0], &["--timeout", "60"]);
    let mut writer = Writer::new(&proxy);
    writer.round();
    writer.during(|| {
        replica.connect().check("CLUSTER FAILOVER => OK");
        wait_for(&nodes[0], "INFO replication", "master_link_status:up");
    });
    assert_eq!(writer.errors, [""; 0]);

    // Replication is asynchronous: without this wait, the cluster itself could lose a write.
    replica.connect().check("SET b 1 => OK\nWAIT 1 0 => 1");
    let _stopped = replica.kill();
    writer.round();
    writer.round();
    assert_eq!(writer.errors, [""; 0]);
    nodes[0].connect().check("GET b => \"1\"");
}

#[test]
fn after_a_lost_connection_a_read_is_sent_again_and_a_write_is_not() {
    let node = lone_node(Launch::ours());
    let proxy = proxy::start(&node, &[]);
    let (mut client, mut admin) = (proxy.connect(), node.connect());
    client.check("MSET n 1 other 7 => OK");
    admin.check("CLIENT PAUSE 600000 WRITE => OK");
    client.send_raw(b"INCR n\r\nGET other\r\nGET m\r\nINCR m\r\n");
    wait_for(&node, "INFO clients", "blocked_clients:1");
    admin.run("CLIENT KILL TYPE normal");
    admin.check("CLIENT UNPAUSE => OK");
    client.check(
        "=> -INDOUBT ...\n=> \"7\"\n=> -TRYAGAIN The command did not run...\n=> -INDOUBT ...
        MGET n m => [\"1\", nil]",
    );
}

#[test]
fn the_wait_for_a_silent_or_absent_node_is_bounded() {
    let node = lone_node(Launch::ours());
    let proxy = proxy::start(&node, &["--timeout", "2"]);
    let mut client = proxy.connect();
    eventually("the node answers", || client.run("PING").to_string() == "PONG");
    node.signal(Signal::STOP);
    client.check("INCR n => -INDOUBT ...");
    let launch = node.kill();
    client.check(
        "INCR n => -CLUSTERDOWN The command did not run: no node that serves it can be reached",
    );
    let _node = launch.start();
    eventually("the node is used again", || client.run("EXISTS n").as_integer() == Some(0));
}

#[test]
fn replicas_serve_reads_if_asked_and_for_as_long_as_they_are_up() {
    let primary = lone_node(Launch::ours());
    let replica = replica_of(&primary, &[]);
    let proxy = proxy::start(&primary, &["--read-from-replicas"]);
    let mut client = proxy.connect();
    client.check("SET k 1 => OK");
    eventually("the replica has the key", || client.run("GET k").as_str() == Some("1"));
    assert!(replica.connect().text("INFO commandstats").contains("cmdstat_get:"));
    assert!(!primary.connect().text("INFO commandstats").contains("cmdstat_get:"));
    let _stopped = replica.kill();
    client.check("GET k => \"1\"");
}

#[test]
fn a_primary_that_hangs_is_left_once_the_cluster_has_replaced_it() {
    let args = ["--cluster-node-timeout", "2000"];
    let nodes = formed(&args);
    let _replica = replica_of(&nodes[0], &args);
    let proxy = proxy::start(&nodes[0], &["--timeout", "600"]);
    let [mut client, mut waiter, mut subscriber] = [(); 3].map(|()| proxy.connect());
    nodes[0].connect().check("SET b 1 => OK\nWAIT 1 0 => 1");
    client.check("GET b => \"1\"");
    subscriber.check("SUBSCRIBE news => [\"subscribe\", \"news\", 1]");
    waiter.send("BLPOP {b}list 0");
    wait_for(&nodes[0], "INFO clients", "blocked_clients:1");
    nodes[0].signal(Signal::STOP);
    client.check("GET b => \"1\"\nINCR b => 2");
    waiter.check("=> -INDOUBT ...");
    assert_eq!(subscriber.try_receive(), None);
}
