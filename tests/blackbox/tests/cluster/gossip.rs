//! What nodes learn from each other over the bus.

use std::io::{Read, Write};
use std::net::TcpStream;

use redoubt_harness::cluster::{formed, nodes, wait_for};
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
