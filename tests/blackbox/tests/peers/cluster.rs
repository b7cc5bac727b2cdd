//! Our cluster with Redis's tools and files, and `cluster-admin` with Redis's nodes.

use std::process::Command;

use redoubt_harness::cluster::{Admin, formed, id_of, node, nodes, replica_of, wait_for};
use redoubt_harness::peers::{self, REDIS_7, REDIS_8};
use redoubt_harness::{Launch, Port, Server, eventually, program};

use crate::clients::output_of;

#[track_caller]
fn redis_cli(line: &str) -> String {
    output_of(Command::new("redis-cli").args(line.split(' ')))
}

/// Each node's ID, address, primary, epoch, slots and moves.
fn layout(node: &Server) -> Vec<String> {
    let lasting = |line: &str| {
        let fields: Vec<_> = line.split(' ').collect();
        let address = fields[1].split(',').next().unwrap();
        // Redis gives a replica one epoch or another, depending on its version.
        let epoch = if fields[3] == "-" { fields[6] } else { "" };
        [&[fields[0], address, fields[3], epoch], &fields[8..]].concat().join(" ")
    };
    let mut lines: Vec<_> = node.connect().text("CLUSTER NODES").lines().map(lasting).collect();
    lines.sort();
    lines
}

#[test]
#[ignore = "needs the peers"]
fn redis_cli_follows_redirects_and_finds_the_local_cluster_sound() {
    let ports = Port::reserve_run(6);
    let (_admin, port) = (Admin::local(&ports, None), ports.number());
    for key in ["a", "b", "c"] {
        assert_eq!(redis_cli(&format!("-c -p {port} SET {key} {key}!")), "OK\n");
        assert_eq!(redis_cli(&format!("-c -p {} GET {key}", port + 1)), format!("{key}!\n"));
    }
    let report = redis_cli(&format!("--cluster check 127.0.0.1:{port}"));
    for verdict in ["3 keys in 3 masters", "All nodes agree", "All 16384 slots covered"] {
        assert!(report.contains(verdict), "{report}");
    }
}

#[test]
#[ignore = "needs the peers"]
fn redis_cli_creates_reshards_rebalances_and_fixes_a_cluster_of_our_nodes() {
    let nodes = nodes::<6>(&["--repl-diskless-sync-delay", "0"]);
    let (addresses, seed) = (nodes.each_ref().map(Server::address).join(" "), nodes[0].address());
    let report =
        redis_cli(&format!("--cluster create {addresses} --cluster-replicas 1 --cluster-yes"));
    assert!(report.contains("All 16384 slots covered"), "{report}");
    nodes.iter().for_each(|node| wait_for(node, "CLUSTER INFO", "cluster_state:ok"));
    let expect_sound = || {
        eventually("the nodes agree", || {
            let check = Command::new("redis-cli").args(["--cluster", "check", &seed]).output();
            check.unwrap().status.success()
        });
    };
    let (from, to, read) = (id_of(&nodes[0]), id_of(&nodes[1]), |key| {
        redis_cli(&format!("-c -p {} GET {key}", nodes[2].port()))
    });
    nodes[0].connect().check("SET 3560 slot-0 => OK\nSET b slot-3300 => OK");
    redis_cli(&format!(
        "--cluster reshard {seed} --cluster-from {from} --cluster-to {to} --cluster-slots 20 --cluster-yes"
    ));
    expect_sound();
    nodes[1].connect().check("GET 3560 => \"slot-0\"");
    redis_cli(&format!("--cluster rebalance {seed} --cluster-threshold 0.1"));
    expect_sound();
    assert_eq!(read("3560"), "slot-0\n");

    nodes[1].connect().check(&format!("CLUSTER SETSLOT 3300 IMPORTING {from} => OK"));
    nodes[0].connect().check(&format!("CLUSTER SETSLOT 3300 MIGRATING {to} => OK"));
    redis_cli(&format!("--cluster fix {seed} --cluster-yes"));
    expect_sound();
    nodes[1].connect().check("GET b => \"slot-3300\"");
}

#[test]
#[ignore = "needs the peers"]
fn redis_py_works_with_the_local_cluster() {
    const SCRIPT: &str = r#"
import sys
from redis.cluster import RedisCluster

for protocol in (2, 3):
    client = RedisCluster("127.0.0.1", int(sys.argv[1]), protocol=protocol, decode_responses=True)
    client.flushall()
    values = {f"key:{n}": str(n) for n in range(100)}
    client.mset_nonatomic(values)
    assert client.mget_nonatomic(list(values)) == list(values.values())
    assert sorted(client.scan_iter()) == sorted(values)
    assert client.pipeline().incr("a").rpush("b", "x").hset("c", "f", "v").execute() == [1, 1, 1]
    client.zadd("{z}1", {"m": 1})
    assert client.zunionstore("{z}2", ["{z}1"]) == 1
    assert client.cluster_info()["cluster_state"] == "ok"
    print(len(client.cluster_nodes()), len(client.cluster_slots()), len(client.cluster_shards()))
"#;
    let ports = Port::reserve_run(6);
    let _admin = Admin::local(&ports, None);
    let mut python = Command::new(peers::python());
    assert_eq!(
        output_of(python.args(["-c", SCRIPT, &ports.number().to_string()])),
        "6 3 3\n6 3 3\n"
    );
}

#[test]
#[ignore = "needs the peers"]
fn redis_refuses_what_we_refuse_in_the_same_words() {
    node(Launch::peer(REDIS_8)).connect().check(include_str!("../cluster/refusals.txt"));
}

#[test]
#[ignore = "needs the peers"]
fn cluster_admin_forms_a_redis_cluster_whose_files_we_then_run_from() {
    for peer in [REDIS_7, REDIS_8] {
        let theirs = [(); 3].map(|()| node(Launch::peer(peer)));
        Admin::create(&theirs, &["--yes"], "").expect_exit(0, "The cluster is ready");
        theirs[0].connect().check(&format!("GET a => -MOVED 15495 {}", theirs[2].address()));
        theirs[2].connect().check("SET a 1 => OK\nSAVE => OK");
        let before = layout(&theirs[0]);

        let ours =
            theirs.map(Server::stop).map(|old| old.with_program(program("redis-server")).start());
        wait_for(&ours[2], "CLUSTER INFO", "cluster_state:ok");
        ours[2].connect().check("GET a => \"1\"");
        assert_eq!(layout(&ours[0]), before);
    }
}

#[test]
#[ignore = "needs the peers"]
fn the_files_of_a_replica_and_of_a_move_go_to_redis_and_back() {
    for peer in [REDIS_7, REDIS_8] {
        let [first, second, third] = formed(&[]);
        // It keeps no RDB file, which Redis 7.0 could not read.
        let replica = replica_of(&first, &["--repl-diskless-load", "swapdb"]);
        first.connect().check(&format!("CLUSTER SETSLOT 1 MIGRATING {} => OK", id_of(&second)));
        second.connect().check(&format!("CLUSTER SETSLOT 1 IMPORTING {} => OK", id_of(&first)));
        let mut nodes = [first, second, third, replica];
        nodes.iter().for_each(|node| wait_for(node, "CLUSTER NODES", "slave"));
        let before = nodes.each_ref().map(layout);
        for program in [peers::program(peer, "redis-server"), program("redis-server")] {
            nodes = nodes.map(Server::stop).map(|old| old.with_program(program.clone()).start());
            wait_for(&nodes[0], "CLUSTER INFO", "cluster_state:ok");
            wait_for(&nodes[3], "INFO replication", "master_link_status:up");
            assert_eq!(nodes.each_ref().map(layout), before);
        }
    }
}
