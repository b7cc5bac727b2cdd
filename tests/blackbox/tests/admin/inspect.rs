//! `ping`, `check`, `status` and `call`.

use redoubt_harness::cluster::{Admin, formed, nodes};
use redoubt_harness::tls::Authority;
use redoubt_harness::{Launch, Port, Server, eventually};
use serde_json::json;

use crate::stories::succeed;

#[test]
fn ping_tells_alive_from_ready() {
    let (absent, primary, [lonely]) = (Launch::ours(), Server::start(&[]), nodes(&[]));
    let stranded =
        Launch::ours().replica_of(&absent).args(&["--replica-serve-stale-data", "no"]).start();
    let sentinel = Launch::ours().config_file("").args(&["--sentinel"]).spawn();
    let ping = |port: u16, option: &str| Admin::run(&format!("ping 127.0.0.1:{port}{option}"));
    eventually("the Sentinel listens", || std::net::TcpStream::connect(sentinel.address()).is_ok());
    for node in [&primary, &sentinel] {
        ping(node.port(), " --ready").expect_exit(0, "is ready");
    }
    for (node, why) in [(&lonely, "its cluster is down"), (&stranded, "MASTERDOWN")] {
        ping(node.port(), "").expect_exit(0, "is alive");
        ping(node.port(), " --ready").expect_exit(1, why);
    }
    stranded.connect().check("CONFIG SET replica-serve-stale-data yes => OK");
    ping(stranded.port(), " --ready").expect_exit(1, "its link to its primary is down");
    ping(absent.port(), " --json").expect_exit(1, "\"outcome\":\"failed\"");
}

#[test]
fn it_connects_over_tls_with_a_certificate_or_without() {
    let (authority, port, strange) =
        (Authority::generate(), Port::reserve(), tempfile::tempdir().unwrap());
    let server = authority.launch(&port).start();
    let (dir, ping) = (server.dir().display(), format!("ping 127.0.0.1:{} --tls", port.number()));
    let anonymous = format!("{ping} --cacert {dir}/ca.crt");
    succeed(&format!("{anonymous} --cert {dir}/own.crt --key {dir}/own.key"));
    Admin::run(&anonymous).expect_exit(1, "is unreachable");
    server.connect().check("CONFIG SET tls-auth-clients no => OK");
    succeed(&anonymous);
    Authority::generate().write_files(strange.path());
    Admin::run(&format!("{ping} --cacert {}/ca.crt", strange.path().display()))
        .expect_exit(1, "invalid peer certificate");
}

#[test]
fn check_and_status_describe_a_cluster_and_name_a_node_that_is_gone() {
    let [first, _second, third] = formed(&[]);
    let seed = first.address();
    third.connect().check("SET a 1 => OK");
    Admin::run(&format!("check {seed}")).expect_exit(0, "has no replica");
    let status = succeed(&format!("status {seed}"));
    let last = &status["nodes"][2];
    assert_eq!(json!([last["slots"], last["keys"]]), json!(["10923-16383", 1]));

    let watcher = Admin::run(&format!("status {seed} --watch"));
    eventually("it shows the cluster", || watcher.output().contains("3 node(s), 1 key(s)"));
    first.kill();
    eventually("it shows the loss", || watcher.output().contains("primary (down)"));
    Admin::run(&format!("check {}", third.address()))
        .expect_exit(4, &format!("{seed} is unreachable"));
}

#[test]
fn call_reaches_every_node_and_fails_if_any_does() {
    let nodes = formed(&[]);
    let call = |command: &str| Admin::run(&format!("call {} {command}", nodes[0].address()));
    call("CONFIG SET lfu-log-factor 7").expect_exit(0, &format!("{}: OK", nodes[2].address()));
    nodes[1].connect().check("CONFIG GET lfu-log-factor => [\"lfu-log-factor\", \"7\"]");
    call("--json --primaries INCRBY a -2").expect_exit(1, "\"reply\":-2");
}
