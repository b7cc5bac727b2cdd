//! `tls-replication`.

use std::fs;

use redoubt_harness::replication::AT_ONCE;
use redoubt_harness::tls::Authority;
use redoubt_harness::{Launch, Port, Server, eventually};

use crate::syncing::syncs;

/// It asks for `localhost`, while the certificates name only 127.0.0.1.
fn follow_over_tls(replica: &Server, port: &Port) {
    replica.connect().check(&format!(
        "CONFIG SET tls-replication yes => OK\nREPLICAOF localhost {} => OK",
        port.number()
    ));
}

#[test]
fn a_replica_syncs_and_resumes_over_tls_whatever_name_the_certificate_has() {
    let (authority, port, own_port) = (Authority::generate(), Port::reserve(), Port::reserve());
    let primary =
        authority.launch(&port).args(&AT_ONCE).args(&["--repl-backlog-size", "16mb"]).start();
    let replica = authority.launch(&own_port).start();
    let (mut writer, value) = (primary.connect(), "0123456789".repeat(300_000));
    writer.call(&["SET", "before", &value]);
    follow_over_tls(&replica, &port);
    replica.catch_up_with(&primary);
    assert!(writer.info("slave0").contains(&format!("port={},", own_port.number())));

    writer.check("CLIENT KILL TYPE replica => 1");
    writer.call(&["SET", "after", &value]);
    writer.check("WAIT 1 0 => 1");
    assert!(["GET before", "GET after"].iter().all(|get| replica.connect().text(get) == value));
    assert_eq!(syncs(&primary), [1, 1]);
}

#[test]
fn each_end_must_be_signed_by_an_authority_of_the_other() {
    let (authority, stranger, port) =
        (Authority::generate(), Authority::generate(), Port::reserve());
    let primary = authority.launch(&port).args(&AT_ONCE).start();
    let own_port = Port::reserve();
    let replica = stranger.launch(&own_port).start();
    follow_over_tls(&replica, &port);
    eventually("the primary is refused", || replica.log().contains("invalid peer certificate"));

    let trusted = replica.dir().join("trusted");
    fs::create_dir(&trusted).unwrap();
    authority.write_files(&trusted);
    let mut client = replica.connect();
    client.check("CONFIG SET tls-ca-cert-file trusted/ca.crt => OK");
    eventually("the replica is refused", || primary.log().contains("invalid peer certificate"));
    assert_eq!(syncs(&primary), [0, 0]);

    client.check(
        "CONFIG SET tls-client-cert-file trusted/own.crt => -ERR CONFIG SET failed...
         CONFIG SET tls-client-cert-file trusted/own.crt tls-client-key-file trusted/own.key => OK",
    );
    replica.catch_up_with(&primary);
}

#[test]
fn tls_replication_needs_an_authority() {
    let launch = Launch::ours();
    Authority::generate().write_files(launch.dir());
    let files = ["--tls-cert-file", "own.crt", "--tls-key-file", "own.key"];
    let (log, _) = launch.args(&files).args(&["--tls-replication", "yes"]).fail();
    assert!(log.contains("tls-ca-cert-file"), "{log}");
}
