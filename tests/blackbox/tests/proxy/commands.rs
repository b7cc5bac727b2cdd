//! The cluster looks like one server. Keys `b`, `c` and `a` are on three different nodes.

use std::collections::BTreeSet;

use redoubt_harness::cluster::formed;
use redoubt_harness::{Frame, Launch, proxy};

use crate::lone_node;

#[test]
fn commands_reach_their_shards_and_those_on_many_keys_are_split() {
    let nodes = formed(&[]);
    let proxy = proxy::start(&nodes[0], &[]);
    let mut client = proxy.connect();
    client.check(
        r#"RANDOMKEY => nil
        SET a 1 => OK
        RANDOMKEY => "a"
        MSET b 2 c 3 {b}2 4 => OK
        MGET c missing a {b}2 b a => ["3", nil, "1", "4", "2", "1"]
        EXISTS a a b missing => 3
        TOUCH a b c => 3
        DBSIZE => 4
        KEYS ? => ["b", "c", "a"]
        MSET a 1 b => -ERR wrong number of arguments for 'mset' command
        RENAME a b => -CROSSSLOT ...
        MSETNX a 1 b 2 => -CROSSSLOT ...
        MSET {b}2 x a 1 {b}2 4 => OK
        GET {b}2 => "4"
        DEL a missing {b}2 => 2
        UNLINK a c => 1
        SCRIPT LOAD "return 7" => "59b6ab2fbe0ee4b25733de0f62e6cda4899ef8e9"
        SCRIPT EXISTS 59b6ab2fbe0ee4b25733de0f62e6cda4899ef8e9 none => [1, 0]
        EVALSHA 59b6ab2fbe0ee4b25733de0f62e6cda4899ef8e9 1 a => 7
        EVAL "return 8" 0 => 8"#,
    );
    nodes[0].connect().check("GET b => \"2\"");
    client.check("FLUSHALL => OK\nDBSIZE => 0");

    let keys: BTreeSet<_> = (0..3000).map(|number| format!("key:{number}")).collect();
    let pipeline: String =
        keys.iter().map(|key| format!("SET {key} {key}\nSELECT 0\nGET {key}\n")).collect();
    client.send_raw(pipeline.as_bytes());
    keys.iter().for_each(|key| client.check(&format!("=> OK\n=> OK\n=> \"{key}\"")));
    let (mut cursor, mut found) = ("0".to_owned(), BTreeSet::new());
    while found.is_empty() || cursor != "0" {
        let reply = client.run(&format!("SCAN {cursor} COUNT 300"));
        let [next, Frame::Array(keys)] = reply.as_array().unwrap() else { panic!("{reply}") };
        found.extend(keys.iter().map(|key| key.as_str().unwrap().to_owned()));
        cursor = next.as_str().unwrap().to_owned();
    }
    assert_eq!(found, keys);
}

#[test]
fn each_client_has_its_own_protocol_and_name_on_shared_connections() {
    let node = lone_node(Launch::ours());
    let proxy = proxy::start(&node, &[]);
    let (mut old, mut new) = (proxy.connect(), proxy.connect());
    let greeting = new.run("HELLO 3 SETNAME new");
    assert_eq!(greeting.field("mode").and_then(Frame::as_str), Some("standalone"));
    new.check("HSET h f v => 1\nHGETALL h => {\"f\": \"v\"}\nCLIENT GETNAME => \"new\"");
    old.check("HGETALL h => [\"f\", \"v\"]\nCLIENT GETNAME => nil\nHELLO 4 => -NOPROTO ...");
    new.check("RESET => RESET\nHGETALL h => [\"f\", \"v\"]\nCLIENT GETNAME => nil");
    assert_eq!([old.info("cluster_enabled"), old.info("redis_version")], ["0", "7.4.0"]);

    let mut many: Vec<_> = (0..30).map(|_| proxy.connect()).collect();
    many.iter_mut().for_each(|client| client.check("PING => PONG"));
    assert!(node.connect().info_number("connected_clients") < 10);
    old.check("INCR n\nQUIT\n=> 1\n=> OK");
    assert_eq!(old.try_receive(), None);
}

#[test]
fn what_is_not_supported_is_refused_with_the_reason() {
    let node = lone_node(Launch::ours());
    proxy::start(&node, &[]).connect().check(
        "CONFIG SET maxmemory 1 => -ERR the proxy does not support CONFIG SET: it concerns a single node...
        CLUSTER NODES => -ERR the proxy does not support CLUSTER NODES: it hides the cluster
        CLIENT REPLY OFF => -ERR the proxy does not support CLIENT REPLY: its clients share ...
        WAIT 1 0 => -ERR the proxy does not support WAIT: its clients share ...
        SELECT 1 => -ERR SELECT is not allowed in cluster mode
        AUTH any => -ERR AUTH <password> called without any password configured ...
        NOTHING => -ERR unknown command 'NOTHING'...
        GET => -ERR wrong number of arguments for 'get' command
        SCAN x => -ERR invalid cursor
        EVAL x 5 a => -ERR Number of keys can't be greater than number of args",
    );
}
