//! What nodes learn from each other over the bus.

use std::io::{Read, Write};
use std::net::TcpStream;

use redoubt_harness::cluster::{formed, id_of, nodes, wait_for};
use redoubt_harness::{Server, Signal, eventually};

fn meet(node: &Server, other: &Server) {
    node.connect().check(&format!("CLUSTER MEET 127.0.0.1 {} => OK", other.port()));
}

#[test]
fn a_newcomer_learns_the_whole_cluster_from_one_meeting() {
    let (cluster, [newcomer]) = (formed(&[]), nodes(&[]));
    meet(&newcomer, &cluster[1]);
    cluster.iter().for_each(|node| wait_for(node, "CLUSTER INFO", "cluster_known_nodes:4"));
    wait_for(&newcomer, "CLUSTER INFO", "cluster_state:ok");
    newcomer.connect().check(&format!("GET a => -MOVED 15495 {}", cluster[2].address()));
}

#[test]
fn the_loser_of_a_slot_drops_its_keys_and_no_others() {
    let [loser, winner] = nodes(&[]);
    winner.connect().check("CLUSTER SET-CONFIG-EPOCH 2 => OK\nCLUSTER ADDSLOTS 0 3300 => OK");
    let mut client = loser.connect();
    client.check("CLUSTER SET-CONFIG-EPOCH 1 => OK\nCLUSTER ADDSLOTSRANGE 0 16383 => OK");
    let pairs: String = (0..3000).map(|n| format!(" {{b}}{n} 1")).collect();
    client.check(&format!("MSET{pairs} => OK\nSET 3560 slot-0 => OK\nSET c kept => OK"));
    client.check("CLUSTER KEYSLOT 3560 => 0");
    meet(&loser, &winner);
    eventually("the keys are gone", || client.run("DBSIZE").as_integer() == Some(1));
    client.check(&format!("GET b => -MOVED 3300 {}\nGET c => \"kept\"", winner.address()));
}

#[test]
fn a_node_stops_serving_while_it_hears_from_no_majority() {
    let [first, second, third] = formed(&[]);
    let mut client = first.connect();
    client.check("CONFIG SET cluster-node-timeout 200 => OK");
    second.signal(Signal::STOP);
    let third = third.kill();
    wait_for(&first, "CLUSTER INFO", "cluster_slots_pfail:10923");
    client.check("SET b 1 => -CLUSTERDOWN The cluster is down");
    assert_eq!(client.text("CLUSTER NODES").matches(" master,fail? ").count(), 2);

    client.check("CONFIG SET cluster-node-timeout 15000 => OK");
    second.signal(Signal::CONT);
    wait_for(&first, "CLUSTER INFO", "cluster_state:ok");
    client.check("SET b 1 => OK");
    let _third = third.start();
    wait_for(&first, "CLUSTER INFO", "cluster_slots_ok:16384");
}

#[test]
fn nodes_are_found_by_the_names_that_they_announce() {
    let [first, second, _third] = formed(&["--cluster-announce-ip", "localhost"]);
    first.connect().check(&format!("GET c => -MOVED 7365 localhost:{}", second.port()));
}

#[test]
fn another_protocol_on_the_bus_port_is_turned_away() {
    let [node, other] = nodes(&[]);
    let mut stream = TcpStream::connect(("127.0.0.1", node.port() + 10_000)).unwrap();
    stream.write_all(&b"*1\r\n$4\r\nPING\r\n".repeat(4)).unwrap();
    // Whether it ends in a close or a reset, it must end.
    let _ = stream.read_to_end(&mut Vec::new());
    meet(&other, &node);
    wait_for(&node, "CLUSTER INFO", "cluster_known_nodes:2");
}

#[test]
fn a_node_forgotten_by_one_is_forgotten_by_all_until_it_is_met_again() {
    let (cluster, [extra]) = (formed(&[]), nodes(&[]));
    let knows = |count| {
        let field = format!("cluster_known_nodes:{count}");
        cluster.iter().for_each(|node| wait_for(node, "CLUSTER INFO", &field));
    };
    meet(&extra, &cluster[0]);
    knows(4);
    let forget = format!("CLUSTER FORGET {} => OK", id_of(&extra));
    cluster[1].connect().check(&forget);
    knows(3);
    cluster[2].connect().check(&forget);
    meet(&extra, &cluster[2]);
    knows(4);
}

#[test]
fn clients_are_told_the_preferred_kind_of_endpoint() {
    let [first, second, _third] = formed(&[]);
    let (mut client, port, id) = (first.connect(), second.port(), id_of(&second));
    client.check(&format!(
        "CONFIG SET cluster-preferred-endpoint-type hostname => OK
        GET c => -MOVED 7365 ?:{port}"
    ));
    second.connect().check(
        r#"CONFIG SET cluster-announce-human-nodename "a b" => -ERR CONFIG SET failed ...
        CONFIG SET cluster-announce-hostname localhost => OK"#,
    );
    wait_for(&first, "CLUSTER NODES", ",localhost master");
    let slots = client.run("CLUSTER SLOTS").to_string();
    assert!(
        slots.contains(&format!(r#"["localhost", {port}, "{id}", ["ip", "127.0.0.1"]]"#)),
        "{slots}"
    );
    client.check(&format!(
        "GET c => -MOVED 7365 localhost:{port}
        CONFIG SET cluster-preferred-endpoint-type unknown-endpoint => OK
        GET c => -MOVED 7365 :{port}"
    ));
}

#[test]
fn a_cluster_that_is_down_serves_what_its_options_allow() {
    let [node, _second, _third] = formed(&[]);
    node.connect().check(
        "SET b 1 => OK
        CLUSTER DELSLOTS 0 => OK
        GET b => -CLUSTERDOWN The cluster is down
        SPUBLISH b hello => 0
        CONFIG SET cluster-allow-reads-when-down yes cluster-allow-pubsubshard-when-down no => OK
        GET b => \"1\"
        SET b 2 => -CLUSTERDOWN The cluster is down and only accepts read commands
        SPUBLISH b hello => -CLUSTERDOWN The cluster is down",
    );
}
