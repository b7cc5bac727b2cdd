//! Scripts, hash fields, streams and diagnostics on a replica.

use redoubt_harness::{Frame, Launch, Signal, eventually};

use crate::syncing::{assert_same_data, primary, replica};

fn library(name: &str) -> [String; 3] {
    let function = format!(
        "{{function_name='{name}', callback=function() return 7 end, flags={{'no-writes'}}}}"
    );
    [
        "FUNCTION".into(),
        "LOAD".into(),
        format!("#!lua name={name}\nredis.register_function{function}"),
    ]
}

#[test]
fn a_script_obeys_the_role_and_replicates_as_its_effects() {
    let primary = primary(&["--min-replicas-to-write", "1"]);
    let script = r#"EVAL "return redis.call('incr', 'n') + redis.call('incr', 'n')" 0"#;
    primary.connect().check(&format!("{script} => -NOREPLICAS ..."));
    let replica = replica(&primary, &[]);
    primary.connect().check(&format!("{script} => 3\nWAIT 1 0 => 1"));
    replica.connect().check(&format!(
        "{script} => -READONLY ...\nEVAL \"return redis.call('get', 'n')\" 0 => \"2\""
    ));
}

#[test]
fn a_full_sync_replaces_the_functions_and_the_stream_adds_to_them() {
    for load in ["disabled", "swapdb"] {
        let primary = primary(&[]);
        let replica = Launch::ours().args(&["--repl-diskless-load", load]).start();
        replica.connect().call(&library("old"));
        primary.connect().call(&library("before"));
        replica.follow(&primary);
        replica.catch_up_with(&primary);
        primary.connect().call(&library("after"));
        replica.catch_up_with(&primary);
        replica.connect().check(
            "FCALL before 0 => 7\nFCALL after 0 => 7\nFCALL old 0 => -ERR Function not found",
        );
    }
}

#[test]
fn the_stream_waits_for_a_busy_script() {
    let primary = primary(&[]);
    let replica = replica(&primary, &["--busy-reply-threshold", "1"]);
    let (mut runner, mut control, mut writer) =
        (replica.connect(), replica.connect(), primary.connect());
    runner.send("EVAL \"while not redis.call('get', 'k') do end return 1\" 0");
    eventually("it is busy", || control.run("PING").to_string().starts_with("-BUSY"));
    writer.check("SET k v => OK\nWAIT 1 50 => 0");
    control.check("SCRIPT KILL => OK");
    runner.check("=> -ERR Script killed...");
    assert_same_data(&replica, &primary);
}

#[test]
fn a_replica_hides_due_fields_and_applies_writes_to_them() {
    let primary = primary(&[]);
    let (replica, mut writer) = (replica(&primary, &[]), primary.connect());
    replica.signal(Signal::STOP);
    writer.check(
        "DEBUG SET-ACTIVE-EXPIRE 0 => OK
         HSET h kept 5 due 1 => 2
         MULTI => OK
         HPEXPIRE h 1 FIELDS 2 kept due => QUEUED
         HINCRBY h kept 1 => QUEUED
         HPERSIST h FIELDS 1 kept => QUEUED
         EXEC => [[1, 1], 6, [1]]
         BLPOP none 0.01 => nil[]",
    );
    replica.signal(Signal::CONT);
    replica.catch_up_with(&primary);
    let mut reader = replica.connect();
    reader.check("HGETALL h => [\"kept\", \"6\"]\nHGET h due => nil\nHLEN h => 2");
    writer.check("HGET h due => nil\nWAIT 1 0 => 1");
    reader.check("HLEN h => 1");
}

#[test]
fn a_reader_of_a_stream_on_a_replica_wakes_and_groups_follow() {
    let primary = primary(&[]);
    let (replica, mut writer) = (replica(&primary, &[]), primary.connect());
    let (mut reader, mut observer) = (replica.connect(), replica.connect());
    reader.send("XREAD BLOCK 0 STREAMS s $");
    eventually("it waits", || observer.info("blocked_clients") == "1");
    writer.check("XADD s 1-1 f v => \"1-1\"\nXGROUP CREATE s g 0 => OK\nXREADGROUP GROUP g c STREAMS s > => [[...");
    reader.check(r#"=> [["s", [["1-1", ["f", "v"]]]]]"#);
    replica.catch_up_with(&primary);
    observer.check(
        "XPENDING s g => [1, \"1-1\", ...\nXREADGROUP GROUP g c STREAMS s > => -READONLY ...",
    );
}

#[test]
fn monitor_and_slowlog_show_the_stream() {
    let primary = primary(&["--repl-ping-replica-period", "1000"]);
    let replica = replica(&primary, &["--slowlog-log-slower-than", "0"]);
    let mut monitor = replica.connect();
    monitor.check("MONITOR => OK");
    primary.connect().check("SET k v => OK\nWAIT 1 0 => 1");
    let shown = [(); 2].map(|()| monitor.receive().to_string().to_lowercase());
    assert!(shown[0].contains("select") && shown[1].contains("set"), "{shown:?}");
    assert!(shown[1].contains(&primary.address()), "{shown:?}");
    let Frame::Array(slow) = replica.connect().run("SLOWLOG GET -1") else { panic!("a list") };
    assert!(
        slow.iter().any(|entry| entry.to_string().contains(r#"["SET", "k", "v"]"#)),
        "{slow:?}"
    );
}

#[test]
fn a_command_that_fails_on_a_replica_is_reported_or_stops_it() {
    let primary = primary(&[]);
    let (mut writer, strict) = (primary.connect(), ["--propagation-error-behavior", "panic"]);
    let (lenient, strict) =
        (replica(&primary, &["--hide-user-data-from-log", "yes"]), replica(&primary, &strict));
    let writable =
        replica(&primary, &["--propagation-error-behavior", "panic", "--replica-read-only", "no"]);
    writer.check("DEBUG REPLICATE nonsense secret => OK\nSET k v => OK");
    assert_same_data(&lenient, &primary);
    assert_same_data(&writable, &primary);
    assert_eq!(lenient.connect().info("unexpected_error_replies"), "1");
    assert!(lenient.log().contains("== CRITICAL ==") && !lenient.log().contains("secret"));
    assert_eq!(strict.wait().0.code(), Some(1));
}
