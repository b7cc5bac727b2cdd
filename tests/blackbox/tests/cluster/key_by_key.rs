//! Moving a slot with SETSLOT and MIGRATE. Keys with the tag `{b}` are in slot 3300.

use redoubt_harness::Server;
use redoubt_harness::cluster::{formed, id_of, nodes, wait_for};

fn begin(source: &Server, target: &Server) {
    target.connect().check(&format!("CLUSTER SETSLOT 3300 IMPORTING {} => OK", id_of(source)));
    source.connect().check(&format!("CLUSTER SETSLOT 3300 MIGRATING {} => OK", id_of(target)));
}

#[test]
fn each_key_is_served_where_it_is() {
    let [source, target, third] = formed(&[]);
    let (here, there, port, id) =
        (source.address(), target.address(), target.port(), id_of(&target));
    source.connect().check("MSET {b}1 one {b}2 two => OK");
    begin(&source, &target);
    source.connect().check(&format!(
        r#"MIGRATE 127.0.0.1 {port} {{b}}1 0 5000 => OK
        MIGRATE 127.0.0.1 {port} {{b}}1 0 5000 => NOKEY
        GET {{b}}1 => -ASK 3300 {there}
        GET {{b}}2 => "two"
        MGET {{b}}1 {{b}}2 => -TRYAGAIN ...
        MGET {{b}}1 {{b}}3 => -ASK 3300 {there}
        EVAL "return redis.call('GET', '{{b}}1')" 1 {{b}}2 => -ERR Script attempted to access a non local key ...
        CLUSTER SETSLOT 3300 NODE {id} => -ERR Can't assign hashslot 3300 ..."#
    ));
    target.connect().check(&format!(
        r#"ASKING => OK
        GET {{b}}1 => "one"
        GET {{b}}1 => -MOVED 3300 {here}
        ASKING => OK
        MGET {{b}}1 {{b}}2 => -TRYAGAIN ...
        ASKING => OK
        EVAL "return redis.call('GET', KEYS[1])" 1 {{b}}1 => "one"
        ASKING => OK
        MULTI => OK
        GET {{b}}1 => QUEUED
        STRLEN {{b}}1 => QUEUED
        EXEC => ["one", 3]
        GET {{b}}1 => -MOVED 3300 {here}"#
    ));
    source.connect().check(&format!("MIGRATE 127.0.0.1 {port} {{b}}2 0 5000 => OK"));
    target.connect().check(&format!("CLUSTER SETSLOT 3300 NODE {id} => OK\nGET {{b}}2 => \"two\""));
    for node in [&source, &third] {
        wait_for(node, "CLUSTER NODES", " 3300 5461-");
        node.connect().check(&format!("GET b => -MOVED 3300 {there}"));
        assert!(!node.connect().text("CLUSTER NODES").contains('['));
    }
}

#[test]
fn a_move_outlasts_a_crash_of_both_ends() {
    let [source, target, _third] = formed(&[]);
    begin(&source, &target);
    let [source, target] = [source, target].map(|node| node.kill().start());
    wait_for(&source, "CLUSTER NODES", &format!("[3300->-{}]", id_of(&target)));
    wait_for(&target, "CLUSTER NODES", &format!("[3300-<-{}]", id_of(&source)));
    wait_for(&source, "CLUSTER INFO", "cluster_state:ok");
    source.connect().check("GET b => -ASK ...\nCLUSTER SETSLOT 3300 STABLE => OK\nSET b 1 => OK");
}

#[test]
fn a_primary_follows_its_last_slot_and_sends_its_waiting_clients_there() {
    let [source, target] = nodes(&[]);
    source.connect().check("CLUSTER ADDSLOTS 3300 => OK");
    target.connect().check(&format!(
        "CLUSTER ADDSLOTSRANGE 0 3299 3301 16383 => OK\nCLUSTER MEET 127.0.0.1 {} => OK",
        source.port()
    ));
    [&source, &target].iter().for_each(|node| wait_for(node, "CLUSTER INFO", "cluster_state:ok"));
    let mut waiter = source.connect();
    waiter.send("BLPOP b 0");
    wait_for(&source, "INFO clients", "blocked_clients:1");
    begin(&source, &target);
    let finish = format!("CLUSTER SETSLOT 3300 NODE {} => OK", id_of(&target));
    target.connect().check(&finish);
    assert_eq!(waiter.receive().to_string(), format!("-MOVED 3300 {}", target.address()));
    source.connect().check(&finish);
    assert_eq!(source.connect().info("role"), "slave");
}
