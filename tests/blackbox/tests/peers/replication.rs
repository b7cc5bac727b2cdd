//! The tools that pose as replicas, and real servers at the other end of TLS and of WAITAOF. Data
//! of every type crosses in `tests/differential`.

use std::fs::{self, File};
use std::process::Command;

use redoubt_harness::peers::{REDIS_7, REDIS_8, VALKEY_9};
use redoubt_harness::replication::AT_ONCE;
use redoubt_harness::tls::Authority;
use redoubt_harness::{Launch, Port, Server, eventually};

const LIBRARY: &str = "#!lua name=lib\nredis.register_function('f', function() return 7 end)";

fn cli(server: &Server) -> Command {
    let mut cli = Command::new("redis-cli");
    cli.args(["-h", "127.0.0.1", "-p", &server.port().to_string()]);
    cli
}

#[test]
#[ignore = "needs the peers"]
fn redis_cli_fetches_snapshots_that_redis_loads() {
    let server = Server::start(&AT_ONCE);
    let mut client = server.connect();
    client.check("SET k v => OK");
    client.call(&["FUNCTION", "LOAD", LIBRARY]);
    for diskless in ["yes", "no"] {
        client.check(&format!("CONFIG SET repl-diskless-sync {diskless} => OK"));
        for (flag, keys) in [("--rdb", 1), ("--functions-rdb", 0)] {
            let redis = Launch::peer(REDIS_8);
            let output = cli(&server).arg(flag).arg(redis.dir().join("dump.rdb")).output().unwrap();
            assert!(output.status.success(), "{output:?}");
            redis.start().connect().check(&format!("DBSIZE => {keys}\nFCALL f 0 => 7"));
        }
    }
}

#[test]
#[ignore = "needs the peers"]
fn redis_cli_shows_the_stream() {
    for diskless in ["yes", "no"] {
        let server =
            Launch::ours().args(&AT_ONCE).args(&["--repl-diskless-sync", diskless]).start();
        let (mut client, path) = (server.connect(), server.dir().join("stream.csv"));
        let output = File::create(&path).unwrap();
        let mut tool = cli(&server)
            .arg("--replica")
            .stderr(output.try_clone().unwrap())
            .stdout(output)
            .spawn()
            .unwrap();
        eventually("a write is shown", || {
            client.check("SET k v => OK");
            fs::read_to_string(&path).unwrap().to_lowercase().contains(r#""set","k","v""#)
        });
        drop(server);
        tool.wait().unwrap();
    }
}

#[test]
#[ignore = "needs the peers"]
fn functions_and_fsyncs_cross_to_and_from_real_servers() {
    for peer in [REDIS_8, VALKEY_9] {
        for (primary, replica) in
            [(Launch::ours(), Launch::peer(peer)), (Launch::peer(peer), Launch::ours())]
        {
            let primary = primary.args(&AT_ONCE).start();
            let mut writer = primary.connect();
            writer.call(&["FUNCTION", "LOAD", LIBRARY]);
            let replica = replica.replica_of(&primary).args(&["--appendonly", "yes"]).start();
            replica.catch_up_with(&primary);
            writer.check("SET k v => OK\nWAITAOF 0 1 0 => [0, 1]");
            assert!(replica.connect().run("FUNCTION LIST").to_string().contains("lib"));
        }
    }
}

/// Of the peers, only Redis 7.0 is built with TLS.
#[test]
#[ignore = "needs the peers"]
fn replication_crosses_tls_to_and_from_redis() {
    let ours = || Launch::ours().args(&["--rdb-version", "10"]);
    for (primary, replica) in [(ours(), Launch::peer(REDIS_7)), (Launch::peer(REDIS_7), ours())] {
        let (authority, ports) = (Authority::generate(), [Port::reserve(), Port::reserve()]);
        let primary = authority.equip(primary, &ports[0]).args(&AT_ONCE).start();
        let mut writer = primary.connect();
        writer.check("SET before v => OK");
        let replica = authority
            .equip(replica, &ports[1])
            .args(&["--tls-replication", "yes"])
            .args(&["--replicaof", "127.0.0.1", &ports[0].number().to_string()])
            .start();
        replica.catch_up_with(&primary);
        writer.check("SET after v => OK\nWAIT 1 0 => 1");
        replica.connect().check("EXISTS before after => 2");
    }
}
