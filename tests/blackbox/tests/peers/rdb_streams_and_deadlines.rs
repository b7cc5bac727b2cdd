//! Streams with their groups, and the deadlines of fields, cross in snapshots.

use redoubt_harness::peers::{REDIS_7, REDIS_8, VALKEY_9};
use redoubt_harness::{Frame, Launch};

use crate::rdb::with_snapshot_of;

fn strict(launch: Launch) -> Launch {
    launch.args(&["--sanitize-dump-payload", "yes"])
}

fn check_crossing(source: Launch, target: Launch, writes: &[String], reads: &[&str]) {
    let source = source.start();
    let mut saved = source.connect();
    for write in writes {
        assert!(!matches!(saved.run(write), Frame::Error(_)), "{write}");
    }
    let target = with_snapshot_of(&source, target).start();
    let mut loaded = target.connect();
    for read in reads {
        let expected = saved.run(read);
        assert!(!matches!(expected, Frame::Error(_)), "{read}");
        assert_eq!(loaded.run(read), expected, "{read}");
    }
}

#[test]
#[ignore = "needs the peers"]
fn streams_cross_both_ways() {
    let adds =
        (1..400).map(|n| format!("XADD s {}-{n} f{} {} g -{n}", n / 7, n % 3, "v".repeat(n)));
    let others = [
        "XGROUP CREATE s g 0",
        "XGROUP CREATE s idle $",
        "XGROUP CREATE empty g $ MKSTREAM",
        "XREADGROUP GROUP g a COUNT 30 STREAMS s >",
        "XREADGROUP GROUP g b COUNT 5 STREAMS s >",
        "XGROUP CREATECONSUMER s g c",
        "XACK s g 1-8",
        "XDEL s 2-15 57-399",
        "XTRIM s MINID 0-4",
    ];
    let writes: Vec<_> = adds.chain(others.map(String::from)).collect();
    let reads = [
        "XRANGE s - +",
        "XREVRANGE s 30 10",
        "XPENDING s g",
        "XINFO GROUPS s",
        "XINFO GROUPS empty",
        "XREADGROUP GROUP g a STREAMS s 0",
        "XADD s 57-* f v",
    ];
    for peer in [REDIS_7, REDIS_8, VALKEY_9] {
        check_crossing(Launch::peer(peer), Launch::ours(), &writes, &reads);
    }
    for peer in [REDIS_8, VALKEY_9] {
        check_crossing(Launch::ours(), strict(Launch::peer(peer)), &writes, &reads);
    }
}

#[test]
#[ignore = "needs the peers"]
fn field_deadlines_come_from_both_peers_and_go_to_redis() {
    let mut writes = Vec::new();
    for (key, value) in [("small", "1".into()), ("big", "v".repeat(100))] {
        writes.push(format!("HSET {key} a {value} b 2 7 3"));
        writes.push(format!("HPEXPIREAT {key} 9000000000500 FIELDS 1 a"));
        writes.push(format!("HPEXPIREAT {key} 9000000000000 FIELDS 1 7"));
    }
    let reads = [
        "HMGET small a b 7",
        "HMGET big a b 7",
        "HPEXPIRETIME small FIELDS 3 a b 7",
        "HPEXPIRETIME big FIELDS 3 a b 7",
    ];
    for peer in [REDIS_8, VALKEY_9] {
        check_crossing(Launch::peer(peer), Launch::ours(), &writes, &reads);
    }
    for target in [strict(Launch::peer(REDIS_8)), Launch::ours()] {
        check_crossing(Launch::ours(), target, &writes, &reads);
    }
}
