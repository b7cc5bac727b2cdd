//! The CLUSTER subcommands on a single node.

use redoubt_harness::cluster::nodes;
use redoubt_harness::{Frame, Launch, Server};

#[test]
fn a_standalone_server_refuses_them() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    let commands = "INFO,NODES,SLOTS,SHARDS,MYID,MYSHARDID,KEYSLOT a,MEET x y,ADDSLOTS x,DELSLOTS 1,\
        ADDSLOTSRANGE 1 2,DELSLOTSRANGE 1 2,SET-CONFIG-EPOCH 1,COUNTKEYSINSLOT 1,GETKEYSINSLOT 1 1,SAVECONFIG";
    let commands = commands.split(',').map(|command| format!("CLUSTER {command}"));
    for command in commands.chain(["READONLY", "READWRITE", "ASKING"].map(String::from)) {
        client.check(&format!("{command} => -ERR This instance has cluster support disabled"));
    }
    assert_eq!(client.info("cluster_enabled"), "0");
    assert!(!server.dir().join("nodes.conf").exists());
}

#[test]
fn a_node_tells_its_mode_and_has_one_database() {
    let [node] = nodes(&[]);
    let mut client = node.connect();
    assert_eq!([client.info("cluster_enabled"), client.info("redis_mode")], ["1", "cluster"]);
    assert_eq!(client.run("HELLO").field("mode").and_then(Frame::as_str), Some("cluster"));
    client.check(
        r#"CLUSTER ADDSLOTSRANGE 0 16383 => OK
        CONFIG GET databases => ["databases", "1"]
        SELECT 0 => OK
        SELECT 1 => -ERR SELECT is not allowed in cluster mode
        MOVE a 1 => -ERR MOVE is not allowed in cluster mode
        SWAPDB 0 1 => -ERR SWAPDB is not allowed in cluster mode
        COPY {a}1 {a}2 DB 1 => -ERR DB index is out of range
        COPY {a}1 {a}2 DB 0 => 0
        ASKING => OK
        READONLY => OK"#,
    );
    assert!(client.text("CLIENT INFO").contains(" flags=r "));
    client.check("READWRITE => OK");
    assert!(client.text("CLIENT INFO").contains(" flags=N "));
}

#[test]
fn a_node_describes_itself_in_both_protocols() {
    let [node] = nodes(&[]);
    let (mut client, port) = (node.connect(), node.port());
    let (id, bus) = (client.text("CLUSTER MYID"), port + 10_000);
    assert_eq!([id.len(), client.text("CLUSTER MYSHARDID").len()], [40, 40]);
    client.check(&format!(
        r#"CLUSTER SLOTS => []
        CLUSTER ADDSLOTS 2 0 1 9 => OK
        CLUSTER SET-CONFIG-EPOCH 4 => OK
        CLUSTER NODES => "{id} :{port}@{bus} myself,master - 0 0 4 connected 0-2 9\n"
        CLUSTER DELSLOTS 9 => OK
        CLUSTER SLOTS => [[0, 2, ["", {port}, "{id}", []]]]
        CLUSTER SHARDS => [["slots", [0, 2], "nodes", [["id", "{id}", "port", {port}, "ip", "", "endpoint", "", "role", "master", "replication-offset", 0, "health", "online"]]]]
        HELLO 3 => ...
        CLUSTER SLOTS => [[0, 2, ["", {port}, "{id}", {{}}]]]
        CLUSTER SHARDS => [{{"slots": [0, 2], "nodes": [{{"id": "{id}", "port": {port}, ...
        CLUSTER NODES => txt:"{id} ...
        CLUSTER INFO => txt:"cluster_state:fail\r\ncluster_slots_assigned:3\r\ncluster_slots_ok:3\r\n...
        CLUSTER HELP => [CLUSTER <subcommand> ..."#
    ));
}

#[test]
fn keys_are_counted_and_listed_by_slot() {
    let [node] = nodes(&[]);
    node.connect().check(
        r#"CLUSTER ADDSLOTSRANGE 0 16383 => OK
        CLUSTER KEYSLOT x{foo}y => 12182
        MSET {foo}1 1 {foo}2 2 => OK
        SET b 1 => OK
        CLUSTER COUNTKEYSINSLOT 12182 => 2
        CLUSTER COUNTKEYSINSLOT 0 => 0
        CLUSTER GETKEYSINSLOT 3300 9223372036854775807 => ["b"]
        CLUSTER GETKEYSINSLOT 12182 1 => ["{foo}...
        CLUSTER GETKEYSINSLOT 12182 0 => []"#,
    );
}

#[test]
fn bad_arguments_get_the_errors_of_redis() {
    let [node] = nodes(&[]);
    node.connect().check(include_str!("refusals.txt"));
}

#[test]
fn options_change_while_the_node_runs() {
    let [node] = nodes(&[]);
    let mut client = node.connect();
    client.check(&format!(
        r#"CLUSTER ADDSLOTS 3300 => OK
        GET b => -CLUSTERDOWN The cluster is down
        CONFIG SET cluster-require-full-coverage no => OK
        GET b => nil
        CONFIG SET cluster-announce-ip db.test cluster-announce-port 1 => OK
        CLUSTER SLOTS => [[3300, 3300, ["db.test", 1, ...
        CONFIG SET cluster-announce-ip {} => -ERR CONFIG SET failed (possibly related to argument 'cluster-announce-ip') - expected an IP address...
        CONFIG SET bind 127.0.0.2 => -ERR CONFIG SET failed (possibly related to argument 'bind') - a cluster node needs a restart...
        CONFIG GET bind => ["bind", "127.0.0.1"]"#,
        "a".repeat(64)
    ));
    node.connect().check("PING => PONG");
}

#[test]
fn a_bus_port_that_cannot_be_had_stops_the_start() {
    let launch = Launch::ours().args(&["--cluster-enabled", "yes"]);
    let taken = Server::start(&[]);
    let (log, _) = launch.args(&["--cluster-port", &taken.port().to_string()]).fail();
    assert!(log.contains(&format!("Failed listening on port {}", taken.port())), "{log}");
}
