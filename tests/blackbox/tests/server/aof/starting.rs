//! What a start makes of the files that it finds.

use std::fs;

use redoubt_harness::{Launch, Port, Server, eventually};
use redoubt_protocol::encode_command;

use super::{INCREMENT, MANIFEST, files, launch, path};

fn encoded(commands: &[&str]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for command in commands {
        encode_command(&mut bytes, &command.split(' ').collect::<Vec<_>>());
    }
    bytes
}

fn with_log(base: &[u8], increment: &[u8]) -> Launch {
    let launch = launch(&[]);
    fs::create_dir(path(&launch, "")).unwrap();
    let manifest = format!("file base seq 1 type b\nfile {INCREMENT} seq 1 type i\n");
    for (name, bytes) in [(MANIFEST, manifest.as_bytes()), ("base", base), (INCREMENT, increment)] {
        fs::write(path(&launch, name), bytes).unwrap();
    }
    launch
}

#[test]
fn a_kill_loses_no_acknowledged_write_under_any_policy_and_the_log_wins() {
    for policy in ["always", "everysec", "no"] {
        let server = launch(&["--appendfsync", policy]).start();
        server.connect().check(
            "SET k old => OK
             SAVE => OK
             SET k new => OK
             SELECT 3 => OK
             MULTI => OK
             INCR n => QUEUED
             INCR n => QUEUED
             EXEC => ...",
        );
        server.kill().start().connect().check("GET k => \"new\"\nSELECT 3 => OK\nGET n => \"2\"");
    }
}

#[test]
fn a_log_is_built_from_the_snapshot_when_there_is_none() {
    let server = Server::start(&[]);
    server.connect().check("SET k v => OK\nSAVE => OK");
    let server = server.kill().args(&["--appendonly", "yes"]).start();
    assert!(server.log().contains("there is no AOF. Building it"), "{}", server.log());
    assert_eq!(files(&server), ["appendonly.aof.1.base.rdb", INCREMENT, MANIFEST]);
    fs::remove_file(server.dir().join("dump.rdb")).unwrap();
    server.kill().start().connect().check("GET k => \"v\"");
}

#[test]
fn a_single_old_file_with_a_preamble_is_upgraded() {
    let server = Server::start(&["--rdbchecksum", "no"]);
    server.connect().check("SET k a => OK\nSAVE => OK");
    let snapshot = fs::read(server.dir().join("dump.rdb")).unwrap();
    fs::write(server.dir().join("appendonly.aof"), [snapshot, encoded(&["APPEND k b"])].concat())
        .unwrap();
    let server = server.kill().args(&["--appendonly", "yes"]).start();
    server.connect().run("APPEND k c");
    assert_eq!(files(&server), ["appendonly.aof", INCREMENT, MANIFEST]);
    server.kill().start().connect().check("GET k => \"abc\"");
}

#[test]
fn keys_do_not_expire_in_the_middle_of_a_replay() {
    let log = encoded(&[
        "SET kept 1 PXAT 5",
        "INCR kept",
        "PERSIST kept",
        "SET gone 1 PXAT 5",
        "INCR gone",
    ]);
    with_log(&[], &log).start().connect().check("GET kept => \"2\"\nGET gone => nil");
}

#[test]
fn renamed_commands_are_replayed_under_either_name() {
    let launch = with_log(&[], &encoded(&["INCR n", "BUMP n"]));
    launch.args(&["--rename-command", "INCR", "BUMP"]).start().connect().check("BUMP n => 3");
}

#[test]
fn a_script_in_an_old_log_runs_to_its_end_even_on_a_replica() {
    let mut log = Vec::new();
    encode_command(&mut log, &["EVAL", "for i = 1, 5e6 do end redis.call('INCR', 'n')", "0"]);
    let launch = with_log(&[], &log).args(&["--busy-reply-threshold", "1"]);
    let absent = Port::reserve();
    let server = launch.args(&["--replicaof", "127.0.0.1", &absent.number().to_string()]).start();
    server.connect().check("GET n => \"1\"");
}

