//! What arrives at the target, and what clients see meanwhile.

use redoubt_harness::cluster::{replica_of, wait_for};

use super::*;

#[test]
fn every_type_reaches_the_target_its_replica_and_its_disk() {
    let [source, target, third] = cluster(&["--appendonly", "yes"]);
    let replica = replica_of(&target, &DEBUG);
    let mut client = source.connect();
    for command in [
        "SET {b}string x PXAT 4102444800000",
        "SETRANGE {b}long 700000 x",
        "RPUSH {b}list a 1 c",
        "SADD {b}set 1 2",
        "ZADD {b}zset 0.1 a -inf b",
        "HSET {b}hash a 1 b 2",
        "HPEXPIREAT {b}hash 4102444800000 FIELDS 1 a",
        "XADD {b}stream 1-1 a b",
        "XGROUP CREATE {b}stream group 0",
        "XREADGROUP GROUP group me STREAMS {b}stream >",
        "BF.INSERT {b}filter CAPACITY 300000 ITEMS a b",
        "EVAL \"for i = 1, 20000 do redis.call('HSET', KEYS[1], i, i) end\" 1 {b}big",
    ] {
        assert!(!matches!(client.run(command), Frame::Error(_)), "{command}");
    }
    let digest = client.text("DEBUG DIGEST");
    start_move(&source, &target);
    wait_for_state(&source, "success");

    let moved = format!("GET {{b}}string => -MOVED 3300 {}", target.address());
    client.check(&format!("DBSIZE => 0\n{moved}"));
    assert_eq!(replica.connect().text("DEBUG DIGEST"), digest);
    wait_for(&third, "CLUSTER NODES", " 3000-3999 ");
    wait_until_empty(&source);

    drop(replica);
    let target = target.kill().start();
    wait_for(&target, "CLUSTER INFO", "cluster_state:ok");
    assert_eq!(target.connect().text("DEBUG DIGEST"), digest);
    target.connect().check(
        r#"
        PEXPIRETIME {b}string => 4102444800000
        HPEXPIRETIME {b}hash FIELDS 2 a b => [4102444800000, -1]
        XPENDING {b}stream group => [1, "1-1", "1-1", [["me", "1"]]]
        "#,
    );
}

#[test]
fn writes_during_the_copy_follow_it_and_the_target_shows_nothing_before_the_end() {
    let [source, target, _third] = cluster(&[]);
    start_slow_move(&source, &target);
    let (mut client, mut blocked) = (source.connect(), source.connect());
    let unlogged = "redis.set_repl(redis.REPL_NONE) return redis.call('INCR', KEYS[1])";
    client.check(&format!(
        r#"
        DEL {{b}}1 {{b}}1999 => 2
        RENAME {{b}}2 {{b}}renamed => OK
        EVAL "{unlogged}" 1 {{b}}count => 1
        SET f stays => OK
        SET k2 stays => OK
        "#
    ));
    blocked.send("BLPOP {b}queue 0");
    target.connect().check(&format!(
        "DBSIZE => 0\nKEYS * => []\nRANDOMKEY => nil\nGET {{b}}0 => -MOVED 3300 {}",
        source.address()
    ));
    let lease = client.run("LEASE.GET {b}absent 600000");
    let token = lease.as_array().unwrap()[1].as_str().unwrap();
    let_go_on(&source);
    wait_for_state(&target, "success");
    assert_eq!(blocked.receive().to_string(), format!("-MOVED 3300 {}", target.address()));
    target.connect().check(
        "
        CLUSTER COUNTKEYSINSLOT 3300 => 1999
        EXISTS {b}1 {b}2 {b}1999 => 0
        STRLEN {b}renamed => 1000
        INCR {b}count => 2
        ",
    );
    client.check("GET k2 => \"stays\"");

    wait_for_state(&source, "success");
    start_move(&target, &source);
    wait_for_state(&target, "success");
    client.check(&format!("INCR {{b}}count => 3\nLEASE.SET {{b}}absent {token} stale => 0"));
}

#[test]
fn a_source_that_gives_away_its_last_slots_to_two_targets_does_so_in_turn() {
    let [source, second, third] = cluster(&[]);
    source.connect().check(&format!(
        "SET b 1 => OK
         CLUSTER MIGRATESLOTS SLOTSRANGE 0 9 20 3299 NODE {} SLOTSRANGE 10 19 3300 5460 NODE {} => OK",
        id_of(&second),
        id_of(&third)
    ));
    wait_for_state(&source, "success");
    third.connect().check("GET b => \"1\"");
    wait_for(&source, "CLUSTER NODES", &format!("myself,slave {}", id_of(&third)));
}
