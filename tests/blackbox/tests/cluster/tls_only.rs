//! Nodes that have no port but their TLS port.

use redoubt_harness::cluster::node;
use redoubt_harness::tls::{Authority, connect};
use redoubt_harness::{Connection, Port, eventually};

#[test]
fn they_redirect_migrate_and_replicate_over_tls() {
    let (authority, ports) = (Authority::generate(), [(); 3].map(|()| Port::reserve()));
    let args = ["--port", "0", "--tls-cluster", "yes", "--tls-replication", "yes"];
    let _nodes = ports.each_ref().map(|port| {
        node(authority.launch(port).args(&args).args(&["--repl-diskless-sync-delay", "0"]))
    });
    let tls = authority.client(Some(&authority));
    let mut clients = ports.each_ref().map(|port| Connection::over(connect(&tls, port)));
    let ([one, two, _], [first_port, second_port, _]) =
        (clients.each_mut().map(|it| it.text("CLUSTER MYID")), ports.each_ref().map(Port::number));
    clients[0].check("CLUSTER ADDSLOTSRANGE 0 8000 => OK");
    clients[1].check("CLUSTER ADDSLOTSRANGE 8001 16383 => OK");
    for client in &mut clients[1..] {
        client.check(&format!("CLUSTER MEET 127.0.0.1 {first_port} => OK"));
    }
    for client in &mut clients {
        eventually("it is up", || client.text("CLUSTER INFO").contains("cluster_state:ok"));
    }

    let [first, second, third] = &mut clients;
    third.check(&format!(
        "CLUSTER REPLICATE {two} => OK\nGET b => -MOVED 3300 127.0.0.1:{first_port}"
    ));
    second.check(&format!("CLUSTER SETSLOT 3300 IMPORTING {one} => OK"));
    first.check(&format!("SET b 1 => OK\nMIGRATE 127.0.0.1 {second_port} b 0 30000 => OK"));
    eventually("the replica has the key", || third.run("DBSIZE").as_integer() == Some(1));

    first.check("CONFIG SET cluster-announce-tls-port 1234 => OK");
    eventually("the new port is known", || second.text("CLUSTER NODES").contains(":1234@"));
    let shards = second.run("CLUSTER SHARDS").to_string();
    assert!(shards.contains(r#""tls-port", 1234"#) && !shards.contains(r#""port""#), "{shards}");
}
