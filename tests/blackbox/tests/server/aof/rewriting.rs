//! Rewrites, and switching the log on and off.

use std::fs;

use redoubt_harness::{Connection, Server, eventually};

use super::{MANIFEST, files, launch, path, rewrite, wait_for_rewrite};

const STUCK: &str = "CONFIG SET rdb-key-save-delay 2000000000 => OK";

#[test]
fn either_form_of_base_holds_every_type() {
    let server = launch(&["--aof-checksums", "yes"]).start();
    let mut client = server.connect();
    for (db, len) in [(0, 1), (5, 64), (9, 200)] {
        client.run(&format!("SELECT {db}"));
        for index in 0..len {
            client.check(&format!(
                "APPEND string {index} => ...
                 RPUSH list {index} => ...
                 SADD set m{index} => ...
                 HSET hash f{index} {index} => ...
                 ZADD zset {index}.1 m{index} -inf low => ..."
            ));
        }
        client.check("EXPIRE hash 10000 => 1\nHEXPIRE hash 5000 FIELDS 1 f0 => [1]");
    }
    client.check(
        r##"FUNCTION LOAD "#!lua name=l\nredis.register_function('f', function() return 7 end)" => "l"
            XGROUP CREATE empty g $ MKSTREAM => OK
            XGROUP CREATE stream g 0 MKSTREAM => OK
            XGROUP CREATECONSUMER stream g idle => 1"##,
    );
    (1..=5).for_each(|id| drop(client.run(&format!("XADD stream {id} f {id}"))));
    client.check("XREADGROUP GROUP g c COUNT 4 STREAMS stream > => ...\nXDEL stream 3 => 1\nXTRIM stream MINID 2 => 1");
    let state = |client: &mut Connection| {
        client.run("SELECT 9");
        let queries = [
            "DEBUG DIGEST",
            "FCALL f 0",
            "HPEXPIRETIME hash FIELDS 2 f0 f1",
            "XINFO STREAM stream",
            "XINFO STREAM empty",
            "XINFO GROUPS stream",
            "XPENDING stream g",
        ];
        queries.map(|query| client.run(query).to_string())
    };
    let before = state(&mut client);
    for (preamble, base, increment) in
        [("no", "2.base.aof", "2.incr.aof"), ("yes", "3.base.rdb", "3.incr.aof")]
    {
        client.run(&format!("CONFIG SET aof-use-rdb-preamble {preamble}"));
        rewrite(&mut client);
        assert_eq!(
            files(&server),
            [base, increment, "manifest"].map(|end| format!("appendonly.aof.{end}"))
        );
        client.check("DEBUG LOADAOF => OK");
        assert_eq!(state(&mut client), before);
    }
    assert_eq!(state(&mut server.kill().start().connect()), before);
}

#[test]
fn a_rewrite_that_is_cut_short_loses_nothing_and_leaves_nothing() {
    let server = launch(&[]).start();
    server.connect().check(&format!(
        "SELECT 2 => OK
         SET n 1 => OK
         {STUCK}
         BGREWRITEAOF => Background append only file rewriting started
         BGREWRITEAOF => -ERR Background append only file rewriting already in progress
         INCR n => ..."
    ));
    let server = server.kill().start();
    server.connect().check("SELECT 2 => OK\nGET n => \"2\"");
    assert!(!files(&server).concat().contains("temp"));
}

#[test]
fn a_rewrite_asked_for_in_a_transaction_counts_its_writes_once() {
    let server = launch(&[]).start();
    let mut client = server.connect();
    client.check(
        "MULTI => OK\nINCR n => QUEUED\nBGREWRITEAOF => QUEUED\nINCR n => QUEUED\nEXEC => ...",
    );
    wait_for_rewrite(&mut client);
    assert_eq!(client.info("aof_rewrites"), "1");
    server.kill().start().connect().check("GET n => \"2\"");
}

#[test]
fn growth_starts_a_rewrite() {
    let server = launch(&["--auto-aof-rewrite-min-size", "10000"]).start();
    let mut client = server.connect();
    client.call(&["SET", "k", &"v".repeat(20_000)]);
    eventually("the log has shrunk", || {
        client.info("aof_rewrites") == "1" && client.info_number("aof_current_size") < 10_000
    });
}

#[test]
fn the_log_is_switched_on_and_off_while_running() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    for round in 1..=2 {
        client.check("INCR n => ...\nCONFIG SET appendonly yes => OK\nINCR n => ...");
        wait_for_rewrite(&mut client);
        client.check("INCR n => ...\nCONFIG SET appendonly no => OK");
        assert_eq!(
            fs::read_to_string(path(&server, MANIFEST)).unwrap(),
            format!(
                "file appendonly.aof.{round}.base.rdb seq {round} type b\n\
                 file appendonly.aof.{round}.incr.aof seq {round} type i\n"
            )
        );
    }
    client.run("INCR n");
    server.kill().args(&["--appendonly", "yes"]).start().connect().check("GET n => \"6\"");
}

#[test]
fn a_rewrite_without_a_log_writes_only_a_base() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    client.run("SET k v");
    rewrite(&mut client);
    assert_eq!(files(&server), ["appendonly.aof.1.base.rdb", MANIFEST]);
}

#[test]
fn the_server_does_not_exit_before_its_first_log_is_whole() {
    let server = Server::start(&[]);
    server.connect().check(&format!(
        "SET k v => OK
         {STUCK}
         CONFIG SET appendonly yes => OK
         SHUTDOWN => -ERR Errors trying to SHUTDOWN. Check logs.
         CONFIG SET appendonly no => OK"
    ));
    assert_eq!(files(&server.stop()), [""; 0]);
}

#[test]
fn a_failed_rewrite_leaves_the_log_working() {
    let server = launch(&[]).start();
    let mut client = server.connect();
    for obstacle in
        ["appendonly.aof.2.incr.aof", "temp-appendonly.aof.base", "appendonly.aof.2.base.rdb"]
    {
        fs::create_dir(path(&server, obstacle)).unwrap();
        client.check("INCR n => ...\nBGREWRITEAOF => Background ...\nINCR n => ...");
        wait_for_rewrite(&mut client);
        assert_eq!(client.info("aof_last_bgrewrite_status"), "err");
        fs::remove_dir(path(&server, obstacle)).unwrap();
    }
    let server = server.kill().start();
    server.connect().check("GET n => \"6\"");
    rewrite(&mut server.connect());
    assert_eq!(files(&server).len(), 3);
}
