//! No reply or message shows a write before the log has it.

use std::fs;

use redoubt_harness::{Connection, Server, eventually};

use super::{INCREMENT, launch, path};

/// Has `writer` send a write that stays on its way to the disk for a while.
fn write_slowly(server: &Server, writer: &mut Connection, command: &str) {
    let mut observer = server.connect();
    observer.check("DEBUG AOF-FLUSH-SLEEP 200000 => OK");
    let before = observer.info("rdb_changes_since_last_save");
    writer.send(command);
    eventually("it has run", || observer.info("rdb_changes_since_last_save") != before);
}

#[test]
fn whoever_hears_of_a_write_finds_it_in_the_file() {
    for (before, write, after) in [
        (None, "SET k secret", Some("GET k")),
        (None, "SET k secret", Some("DBSIZE")),
        (Some("BLPOP k 0"), "RPUSH k secret", None),
        (Some("SUBSCRIBE __keyspace@0__:k"), "SET k secret", None),
    ] {
        let server = launch(&["--appendfsync", "always", "--notify-keyspace-events", "KA"]).start();
        let (mut writer, mut listener) = (server.connect(), server.connect());
        match before {
            Some(command) if command.starts_with("SUB") => drop(listener.run(command)),
            Some(command) => {
                listener.send(command);
                eventually("it waits", || writer.info("blocked_clients") == "1");
            }
            None => {}
        }
        write_slowly(&server, &mut writer, write);
        after.into_iter().for_each(|command| listener.send(command));
        listener.receive();
        let log = fs::read_to_string(path(&server, INCREMENT)).unwrap();
        assert!(log.contains("secret"), "{before:?} {after:?}");
    }
}

#[test]
fn a_script_that_was_paused_is_answered_only_once_it_is_in_the_file() {
    let server = launch(&["--busy-reply-threshold", "1"]).start();
    let mut client = server.connect();
    client.check("DEBUG AOF-FLUSH-SLEEP 200000 => OK");
    client.call(&["EVAL", "redis.call('SET', 'k', 'secret') for i = 1, 5e6 do end", "0"]);
    assert!(fs::read_to_string(path(&server, INCREMENT)).unwrap().contains("secret"));
}

#[test]
fn a_read_of_another_key_does_not_wait_for_the_disk() {
    let server = launch(&["--appendfsync", "always"]).start();
    let (mut writer, mut reader) = (server.connect(), server.connect());
    writer.check("SET other v => OK\nDEBUG AOF-FLUSH-SLEEP 1000000000 => OK\nSET k v");
    eventually("it has run", || reader.info_number("aof_buffer_length") > 0);
    reader.check("GET other => \"v\"");
}

#[test]
fn a_long_pipeline_is_answered_in_order_even_after_its_sender_is_done() {
    let server = launch(&["--appendfsync", "always"]).start();
    let mut client = server.connect();
    client.send_raw(&[b"INCR n\r\nGET other\r\n".repeat(5000), b"QUIT\r\n".to_vec()].concat());
    for count in 1..=5000 {
        client.check(&format!("=> {count}\n=> nil"));
    }
    client.check("=> OK");
}
