//! Bloom filters in files, on replicas and under the memory limit.

use redoubt_harness::{Connection, Frame, Launch, Server, eventually};

/// Makes a filter of two layers, the second of which is larger than any piece of it.
fn fill(client: &mut Connection) -> String {
    client.check("BF.RESERVE f 0.0001 20 EXPANSION 30000 => OK");
    let items: Vec<_> = (0..50).map(|item| item.to_string()).collect();
    client.run(&format!("BF.MADD f {}", items.join(" ")));
    client.check("BF.INFO f FILTERS => [2]");
    client.text("DEBUG DIGEST")
}

const DEBUG: [&str; 2] = ["--enable-debug-command", "yes"];

#[test]
fn a_filter_survives_each_kind_of_file() {
    let log = |preamble| ["--appendonly", "yes", "--aof-use-rdb-preamble", preamble];
    for (args, command) in [
        (&[][..], "SAVE"),
        (&log("yes"), "PING"),
        (&log("yes"), "BGREWRITEAOF"),
        (&log("no"), "BGREWRITEAOF"),
    ] {
        let server = Launch::ours().args(&DEBUG).args(args).start();
        let mut client = server.connect();
        let digest = fill(&mut client);
        client.run(command);
        eventually("no rewrite runs", || client.info("aof_rewrite_in_progress") == "0");
        let server = server.stop().start();
        assert_eq!(server.connect().text("DEBUG DIGEST"), digest, "{args:?} {command}");
    }
}

#[test]
fn a_replica_has_the_same_bits_by_stream_and_by_full_sync() {
    let primary = Launch::ours().args(&DEBUG).args(&["--repl-diskless-sync-delay", "0"]).start();
    let replica = || Launch::ours().args(&DEBUG).replica_of(&primary).start();
    let early = replica();
    early.catch_up_with(&primary);
    let digest = fill(&mut primary.connect());
    for replica in [early, replica()] {
        replica.catch_up_with(&primary);
        assert_eq!(replica.connect().text("DEBUG DIGEST"), digest);
    }
}

#[test]
fn a_filter_is_copied_whole_or_in_pieces() {
    let server = Server::start(&DEBUG);
    let mut client = server.connect();
    fill(&mut client);
    let Frame::Bulk(payload) = client.run("DUMP f") else { panic!() };
    client.call(&[b"RESTORE", &b"whole"[..], b"0", &payload]);
    let mut iterator = "0".to_owned();
    while let Frame::Array(piece) = client.call(&["BF.SCANDUMP", "f", &iterator])
        && let [Frame::Integer(next @ 1..), Frame::Bulk(data)] = &piece[..]
    {
        iterator = next.to_string();
        client.call(&[b"BF.LOADCHUNK", &b"pieces"[..], iterator.as_bytes(), data]);
    }
    let original = client.run("DEBUG DIGEST-VALUE f f");
    assert_eq!(client.run("DEBUG DIGEST-VALUE whole pieces"), original);
}

#[test]
fn filters_count_against_maxmemory() {
    let server = Server::start(&["--maxmemory", "20mb"]);
    server.connect().check(
        "
        BF.RESERVE a 0.01 8000000 => OK
        BF.RESERVE b 0.01 8000000 => OK
        BF.RESERVE c 0.01 10 => -OOM command not allowed when used memory > 'maxmemory'.
        DEL b => 1
        ",
    );
}
