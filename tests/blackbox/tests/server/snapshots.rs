use std::fs;

use redoubt_harness::{Connection, Frame, Server, eventually};

use crate::blocking::blocked;

/// With this, a background save does not get past its first key until it is cancelled.
const STUCK: [&str; 2] = ["--rdb-key-save-delay", "2000000000"];

fn wait_for_save(client: &mut Connection) {
    eventually("the save has ended", || client.info("rdb_bgsave_in_progress") == "0");
}

#[test]
fn a_background_save_has_the_data_of_its_instant() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    let members: Vec<String> = (0..30_000).map(|member| format!("m{member}")).collect();
    client.call(&[&["SADD".into(), "big".into()], &members[..]].concat());
    client.call(&[&["MSET".into()], &members[..]].concat());
    client.send_raw(b"BGSAVE\r\nSET m0 new\r\nSET born v\r\nSREM big m0\r\nRENAME m2 moved\r\nSWAPDB 0 1\r\nSELECT 1\r\nFLUSHDB\r\n");
    client.check("=> Background saving started\n=> OK\n=> OK\n=> 1\n=> OK\n=> OK\n=> OK\n=> OK");
    wait_for_save(&mut client);
    assert_ne!(client.info("rdb_changes_since_last_save"), "0");
    server
        .kill()
        .start()
        .connect()
        .check("DBSIZE => 15001\nSCARD big => 30000\nMGET m0 m2 born => [\"m1\", \"m3\", nil]");
}

#[test]
fn only_those_who_change_a_big_value_wait_for_it() {
    let server = Server::start(&STUCK);
    let mut client = server.connect();
    client.check("SETRANGE big 999999 x => 1000000\nSETRANGE other 999999 x => 1000000\nBGSAVE => Background saving started");
    let mut writer = blocked(&server, "APPEND big y");
    client.check("STRLEN big => 1000000\nSET small v => OK\nDEL other => 1\nBGSAVE => -ERR Background save already in progress");
    server.signal(redoubt_harness::Signal::TERM);
    assert_eq!(writer.try_receive(), None);
}

#[test]
fn a_stuck_disk_makes_writers_wait_rather_than_memory_grow() {
    let server = Server::start(&STUCK);
    let (mut client, mut observer) = (server.connect(), server.connect());
    for key in 0..400 {
        client.run(&format!("SETRANGE {key} 99999 x"));
    }
    client.check("BGSAVE => Background saving started");
    client.send_raw((0..400).map(|key| format!("SET {key} v\r\n")).collect::<String>().as_bytes());
    eventually("the writer waits", || observer.info("blocked_clients") == "1");
    assert!(observer.info_number("current_cow_size") < 20 << 20);
    observer.check("SET new v => OK\nFLUSHALL => OK");
    assert!((0..400).all(|_| client.receive() == Frame::Status("OK".into())));
}

#[test]
fn flushall_cancels_a_save_and_replaces_the_file() {
    let server = Server::start(&[&STUCK[..], &["--save", "1000 1"]].concat());
    let mut client = server.connect();
    client.check("SET k v => OK\nSAVE => OK\nBGSAVE => Background saving started\nFLUSHALL => OK");
    assert_eq!(
        [client.info("rdb_bgsave_in_progress"), client.info("rdb_last_bgsave_status")],
        ["0", "ok"]
    );
    assert!(
        fs::read_dir(server.dir()).unwrap().all(|file| !file
            .unwrap()
            .file_name()
            .to_string_lossy()
            .starts_with("temp-"))
    );
    server.kill().start().connect().check("DBSIZE => 0");
}

#[test]
fn a_save_asked_for_in_a_transaction_has_all_of_it() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    client.check("MULTI => OK\nBGSAVE => QUEUED\nSET k v => QUEUED\nEXEC => [Background saving scheduled, OK]");
    wait_for_save(&mut client);
    server.kill().start().connect().check("GET k => \"v\"");
}

#[test]
fn a_loading_server_says_so_and_stops_without_saving() {
    let server = Server::start(&["--save", "1000 1"]);
    server.connect().check("SET k v => OK");
    let server = server.stop().args(&["--key-load-delay", "2000000000"]).spawn();
    eventually("it listens", || server.log().contains("Server initialized"));
    let mut client = server.connect();
    client.check("GET k => -LOADING Redis is loading the dataset in memory");
    assert_eq!(client.info("loading"), "1");
    server.stop().args(&["--key-load-delay", "0"]).start().connect().check("GET k => \"v\"");
}
