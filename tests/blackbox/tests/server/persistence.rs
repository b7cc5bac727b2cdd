//! Saving, restarting, and files that cannot be saved or loaded.

use std::fs;
use std::path::PathBuf;

use redoubt_harness::{Launch, Server, Signal, eventually};

fn dump(launch: &Launch) -> PathBuf {
    launch.dir().join("dump.rdb")
}

/// A server with one key, and a folder where its snapshot would go.
fn unable_to_save(args: &[&str]) -> Server {
    let server = Server::start(args);
    fs::create_dir(dump(&server)).unwrap();
    server.connect().check("SET key value => OK");
    server
}

#[test]
fn a_crash_keeps_exactly_what_was_saved() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    client.check(
        r#"SET "a\x00\r\n" text PXAT 99999999999999 => OK
        RPUSH list b a 1 => 3
        SADD set 7 => 1
        SELECT 15 => OK
        HSET hash field value => 1
        ZADD zset 0.1 a -inf b => 2
        SAVE => OK
        SET unsaved 1 => OK"#,
    );
    assert_eq!(client.info_number("rdb_changes_since_last_save"), 1);

    let server = server.kill().start();
    let mut client = server.connect();
    assert_eq!(client.info_number("rdb_last_load_keys_loaded"), 5);
    client.check(
        r#"GET "a\x00\r\n" => "text"
        PEXPIRETIME "a\x00\r\n" => 99999999999999
        LRANGE list 0 -1 => ["b", "a", "1"]
        SMEMBERS set => ["7"]
        SELECT 15 => OK
        HGETALL hash => ["field", "value"]
        ZRANGE zset 0 -1 WITHSCORES => ["b", "-inf", "a", "0.1"]
        EXISTS unsaved => 0"#,
    );
}

#[test]
fn stopping_saves_as_the_rules_and_flags_say() {
    for (args, command, is_saved) in [
        (&["--save", "3600 1"][..], Some("SHUTDOWN"), true),
        (&["--save", "3600 1"], Some("SHUTDOWN NOSAVE"), false),
        (&[], Some("SHUTDOWN"), false),
        (&[], Some("SHUTDOWN SAVE"), true),
        (&["--save", "3600 1"], None, true),
        (&["--save", "3600 1", "--shutdown-on-sigterm", "nosave"], None, false),
        (&["--shutdown-on-sigterm", "save"], None, true),
    ] {
        let server = Server::start(args);
        let mut client = server.connect();
        client.check("SET key value => OK");
        match command {
            Some(command) => client.send(command),
            None => server.signal(Signal::TERM),
        }
        let (status, launch) = server.wait();
        assert!(status.success());
        let server = launch.start();
        let found = server.connect().run("EXISTS key").as_integer();
        assert_eq!(found, Some(is_saved.into()), "{args:?} {command:?}");
    }
}

#[test]
fn a_rule_saves_to_the_configured_file() {
    let server = Server::start(&["--save", "1 2", "--dbfilename", "other.rdb"]);
    let mut client = server.connect();
    client.check("MSET a 1 b 2 => OK");
    eventually("the rule has saved", || client.info_number("rdb_changes_since_last_save") == 0);
    assert!(server.dir().join("other.rdb").exists() && !dump(&server).exists());
    let server = server.kill().start();
    server.connect().check("DBSIZE => 2");
}

#[test]
fn a_server_that_cannot_save_refuses_to_stop_unless_forced() {
    let server = unable_to_save(&["--save", "3600 1"]);
    let mut client = server.connect();
    for command in ["SAVE", "SHUTDOWN"] {
        assert!(client.run(command).to_string().starts_with("-ERR"), "{command}");
    }
    client.check(r#"GET key => "value""#);
    let names = fs::read_dir(server.dir()).unwrap().map(|entry| entry.unwrap().file_name());
    assert_eq!(names.filter(|name| name.to_string_lossy().starts_with("temp-")).count(), 0);
    client.send("SHUTDOWN FORCE");
    assert!(server.wait().0.success());
}

#[test]
fn writes_are_refused_from_a_failed_rule_until_a_save_succeeds() {
    let server = unable_to_save(&["--save", "1 1"]);
    let mut client = server.connect();
    eventually("the rule has failed", || client.info("rdb_last_bgsave_status") == "err");
    assert!(client.run("SET key other").to_string().starts_with("-MISCONF"));
    client.check(r#"GET key => "value""#);
    fs::remove_dir(dump(&server)).unwrap();
    client.check("SAVE => OK\nSET key other => OK");
}

#[test]
fn a_file_that_cannot_be_loaded_stops_the_start_and_is_left_untouched() {
    let server = Server::start(&["--save", "3600 1"]);
    server.connect().check("SELECT 9 => OK\nSET key value => OK");
    let mut launch = server.stop();
    let good = fs::read(dump(&launch)).unwrap();
    let in_value = good.len() - 10;
    let mut changed = good.clone();
    changed[in_value] ^= 1;

    for (bytes, args, message) in [
        (&good[..in_value], &[][..], "in key \"key\": unexpected end of file".into()),
        (&changed, &[], format!("at offset {}: wrong RDB checksum", good.len())),
        (b"", &[], "at offset 0: unexpected end of file".into()),
        (b"REDIS0099", &[], "RDB format version 99".into()),
        (&good, &["--databases", "9"], "the file has database 9".into()),
    ] {
        fs::write(dump(&launch), bytes).unwrap();
        let output;
        (output, launch) = launch.args(args).fail();
        assert!(output.contains("dump.rdb") && output.contains(&message), "{output}");
        assert_eq!(fs::read(dump(&launch)).unwrap(), bytes);
    }
}
