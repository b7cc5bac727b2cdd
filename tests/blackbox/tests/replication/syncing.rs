use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use redoubt_harness::replication::AT_ONCE;
use redoubt_harness::{Launch, Server, Signal, eventually};

const DEBUG: [&str; 2] = ["--enable-debug-command", "yes"];

pub fn primary(args: &[&str]) -> Server {
    Launch::ours().args(&AT_ONCE).args(&DEBUG).args(args).start()
}

pub fn replica(primary: &Server, args: &[&str]) -> Server {
    let replica = Launch::ours().replica_of(primary).args(&AT_ONCE).args(&DEBUG).args(args).start();
    replica.catch_up_with(primary);
    replica
}

pub fn syncs(primary: &Server) -> [u64; 2] {
    ["sync_full", "sync_partial_ok"].map(|field| primary.connect().info_number(field))
}

#[track_caller]
pub fn assert_same_data(replica: &Server, primary: &Server) {
    replica.catch_up_with(primary);
    assert_eq!(replica.connect().run("DEBUG DIGEST"), primary.connect().run("DEBUG DIGEST"));
}

#[test]
fn every_kind_of_full_sync_keeps_up_with_writes_made_during_it() {
    for (diskless, load) in [("yes", "disabled"), ("no", "disabled"), ("yes", "swapdb")] {
        let primary = primary(&["--repl-diskless-sync", diskless]);
        let mut writer = primary.connect();
        writer.check("DEBUG POPULATE 20000 key 100 => OK\nSELECT 3 => OK");
        let replica = Launch::ours()
            .replica_of(&primary)
            .args(&DEBUG)
            .args(&["--repl-diskless-load", load])
            .start();
        let mut observer = replica.connect();
        eventually("the link is up", || {
            writer.check("INCR n => ...\nSADD s a b c => ...\nSPOP s => ...\nSET t v EX 1000 => OK\nSWAPDB 0 1 => OK");
            observer.info("master_link_status") == "up"
        });
        assert_same_data(&replica, &primary);
        assert_eq!(syncs(&primary), [1, 0]);
    }
}

#[test]
fn a_dropped_link_resumes_in_its_database_unless_the_backlog_has_moved_on() {
    let primary = primary(&["--repl-backlog-size", "20kb"]);
    let (replica, mut writer) = (replica(&primary, &[]), primary.connect());
    writer.check("SELECT 5 => OK\nINCR n => 1");
    for (missed, expected) in [(10, [1, 1]), (100_000, [2, 1])] {
        replica.catch_up_with(&primary);
        replica.signal(Signal::STOP);
        writer.check("CLIENT KILL TYPE replica => 1");
        writer.call(&["APPEND", "k", &"x".repeat(missed)]);
        replica.signal(Signal::CONT);
        assert_same_data(&replica, &primary);
        assert_eq!(syncs(&primary), expected);
    }
}

#[test]
fn either_end_can_restart_cleanly_without_a_full_sync() {
    let saving = ["--save", "1000 1"];
    let primary = primary(&saving);
    let replica = replica(&primary, &saving);
    primary.connect().check("INCR n => 1\nWAIT 1 0 => 1");
    let stopped = replica.stop();
    primary.connect().check("INCR n => 2");
    let replica = stopped.start();
    assert_same_data(&replica, &primary);
    assert_eq!(syncs(&primary), [1, 1]);

    let primary = primary.stop().start();
    primary.connect().check("INCR n => 3");
    assert_same_data(&replica, &primary);
    assert_eq!(syncs(&primary), [0, 1]);
}

#[test]
fn replicas_that_arrive_together_share_a_snapshot() {
    let primary =
        primary(&["--repl-diskless-sync-delay", "1000", "--repl-diskless-sync-max-replicas", "2"]);
    primary.connect().check("SET k v => OK");
    let replicas = [(); 2].map(|()| Launch::ours().replica_of(&primary).args(&DEBUG).start());
    replicas.iter().for_each(|replica| assert_same_data(replica, &primary));
    assert_eq!(primary.log().matches("Starting BGSAVE for SYNC").count(), 1);
}

#[test]
fn a_replica_that_stops_reading_is_dropped_at_its_limit() {
    let primary = primary(&["--client-output-buffer-limit", "replica 2mb 0 0"]);
    let (replica, mut writer) = (replica(&primary, &[]), primary.connect());
    replica.signal(Signal::STOP);
    eventually("it is dropped", || {
        writer.call(&["SET", "k", &"x".repeat(500_000)]);
        writer.info("connected_slaves") == "0"
    });
    replica.signal(Signal::CONT);
    assert_same_data(&replica, &primary);
}

#[test]
fn a_transfer_that_breaks_off_leaves_the_old_data_served() {
    let (listener, replica) = (TcpListener::bind("127.0.0.1:0").unwrap(), Server::start(&[]));
    let mut client = replica.connect();
    client.check(&format!(
        "SET k old => OK\nREPLICAOF 127.0.0.1 {} => OK",
        listener.local_addr().unwrap().port()
    ));
    let (mut link, _) = listener.accept().unwrap();
    write!(
        link,
        "+PONG\r\n+OK\r\n+OK\r\n+OK\r\n+FULLRESYNC {} 0\r\n$1000\r\nREDIS0011",
        "a".repeat(40)
    )
    .unwrap();
    assert!(BufReader::new(&link).lines().any(|line| line.unwrap() == "PSYNC"));
    eventually("the transfer has begun", || {
        client.text("INFO replication").contains("master_sync_read_bytes:9")
    });
    client.check("GET k => \"old\"");
    drop(link);
    eventually("it has failed", || client.info("master_sync_in_progress") == "0");
    client.check("GET k => \"old\"");
}

#[test]
fn a_replica_logs_in_with_its_password() {
    let primary = primary(&["--requirepass", "secret"]);
    let replica = Launch::ours().replica_of(&primary).args(&["--masterauth", "wrong"]).start();
    eventually("it is refused", || replica.log().contains("Unable to AUTH to MASTER"));
    let mut client = replica.connect();
    client.check("CONFIG SET masterauth secret => OK");
    eventually("the link is up", || client.info("master_link_status") == "up");
}

#[test]
fn a_primary_sees_at_once_that_a_busy_replica_has_dropped_the_link() {
    let primary = primary(&["--repl-timeout", "1000"]);
    let replica = replica(&primary, &[]);
    let (mut control, mut observer) = (replica.connect(), primary.connect());
    control
        .check("MULTI => OK\nCLIENT KILL TYPE master => QUEUED\nDEBUG SLEEP 1000 => QUEUED\nEXEC");
    eventually("the replica is gone", || observer.info("connected_slaves") == "0");
}

#[test]
fn a_shorter_timeout_ends_a_handshake_that_is_under_way() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (replica, port) =
        (Server::start(&["--repl-timeout", "1000"]), listener.local_addr().unwrap().port());
    let mut client = replica.connect();
    client.check(&format!("REPLICAOF 127.0.0.1 {port} => OK"));
    let (link, _) = listener.accept().unwrap();
    assert!(BufReader::new(&link).lines().any(|line| line.unwrap() == "PING"));
    client.check("CONFIG SET repl-timeout 1 => OK");
    eventually("it gives up", || replica.log().contains("Timeout connecting to the MASTER"));
}
