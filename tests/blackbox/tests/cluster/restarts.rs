//! What a node finds in `nodes.conf` and `dump.rdb` when it starts.

use std::fs;

use redoubt_harness::cluster::{formed, id_of, node, nodes, wait_for};
use redoubt_harness::{Launch, Port, Server, eventually};

fn layout(node: &Server) -> String {
    node.connect().run("CLUSTER SHARDS").to_string()
}

#[test]
fn a_cluster_comes_back_after_every_node_has_crashed() {
    let cluster = formed(&[]);
    let before = layout(&cluster[0]);
    for node in &cluster.map(Server::kill).map(Launch::start) {
        wait_for(node, "CLUSTER INFO", "cluster_state:ok");
        eventually("the layout is as before", || layout(node) == before);
    }
}

#[test]
fn a_change_is_on_disk_before_its_reply() {
    let [node] = nodes(&[]);
    let mut client = node.connect();
    let id = client.text("CLUSTER MYID");
    client.check("CLUSTER SET-CONFIG-EPOCH 7 => OK\nCLUSTER ADDSLOTS 5 => OK");
    let line = node.kill().start().connect().text("CLUSTER NODES");
    assert!(line.starts_with(&id) && line.ends_with(" 7 connected 5\n"), "{line}");
}

#[test]
fn saveconfig_writes_the_file_or_says_why_not() {
    let [node] = nodes(&["--cluster-config-file", "view.conf"]);
    let (file, obstacle) = (node.dir().join("view.conf"), node.dir().join("view.conf.tmp"));
    fs::remove_file(&file).unwrap();
    node.connect().check("CLUSTER SAVECONFIG => OK");
    assert!(fs::read_to_string(file).unwrap().contains("myself,master"));
    fs::create_dir(obstacle).unwrap();
    node.connect().check("CLUSTER SAVECONFIG => -ERR error saving the cluster node config: ...");
}

#[test]
fn a_node_that_comes_back_on_another_port_is_followed() {
    let [first, second, _third] = formed(&[]);
    let port = Port::reserve();
    let _second = second.stop().args(&["--port", &port.number().to_string()]).start();
    wait_for(&first, "CLUSTER NODES", &format!("127.0.0.1:{}@", port.number()));
    first.connect().check(&format!("GET c => -MOVED 7365 127.0.0.1:{}", port.number()));
}

#[test]
fn a_second_server_cannot_use_the_same_file() {
    let [first] = nodes(&[]);
    first.connect().check("CLUSTER SAVECONFIG => OK");
    let dir = first.dir().to_str().unwrap();
    let (log, _) = Launch::ours().args(&["--cluster-enabled", "yes", "--dir", dir]).fail();
    assert!(log.contains("is in use by another server"), "{log}");
}

#[test]
fn a_damaged_file_stops_the_start_and_is_left_alone() {
    let [node] = nodes(&[]);
    let launch = node.stop();
    let file = launch.dir().join("nodes.conf");
    let damaged = fs::read_to_string(&file).unwrap().replace(" connected", " connected 5-99999");
    fs::write(&file, &damaged).unwrap();
    let (log, _launch) = launch.fail();
    assert!(log.contains(r#"line 1: "5-99999" is not a valid slot range"#), "{log}");
    assert_eq!(fs::read_to_string(file).unwrap(), damaged);
}

#[test]
fn the_slots_of_loaded_keys_are_claimed() {
    let standalone = Server::start(&[]);
    standalone.connect().check("MSET a 1 b 2 => OK\nSAVE => OK");
    let node = node(standalone.stop());
    let line = node.connect().text("CLUSTER NODES");
    assert!(line.ends_with(" connected 3300 15495\n"), "{line}");
    node.connect().check("CONFIG SET cluster-require-full-coverage no => OK\nGET a => \"1\"");
}

#[test]
fn a_node_answers_the_bus_while_it_loads() {
    let [first, second, _third] = formed(&[]);
    first.connect().check("SET b 1 => OK\nSAVE => OK");
    let id = id_of(&first);
    let _first = first.kill().args(&["--key-load-delay", "2000000000"]).spawn();
    let mut client = second.connect();
    eventually("it is known to be loading", || {
        let shards = client.run("CLUSTER SHARDS").to_string();
        shards.split("\"slots\"").any(|shard| shard.contains(&id) && shard.contains("loading"))
    });
}

#[cfg(target_os = "linux")]
#[test]
fn the_limit_on_open_files_leaves_room_for_threads_and_the_bus() {
    use rustix::process::{Resource, Rlimit, getrlimit, prlimit};
    let [node] = nodes(&["--maxclients", "10", "--io-threads", "4"]);
    let limit = Rlimit { current: Some(100), ..getrlimit(Resource::Nofile) };
    prlimit(Some(node.pid()), Resource::Nofile, limit).unwrap();
    node.connect().check("CONFIG SET maxclients 200 => OK");
    let raised = prlimit(Some(node.pid()), Resource::Nofile, limit).unwrap();
    // Clients, the server's own files, three I/O threads, and two links for each of the first 16 nodes.
    assert_eq!(raised.current, Some(200 + 32 + 3 * 4 + 2 * 16));
}

#[test]
fn keys_outside_database_0_stop_the_start() {
    let standalone = Server::start(&[]);
    standalone.connect().check("SELECT 3 => OK\nSET a 1 => OK\nSAVE => OK");
    let (log, _) = standalone.stop().args(&["--cluster-enabled", "yes"]).fail();
    assert!(log.contains("database 3"), "{log}");
}