#[test]
fn a_replayed_flush_leaves_the_snapshot_alone() {
    let server = with_log(&[], &encoded(&["FLUSHALL"])).args(&["--save", "1000 1"]).start();
    assert!(!server.dir().join("dump.rdb").exists());
}

#[test]
fn a_cut_off_tail_follows_the_option_and_is_kept() {
    let whole = encoded(&["SET k 1"]);
    for tail in [b"*3\r\n$3\r\nSE".to_vec(), encoded(&["MULTI", "INCR k"])] {
        let launch = with_log(&[], &[&whole[..], &tail].concat());
        let (output, launch) = launch.args(&["--aof-load-truncated", "no"]).fail();
        assert!(output.contains("Unexpected end of file"), "{output}");

        let server = launch.args(&["--aof-load-truncated", "yes"]).start();
        assert_eq!(fs::read(path(&server, &format!("{INCREMENT}.cut-1"))).unwrap(), tail);
        server.connect().run("INCRBY k 10");
        server.kill().start().connect().check("GET k => \"11\"");
    }
}

#[test]
fn damage_stops_the_start_and_nothing_is_changed() {
    let good = encoded(&["SET k 1"]);
    let after_good = |rest: &[u8]| [&good[..], rest].concat();
    for (base, increment, message) in [
        (vec![], after_good(b"junk"), "incr.aof at offset 27: expected '*'"),
        (vec![], after_good(b"junk"), "redis-check-aof --fix /"),
        (after_good(b"*1"), vec![], "the truncated file is not the last file"),
        (b"REDIS0011\0".to_vec(), vec![], "restore the file from a backup"),
        (vec![], encoded(&["JSON.SET k v"]), "Unknown command 'JSON.SET'"),
        (vec![], encoded(&["SELECT 99", "SET k v"]), "DB index is out of range"),
        (vec![], encoded(&["SET k v NEWOPTION"]), "syntax error"),
    ] {
        let (output, launch) = with_log(&base, &increment).fail();
        assert!(output.contains(message), "{output}");
        assert_eq!(
            ["base", INCREMENT].map(|name| fs::read(path(&launch, name)).unwrap()),
            [base, increment]
        );
    }
}

#[test]
fn a_missing_file_or_manifest_stops_the_start() {
    for (name, message) in [("base", "doesn't exist"), (MANIFEST, "is missing")] {
        let launch = with_log(&[], &encoded(&["SET k 1"]));
        fs::remove_file(path(&launch, name)).unwrap();
        let (output, _) = launch.fail();
        assert!(output.contains(message), "{output}");
    }
}

#[test]
fn a_flipped_bit_is_found_by_its_checksum() {
    let server = launch(&["--aof-checksums", "yes", "--aof-timestamp-enabled", "yes"]).start();
    server.connect().check("SET k value => OK");
    let launch = server.kill().start().kill();
    let log = fs::read_to_string(path(&launch, INCREMENT)).unwrap();
    assert!(log.contains("\r\n#TS:"), "{log}");
    fs::write(path(&launch, INCREMENT), log.replace("value", "valud")).unwrap();
    let (output, _) = launch.fail();
    assert!(output.contains("at offset 0: wrong checksum"), "{output}");
}

#[test]
fn clients_are_told_to_wait_during_a_replay() {
    let log = encoded(&vec!["INCR n"; 100_000]);
    let server = with_log(&[], &log).args(&["--key-load-delay", "1000"]).spawn();
    eventually("it listens", || server.log().contains("Server initialized"));
    let mut client = server.connect();
    client.check("GET n => -LOADING ...");
    eventually("it makes progress", || client.info_number("loading_loaded_bytes") > 0);
    assert_eq!(fs::read(path(&server.stop(), INCREMENT)).unwrap(), log);
}
