//! One Sentinel's commands, links and scripts.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use redoubt_harness::replication::AT_ONCE;
use redoubt_harness::sentinel::{NAME, count_healthy, primary_port};
use redoubt_harness::tls::Authority;
use redoubt_harness::{Connection, Launch, Port, Server, eventually};

fn await_flags(sentinel: &mut Connection, flags: &str) {
    eventually(flags, || {
        sentinel.run(&format!("SENTINEL MASTER {NAME}")).field("flags").unwrap().as_str()
            == Some(flags)
    });
}

#[test]
fn a_sentinel_and_a_server_have_only_their_own_commands() {
    let primary = Server::start(&[]);
    primary
        .connect()
        .check("SENTINEL MASTERS => -ERR unknown command...\nCOMMAND INFO sentinel => [nil]");
    let sentinel = Launch::ours().sentinel_of(&primary, "").start();
    let mut client = sentinel.connect();
    client.check(
        r#"GET key => -ERR unknown command...
        CLIENT NO-TOUCH on => -ERR unknown subcommand...
        ROLE => ["sentinel", ["cache"]]
        PUBLISH news 1 => -ERR Only HELLO messages...
        PUBLISH __sentinel__:hello nonsense => 1
        SENTINEL MASTER other => -ERR No such master with that name
        SENTINEL GET-MASTER-ADDR-BY-NAME other => nil[]
        SENTINEL FAILOVER cache => -NOGOODSLAVE...
        SENTINEL CKQUORUM cache => -NOQUORUM 1 usable Sentinels...
        SENTINEL MONITOR cache 127.0.0.1 1 1 => -ERR Duplicate master name.
        SENTINEL SET cache quorum 1 parallel-syncs 0 => -ERR Invalid argument '0' for SENTINEL SET 'parallel-syncs'
        SENTINEL CKQUORUM cache => -NOQUORUM...
        SENTINEL SET cache quorum 1 failover-timeout 9223372036854775807 => OK
        SENTINEL CKQUORUM cache => OK 1 usable Sentinels...
        SENTINEL SET cache notification-script /bin/true => -ERR Reconfiguration of scripts path is denied...
        SENTINEL CONFIG SET announce-port 7 announce-ip "a,b" => -ERR Invalid value 'a,b'...
        SENTINEL CONFIG GET announce-p* => ["announce-port", "0"]
        SENTINEL RESET ca* => 1
        SENTINEL REMOVE cache => OK
        SENTINEL MASTERS => []"#,
    );
    assert_eq!(client.info("redis_mode"), "sentinel");
    assert!(!client.text("INFO all").contains("# Keyspace"));
    assert!(sentinel.log().contains(":X "));
    assert!(!sentinel.stop().dir().join("dump.rdb").exists());
}

#[test]
fn a_vote_outlives_a_crash_and_none_is_given_that_cannot_be_saved() {
    let primary = Server::start(&[]);
    let sentinel = Launch::ours().sentinel_of(&primary, "").start();
    let ask = format!("SENTINEL IS-MASTER-DOWN-BY-ADDR 127.0.0.1 {}", primary.port());
    sentinel.connect().check(&format!("{ask} 5 a => [0, \"a\", 5]\n{ask} 5 b => [0, \"a\", 5]"));
    let sentinel = sentinel.kill().start();
    sentinel.connect().check(&format!("{ask} 5 b => [0, \"*\", 5]\n{ask} 6 b => [0, \"b\", 6]"));

    let file = sentinel.dir().join("redis.conf");
    fs::remove_file(&file).and_then(|()| fs::create_dir(&file)).unwrap();
    sentinel.connect().check(&format!("{ask} 7 c => -ERR Failed to save config file..."));
    fs::remove_dir(&file).unwrap();
    sentinel.connect().check(&format!("{ask} 7 d => [0, \"c\", 7]"));
}

