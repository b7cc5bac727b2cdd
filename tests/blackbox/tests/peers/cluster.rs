//! Our cluster with Redis's tools and files, and `cluster-admin` with Redis's nodes.

use std::process::Command;

use redoubt_harness::cluster::{Admin, formed, node, nodes, wait_for};
use redoubt_harness::peers::{self, REDIS_7, REDIS_8};
use redoubt_harness::{Launch, Port, Server, program};

use crate::clients::output_of;

#[track_caller]
fn redis_cli(line: &str) -> String {
    output_of(Command::new("redis-cli").args(line.split(' ')))
}

/// Each node's ID, address, epoch and slots.
fn layout(node: &Server) -> Vec<String> {
    let lasting = |line: &str| {
        let fields: Vec<_> = line.split(' ').collect();
        let address = fields[1].split(',').next().unwrap();
        [&[fields[0], address, fields[6]], &fields[8..]].concat().join(" ")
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
fn redis_cli_creates_a_cluster_of_our_nodes() {
    let nodes = nodes::<3>(&[]);
    let addresses = nodes.each_ref().map(Server::address).join(" ");
    let report = redis_cli(&format!("--cluster create {addresses} --cluster-yes"));
    assert!(report.contains("All 16384 slots covered"), "{report}");
    nodes.iter().for_each(|node| wait_for(node, "CLUSTER INFO", "cluster_state:ok"));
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
fn redis_runs_from_our_files() {
    for peer in [REDIS_7, REDIS_8] {
        let ours = formed(&[]);
        let before = layout(&ours[0]);
        let theirs = ours
            .map(Server::stop)
            .map(|old| old.with_program(peers::program(peer, "redis-server")).start());
        wait_for(&theirs[0], "CLUSTER INFO", "cluster_state:ok");
        assert_eq!(layout(&theirs[0]), before);
    }
}
