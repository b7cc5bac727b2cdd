//! Messages between the clients of different nodes.

use redoubt_harness::cluster::{formed, replica_of, wait_for};
use redoubt_harness::{Connection, Frame, Server, Signal};

fn subscriber(node: &Server, command: &str) -> Connection {
    let mut connection = node.connect();
    connection.run(command);
    connection
}

#[track_caller]
fn next_payload(subscriber: &mut Connection) -> Vec<u8> {
    let Frame::Array(words) = subscriber.receive() else { panic!("not a message") };
    words[2].as_bytes().unwrap().to_vec()
}

#[test]
fn a_burst_and_a_big_message_arrive_in_order_on_links_that_stay_open() {
    let [first, second, third] = formed(&[]);
    let mut subscribers = [&second, &third].map(|node| subscriber(node, "SUBSCRIBE news"));
    let mut payloads: Vec<_> = (0..2000).map(|n| n.to_string().into_bytes()).collect();
    payloads.insert(1000, (0..3 << 20).map(|n| (n % 251) as u8).collect());
    let mut publisher = first.connect();
    payloads.iter().for_each(|payload| publisher.send_args(&[b"PUBLISH", &b"news"[..], payload]));
    for subscriber in &mut subscribers {
        assert!(payloads.iter().all(|payload| next_payload(subscriber) == *payload));
    }
    let info = first.connect().text("CLUSTER INFO");
    assert!(info.contains("publish_sent:4002\r") && info.contains("limit_exceeded:0\r"), "{info}");
}

#[test]
fn what_waits_for_a_stalled_node_is_bounded() {
    let [first, second, _third] = formed(&["--cluster-link-sendbuf-limit", "1mb"]);
    second.signal(Signal::STOP);
    let (mut publisher, payload) = (first.connect(), "x".repeat(256 << 10));
    (0..12).for_each(|_| drop(publisher.call(&["PUBLISH", "news", &payload])));
    assert!(!publisher.text("CLUSTER INFO").contains("limit_exceeded:0\r"));
    second.signal(Signal::CONT);
    let mut subscriber = subscriber(&second, "SUBSCRIBE later");
    publisher.check("CONFIG SET cluster-link-sendbuf-limit 0 => OK\nPUBLISH later hello => 0");
    assert_eq!(next_payload(&mut subscriber), b"hello");
}

#[test]
fn a_shard_channel_reaches_its_shard_and_no_other() {
    let [first, second, _third] = formed(&[]);
    let replica = replica_of(&first, &[]);
    let mut subscribers = [&first, &replica].map(|node| subscriber(node, "SSUBSCRIBE b"));
    for (node, payload) in [(&first, "down"), (&replica, "up")] {
        node.connect().check(&format!("SPUBLISH b {payload} => 1"));
        subscribers.iter_mut().for_each(|it| assert_eq!(next_payload(it), payload.as_bytes()));
    }
    first.connect().check("PUBLISH news last => 0");
    wait_for(&second, "CLUSTER INFO", "publish_received:1");
    assert!(!second.connect().text("CLUSTER INFO").contains("publishshard"));
}
