//! Who is let onto the bus.

use redoubt_harness::cluster::{node, wait_for};
use redoubt_harness::tls::Authority;
use redoubt_harness::{Launch, Port, Server, eventually};

fn meet(caller: &Server, listener: &Server) {
    let line = listener.connect().text("CLUSTER NODES");
    let own = line.lines().find(|line| line.contains("myself")).unwrap();
    let bus_port = own.split(['@', ' ']).nth(2).unwrap();
    let command = format!("CLUSTER MEET 127.0.0.1 {} {bus_port}", listener.port());
    assert_eq!(caller.connect().text(&command), "OK");
}

#[track_caller]
fn expect_refusal(stranger: &Server, member: &Server, cause: &str) {
    meet(stranger, member);
    eventually(&format!("the log says: {cause}"), || member.log().contains(cause));
    let id = stranger.connect().text("CLUSTER MYID");
    assert!(!member.connect().text("CLUSTER NODES").contains(&id));
}

#[test]
fn only_a_node_with_the_secret_joins() {
    let with = |args: &[&str]| node(Launch::ours().args(args));
    let member = with(&["--cluster-secret", "open sesame", "--masterauth", "other"]);
    expect_refusal(&with(&["--masterauth", "other"]), &member, "this node's cluster-secret");
    let friend = with(&["--masterauth", "open sesame"]);
    meet(&friend, &member);
    wait_for(&member, "CLUSTER NODES", &friend.connect().text("CLUSTER MYID"));
    assert!(!member.log().contains("open sesame"));
}

#[test]
fn with_tls_only_a_node_with_a_trusted_certificate_joins() {
    let (trusted, ports) = (Authority::generate(), [(); 3].map(|()| Port::reserve()));
    let args = ["--tls-cluster", "yes", "--tls-auth-clients", "no"];
    let member = node(trusted.launch(&ports[0]).args(&args));

    // It trusts the member, but its own certificate is from another authority.
    let launch = Authority::generate().launch(&ports[1]).args(&args);
    std::fs::copy(member.dir().join("ca.crt"), launch.dir().join("ca.crt")).unwrap();
    expect_refusal(&node(launch), &member, "the TLS handshake failed");

    let friend = node(trusted.launch(&ports[2]).args(&args));
    meet(&friend, &member);
    wait_for(&member, "CLUSTER NODES", &friend.connect().text("CLUSTER MYID"));
}
