//! Each client has the rights of its own user, and no others.

use redoubt_harness::cluster::formed;
use redoubt_harness::tls::{self, Authority};
use redoubt_harness::{Connection, Launch, Port, proxy};

use crate::lone_node;

#[test]
fn a_client_gets_neither_the_proxys_rights_nor_another_clients() {
    let node = lone_node(Launch::ours());
    node.connect().check(
        "ACL SETUSER map on >m +cluster|nodes => OK
        ACL SETUSER app on >p ~app:* +@all -multi -info => OK
        CONFIG SET requirepass secret => OK",
    );
    let proxy = proxy::start(&node, &["--user", "map", "--password", "m"]);
    proxy.connect().check("GET k => -NOAUTH ...\nAUTH secret => OK\nSET k 1 => OK");
    proxy.connect().check(
        r#"GET k => -NOAUTH ...
        HELLO 3 => -NOAUTH ...
        AUTH app wrong => -WRONGPASS ...
        AUTH app p => OK
        AUTH wrong => -WRONGPASS ...
        ACL WHOAMI => "app"
        GET k => -NOPERM ...
        BLPOP k 1 => -NOPERM ...
        SUBSCRIBE news => -NOPERM ...
        INFO => -NOPERM ...
        MULTI => OK
        SET app:1 1 => QUEUED
        EXEC => -NOPERM ...
        GET app:1 => nil
        HELLO 2 AUTH default secret => [...
        BLPOP k 1 => -WRONGTYPE ...
        RESET => RESET
        GET k => -NOAUTH ..."#,
    );
}

#[test]
fn an_open_connection_admits_nobody_whose_password_has_changed_or_whose_user_is_gone() {
    let nodes = formed(&["--user", "app", "on", ">old", "~*", "+@all"]);
    let proxy = proxy::start(&nodes[0], &[]);
    let (mut app, mut anonymous, mut admin) =
        (proxy.connect(), proxy.connect(), nodes[0].connect());
    app.check("AUTH app old => OK\nMSET a 1 b 2 => OK");
    anonymous.check("GET b => \"2\"");

    nodes[2].connect().check("ACL SETUSER app resetpass >new => OK");
    proxy.connect().check("AUTH app old => OK\nGET b => \"2\"\nGET a => -NOAUTH ...");
    admin.check("ACL SETUSER app resetpass >new => OK\nCONFIG SET requirepass secret => OK");
    proxy
        .connect()
        .check("AUTH app old => -WRONGPASS ...\nGET b => -NOAUTH ...\nAUTH app new => OK");
    app.check("MGET a b => [\"1\", \"2\"]");
    anonymous.check("GET b => \"2\"");

    admin.check("ACL DELUSER app => 1");
    app.check("GET b => -NOAUTH ...");
    assert_eq!(app.try_receive(), None);
}

#[test]
fn clients_and_nodes_are_reached_over_tls() {
    let (authority, node_port, port) = (Authority::generate(), Port::reserve(), Port::reserve());
    let node = lone_node(authority.launch(&node_port).args(&["--tls-cluster", "yes"]));
    let seed = format!("127.0.0.1:{}", node_port.number());
    let launch = proxy::launch(redoubt_harness::program("cluster-proxy"), &seed);
    let _proxy = authority
        .equip(launch, &port)
        .args(&["--tls", "--cacert", "ca.crt", "--cert", "own.crt", "--key", "own.key"])
        .start();
    let connect = |issuer| Connection::over(tls::connect(&authority.client(issuer), &port));
    let (mut client, value) = (connect(Some(&authority)), "v".repeat(300_000));
    client.check(&format!("RPUSH list {value} => 1\nBLPOP list 0 => [\"list\", \"{value}\"]"));
    let mut stranger = connect(None);
    _ = stranger.try_send_raw(b"SET k 1\r\n");
    assert_eq!(stranger.try_receive(), None);
    node.connect().check("DBSIZE => 0");
}