#[test]
fn passwords_are_used_both_ways_and_stay_out_of_the_log() {
    let primary = Server::start(&["--requirepass", "hunter2"]);
    let sentinels =
        [(); 2].map(|()| Launch::ours().sentinel_of(&primary, "requirepass own").start());
    let mut clients = sentinels.each_ref().map(Server::connect);
    for client in &mut clients {
        client.check("SENTINEL MYID => -NOAUTH...\nAUTH own => OK");
        await_flags(client, "master,disconnected");
        client.check(&format!("SENTINEL SET {NAME} auth-pass hunter2 => OK"));
        await_flags(client, "master");
    }
    eventually("they have met", || count_healthy(&mut clients[0], "SENTINELS") == 1);
    assert!(!sentinels[0].log().contains("hunter2"));
}

#[test]
fn a_host_name_is_resolved_and_announced_if_asked() {
    let primary = Server::start(&[]);
    let sentinel = Launch::ours().config_file("").args(&["--sentinel"]).start();
    let (mut client, port) = (sentinel.connect(), primary.port());
    client.check(&format!(
        "SENTINEL MONITOR {NAME} localhost {port} 1 => -ERR Invalid IP address or hostname specified
        SENTINEL CONFIG SET resolve-hostnames yes => OK
        SENTINEL MONITOR {NAME} localhost {port} 1 => OK"
    ));
    await_flags(&mut client, "master");
    client.check(&format!(
        r#"SENTINEL GET-MASTER-ADDR-BY-NAME {NAME} => ["127.0.0.1", "{port}"]
        SENTINEL CONFIG SET announce-hostnames yes => OK
        SENTINEL GET-MASTER-ADDR-BY-NAME {NAME} => ["localhost", "{port}"]"#
    ));
}

#[test]
fn scripts_hear_of_a_failover_and_are_run_again_or_killed() {
    let primary = Server::start(&AT_ONCE);
    let replica = Launch::ours().replica_of(&primary).start();
    replica.catch_up_with(&primary);
    let lines = format!(
        "sentinel notification-script {NAME} notify\nsentinel client-reconfig-script {NAME} reconfigure"
    );
    let launch = Launch::ours().sentinel_of(&primary, &lines);
    // The second fails, then hangs, and then succeeds.
    let attempts = "[ -e 1 ] || { : >1; exit 1; }; [ -e 2 ] || { : >2; exec sleep 60; }";
    for (name, before) in [("notify", ""), ("reconfigure", attempts)] {
        let path = launch.dir().join(name);
        fs::write(&path, format!("#!/bin/sh\n{before}\necho \"$@\" >>{name}.log\n")).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
    }
    let sentinel = launch.start();
    let mut client = sentinel.connect();
    eventually("the replica is known", || count_healthy(&mut client, "REPLICAS") == 1);
    client.check(&format!(
        "SENTINEL DEBUG script-retry-delay 10 script-max-runtime 1000 tilt-period 500 => OK
        SENTINEL FAILOVER {NAME} => OK"
    ));
    let addresses = format!("127.0.0.1 {} 127.0.0.1 {}", primary.port(), replica.port());
    for (log, line) in [
        ("notify.log", format!("+switch-master {NAME} {addresses}\n")),
        ("reconfigure.log", format!("{NAME} leader start {addresses}\n")),
    ] {
        eventually(&line, || {
            fs::read_to_string(sentinel.dir().join(log)).is_ok_and(|it| it.contains(&line))
        });
    }
    assert!(sentinel.log().contains("-script-timeout reconfigure"));
    assert_eq!(primary_port(&mut client), replica.port());
}

#[test]
fn servers_and_other_sentinels_are_reached_over_tls() {
    let (authority, ports) = (Authority::generate(), [(); 3].map(|()| Port::reserve()));
    let _primary = authority.launch(&ports[0]).start();
    let conf =
        format!("tls-replication yes\nsentinel monitor {NAME} 127.0.0.1 {} 2", ports[0].number());
    let sentinels = [1, 2]
        .map(|n| authority.launch(&ports[n]).config_file(&conf).args(&["--sentinel"]).start());
    let mut client = sentinels[0].connect();
    await_flags(&mut client, "master");
    eventually("they have met", || count_healthy(&mut client, "SENTINELS") == 1);
    let others = client.run(&format!("SENTINEL SENTINELS {NAME}"));
    let port = others.as_array().unwrap()[0].field("port").unwrap();
    assert_eq!(port.as_str(), Some(&*ports[2].number().to_string()));
}
