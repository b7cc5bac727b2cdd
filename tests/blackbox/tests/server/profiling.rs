use redoubt_harness::{Connection, Launch, Server, eventually};

#[track_caller]
fn assert_shows(client: &mut Connection, command: &str, part: &str) {
    let reply = client.run(command).to_string();
    assert!(reply.contains(part), "{command} => {reply}");
}

#[test]
fn the_slow_log_keeps_the_latest_commands_without_their_secrets() {
    let server = Server::start(&["--slowlog-log-slower-than", "0", "--slowlog-max-len", "3"]);
    let mut client = server.connect();
    client.check(
        "SET oldest v => OK
        AUTH secret => -ERR ...
        CONFIG SET masterauth secret => OK
        SET newest v => OK
        CONFIG SET slowlog-log-slower-than -1 => OK
        SLOWLOG LEN => 3
        SLOWLOG GET -2 => -ERR count should be greater than or equal to -1",
    );
    let log = client.run("SLOWLOG GET -1").to_string();
    assert_eq!(log.matches("(redacted)").count(), 2, "{log}");
    assert!(!log.contains("secret") && !log.contains("oldest"), "{log}");
    assert_shows(&mut client, "SLOWLOG GET 1", "newest");
    client.check("SLOWLOG RESET => OK\nSLOWLOG LEN => 0");
}

#[test]
fn a_long_command_shows_in_every_latency_report() {
    let server =
        Server::start(&["--enable-debug-command", "yes", "--latency-monitor-threshold", "10"]);
    let mut client = server.connect();
    client.check("DEBUG SLEEP 0.02 => OK\nCONFIG SET latency-monitor-threshold 0 => OK");
    assert_shows(&mut client, "LATENCY LATEST", "\"command\"");
    assert_shows(&mut client, "LATENCY GRAPH command", "command - high");
    assert_shows(&mut client, "LATENCY DOCTOR", "SLOWLOG GET");
    assert_shows(&mut client, "LATENCY HISTOGRAM config", "config|set");
    let percentiles = client.info("latency_percentiles_usec_debug");
    let median = percentiles.split(['=', ',']).nth(1).unwrap();
    assert!(median.parse::<f64>().unwrap() > 19_000.0, "{percentiles}");
    assert!(client.info_number("eventloop_duration_cmd_sum") > 19_000);
    assert!(client.info_number("eventloop_duration_sum") > 19_000);
    client.check("LATENCY RESET command other => 1\nLATENCY GRAPH command => -ERR No samples...");
}

#[test]
fn a_monitor_sees_each_command_once_and_no_secret() {
    let server = Server::start(&[]);
    let (mut monitor, mut client) = (server.connect(), server.connect());
    monitor.check("MONITOR => OK");
    client.check(
        "AUTH secret => -ERR ...
        CONFIG SET hz 20 => OK
        MULTI => OK
        SELECT 1 => QUEUED
        EXEC => [OK]
        BLPOP k 0.01 => ...
        ECHO \"a\\nb\" => ...",
    );
    for (db, words) in [
        (0, r#""AUTH" "(redacted)""#),
        (0, r#""MULTI""#),
        (1, r#""SELECT" "1""#),
        (1, r#""EXEC""#),
        (1, r#""BLPOP" "k" "0.01""#),
        (1, r#""ECHO" "a\nb""#),
    ] {
        let line = monitor.receive().as_str().unwrap().to_owned();
        assert!(line.contains(&format!(" [{db} 127.0.0.1:")) && line.ends_with(words), "{line}");
    }
    monitor.check("GET k => -ERR Replica can't interact...\nRESET => RESET");
    client.check("PING => PONG");
    monitor.check("PING => PONG");
}

#[test]
fn memory_usage_accounts_for_what_a_key_allocates() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    for (name, key) in [("HSET", "h"), ("SADD", "s"), ("RPUSH", "l"), ("ZADD", "z")] {
        let elements = (0..20_000).flat_map(|n| [format!("{n}.5"), format!("element-{n}")]);
        let request: Vec<_> = [name.into(), key.into()].into_iter().chain(elements).collect();
        client.call(&request);
        let usage = client.run(&format!("MEMORY USAGE {key} SAMPLES 0")).as_integer().unwrap();
        let before = client.info_number("used_memory");
        client.run(&format!("DEL {key}"));
        let freed = before - client.info_number("used_memory");
        assert!((0.75..1.25).contains(&(usage as f64 / freed as f64)), "{name}: {usage}, {freed}");
    }
    client
        .check("MEMORY USAGE h SAMPLES -1 => -ERR syntax error\nSET k v => OK\nMEMORY PURGE => OK");
    assert_shows(&mut client, "MEMORY STATS", "\"db.0\"");
    assert_shows(&mut client, "MEMORY DOCTOR", "MiB are in use");
    assert_shows(&mut client, "MEMORY MALLOC-STATS", "jemalloc statistics");
}

#[test]
fn a_client_is_listed_with_the_command_that_it_runs_or_waits_in() {
    let server = Server::start(&[]);
    let (mut client, mut waiter) = (server.connect(), server.connect());
    assert_shows(&mut client, "CLIENT INFO", " qbuf=26 qbuf-free=0 argv-mem=10 ");
    waiter.send("BLPOP key 0");
    eventually("it waits", || client.text("CLIENT LIST").contains(" argv-mem=9 "));
}

#[test]
fn command_docs_describes_arguments() {
    let docs =
        Server::start(&[]).connect().run("COMMAND DOCS lmove").to_string().replace([',', '"'], "");
    assert!(
        docs.contains("name destination type key display_text destination key_spec_index 1"),
        "{docs}"
    );
    assert!(docs.contains("name left-right type oneof arguments"), "{docs}");
}

#[cfg(target_os = "linux")]
#[test]
fn the_oom_score_follows_its_options() {
    let server = Server::start(&[]);
    let path = format!("/proc/{}/oom_score_adj", server.pid().as_raw_nonzero());
    let score = || std::fs::read_to_string(&path).unwrap().trim().parse::<i64>().unwrap();
    let (mut client, original) = (server.connect(), score());
    client.check("CONFIG SET oom-score-adj yes oom-score-adj-values \"7 200 800\" => OK");
    assert_eq!(score(), (original + 7).min(1000));
    client.check("CONFIG SET oom-score-adj no => OK");
    assert_eq!(score(), original);
}

#[test]
fn a_damaged_key_is_named_in_the_log_unless_user_data_is_hidden() {
    for (hide, is_named) in [("no", true), ("yes", false)] {
        let launch = Launch::ours().args(&["--hide-user-data-from-log", hide]);
        std::fs::write(launch.dir().join("dump.rdb"), b"REDIS0011\x00\x07private\x09cut").unwrap();
        let (log, _) = launch.fail();
        assert_eq!(log.contains("private"), is_named, "{log}");
    }
}
