//! Starting a Sentinel, and its file.

use std::fs;

use redoubt_harness::sentinel::{NAME, primary_port};
use redoubt_harness::{Launch, Server, program};

fn sentinel() -> Launch {
    Launch::of(program("redis-sentinel"))
}

#[test]
fn a_faulty_start_is_explained() {
    let monitor = "sentinel monitor cache 127.0.0.1 1 2\n";
    let with = |line: &str| sentinel().config_file(format!("{monitor}{line}"));
    for (launch, fault) in [
        (sentinel(), "needs a config file"),
        (Launch::ours().config_file(monitor), "not in sentinel mode"),
        (with("sentinel auth-pass other hunter2"), "line 2: 'sentinel auth-pass': No such master"),
        (with("sentinel notification-script cache absent"), "missing or not executable"),
        (with("cluster-enabled yes"), "neither a cluster node nor a replica"),
    ] {
        let (log, _) = launch.fail();
        assert!(log.contains(fault) && !log.contains("hunter2"), "{log}");
    }
}

#[test]
fn the_file_keeps_its_comments_and_order_and_wins_over_what_it_includes() {
    let (first, second) = (Server::start(&[]), Server::start(&[]));
    let kept = format!(
        "# Ours.\nsentinel monitor {NAME} 127.0.0.1 {} 2\n# Quick.\nsentinel down-after-milliseconds {NAME}",
        second.port()
    );
    let launch = sentinel().config_file(format!("{kept} 5000\ninclude base.conf\n"));
    let base = format!("sentinel monitor {NAME} 127.0.0.1 {} 2\n", first.port());
    fs::write(launch.dir().join("base.conf"), base).unwrap();
    let running = launch.start();
    let id = running.connect().text("SENTINEL MYID");
    running.connect().check(&format!("SENTINEL SET {NAME} down-after-milliseconds 7000 => OK"));

    let running = running.kill().start();
    let text = fs::read_to_string(running.dir().join("redis.conf")).unwrap();
    assert!(text.starts_with(&format!("{kept} 7000\ninclude base.conf\n")), "{text}");
    assert_eq!(text.matches("sentinel myid").count(), 1, "{text}");
    assert_eq!(running.connect().text("SENTINEL MYID"), id);
    assert_eq!(primary_port(&mut running.connect()), second.port());
}
