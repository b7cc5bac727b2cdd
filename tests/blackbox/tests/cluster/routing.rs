//! Which node serves a request.

use redis::cluster::ClusterClient;
use redoubt_harness::cluster::{formed, nodes};
use redoubt_harness::eventually;

#[test]
fn a_request_is_served_redirected_or_refused_by_its_keys() {
    let [first, second, third] = formed(&[]);
    let (second, third) = (second.address(), third.address());
    first.connect().check(&format!(
        r#"SET b 1 => OK
        GET c => -MOVED 7365 {second}
        OBJECT ENCODING a => -MOVED 15495 {third}
        MSET {{b}}1 a {{b}}2 c => OK
        MSET {{a}}1 b {{a}}2 b => -MOVED 15495 {third}
        MGET b c => -CROSSSLOT Keys in request don't hash to the same slot
        RENAME b f => -CROSSSLOT Keys in request don't hash to the same slot
        ZUNIONSTORE b 2 {{b}}x c => -CROSSSLOT Keys in request don't hash to the same slot
        SINTERCARD 1 c => -MOVED 7365 {second}
        SINTERCARD 9 c => -ERR Number of keys can't be greater than number of args
        ASKING => OK
        GET c => -MOVED 7365 {second}
        READONLY => OK
        GET c => -MOVED 7365 {second}
        GET => -ERR wrong number of arguments for 'get' command
        DBSIZE => 3"#
    ));
}

#[test]
fn a_cluster_client_spreads_its_keys_over_the_shards() {
    let nodes = formed(&[]);
    for protocol in ["resp2", "resp3"] {
        let seed = format!("redis://{}/?protocol={protocol}", nodes[1].address());
        let mut client = ClusterClient::new([seed]).unwrap().get_connection().unwrap();
        for n in 0..100 {
            let key = format!("{protocol}:{n}");
            redis::cmd("SET").arg(&key).arg(n).exec(&mut client).unwrap();
            assert_eq!(redis::cmd("GET").arg(&key).query::<i32>(&mut client).unwrap(), n);
        }
    }
    let sizes = nodes.map(|node| node.connect().run("DBSIZE").as_integer().unwrap());
    assert!(sizes.iter().sum::<i64>() == 200 && !sizes.contains(&0), "{sizes:?}");
}

#[test]
fn a_transaction_is_routed_as_a_whole() {
    let [node] = nodes(&[]);
    node.connect().check(
        "CLUSTER ADDSLOTSRANGE 0 16383 => OK
        MULTI => OK
        SET a 1 => QUEUED
        SET b 1 => QUEUED
        EXEC => -CROSSSLOT Keys in request don't hash to the same slot
        EXEC => -ERR EXEC without MULTI
        MULTI => OK
        MGET a b => -CROSSSLOT ...
        EXEC => -EXECABORT Transaction discarded because of previous errors.
        MULTI => OK
        SET {a}1 1 => QUEUED
        DBSIZE => QUEUED
        INCR a => QUEUED
        EXEC => [OK, 1, 1]",
    );
}

#[test]
fn clients_that_wait_in_a_lost_slot_are_sent_on() {
    let [loser, winner] = nodes(&[]);
    winner.connect().check("CLUSTER SET-CONFIG-EPOCH 2 => OK\nCLUSTER ADDSLOTS 3300 => OK");
    let [mut admin, mut moved, mut staying, mut subscriber] = [(); 4].map(|()| loser.connect());
    admin.check("CLUSTER SET-CONFIG-EPOCH 1 => OK\nCLUSTER ADDSLOTSRANGE 0 16383 => OK");
    moved.send("BLPOP b {b}2 0");
    staying.send("BLPOP c 0");
    subscriber.check(r#"SSUBSCRIBE b => ["ssubscribe", "b", 1]"#);
    eventually("both wait", || admin.info_number("blocked_clients") == 2);

    admin.check(&format!("CLUSTER MEET 127.0.0.1 {} => OK", winner.port()));
    moved.check(&format!("=> -MOVED 3300 {}\nPING => PONG", winner.address()));
    subscriber.check("=> [\"sunsubscribe\", \"b\", 0]\nPING => PONG");
    assert_eq!(admin.info_number("blocked_clients"), 1);
    admin.check("CLUSTER DELSLOTS 0 => OK");
    staying.check("=> -CLUSTERDOWN The cluster is down");
}

#[test]
fn a_script_reaches_only_the_keys_that_its_node_and_its_flags_allow() {
    let [first, second, _third] = formed(&[]);
    let second = second.address();
    first.connect().check(&format!(
        r##"EVAL "return redis.call('incr', KEYS[1])" 1 b => 1
        EVAL "return 1" 1 c => -MOVED 7365 {second}
        EVAL "return 1" 2 b f => -CROSSSLOT ...
        EVAL "return redis.pcall('get', 'c')" 0 => -ERR Script attempted to access a non local key in a cluster node
        EVAL "return redis.pcall('mget', 'b', 'f')" 0 => -ERR Command 'mget' in script attempted to access keys that don't hash to the same slot
        EVAL "return redis.pcall('incr', 'f')" 1 b => 1
        EVAL "#!lua\nreturn redis.pcall('incr', 'f')" 1 b => -ERR Script attempted to access keys that do not hash to the same slot
        EVAL "#!lua flags=allow-cross-slot-keys\nreturn redis.pcall('incr', 'f')" 1 b => 2
        EVAL "#!lua flags=no-cluster\nreturn 1" 0 => -ERR Can not run script on cluster, 'no-cluster' flag is set.
        EVAL "return redis.pcall('cluster', 'reset')" 0 => -ERR This Redis command is not allowed from script
        CLUSTER DELSLOTS 0 => OK
        EVAL "return redis.pcall('get', 'b')" 0 => -ERR Script attempted to execute a command while the cluster is down"##
    ));
}
