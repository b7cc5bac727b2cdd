//! Bad input, the bounds on clients and buffers, and what the operator sees.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

use redoubt_harness::{Launch, Port, eventually, proxy};

use crate::lone_node;

/// Sends bytes, ends the sending if asked, and gives all that comes back.
fn exchange(port: u16, request: &str, ends: bool) -> String {
    let (mut stream, mut reply) = (TcpStream::connect(("127.0.0.1", port)).unwrap(), String::new());
    stream.write_all(request.as_bytes()).unwrap();
    if ends {
        stream.shutdown(Shutdown::Write).unwrap();
    }
    stream.read_to_string(&mut reply).unwrap();
    reply
}

#[test]
fn a_client_that_breaks_a_rule_or_a_limit_harms_no_other() {
    let (node, metrics) =
        (lone_node(Launch::ours().args(&["--proto-max-bulk-len", "1mb"])), Port::reserve());
    let port = metrics.number().to_string();
    let proxy = proxy::start(&node, &["--client-buffer-mb", "4", "--metrics-port", &port]);
    let get = |path| exchange(metrics.number(), &format!("GET {path} HTTP/1.0\r\n\r\n"), false);
    let mut bystander = proxy.connect();
    bystander.check("SETRANGE big 999999 x => 1000000");
    let shared = |node: &redoubt_harness::Server| {
        let list = node.connect().text("CLIENT LIST");
        list.lines()
            .find(|line| line.contains("cmd=strlen"))
            .unwrap()
            .split(' ')
            .next()
            .unwrap()
            .to_owned()
    };
    bystander.check("STRLEN big => 1000000");
    let before = shared(&node);

    for (request, reply) in [
        ("INCR n\r\n*1\r\n$4\r\nPINGxxINCR n\r\n", ":1\r\n+PONG\r\n:2\r\n"),
        ("INCR n\r\n*x\r\n", ":3\r\n-ERR Protocol error: invalid multibulk length\r\n"),
        ("*1\r\n$5000000\r\n", "-ERR Protocol error: invalid bulk length\r\n"),
        ("POST /\r\nINCR n\r\n", "-ERR unknown command 'POST', with args beginning with: '/' \r\n"),
    ] {
        assert_eq!(exchange(proxy.port(), request, true), reply);
    }
    let refusal = proxy.connect().call(&["SET", "big", &"v".repeat(2 << 20)]).to_string();
    assert!(refusal.starts_with('-'), "{refusal}");
    let mut deaf = proxy.connect();
    deaf.send_raw("GET big\r\n".repeat(60).as_bytes());
    eventually("the client is dropped", || {
        get("/metrics").contains("redoubt_proxy_buffer_overflows_total 1")
    });

    bystander.check("GET n => \"3\"\nSTRLEN big => 1000000");
    assert_eq!(shared(&node), before);
    assert!(get("/readyz").contains(" 200 "));
}

#[test]
fn clients_are_limited_in_number_and_let_go_at_a_signal() {
    let node = lone_node(Launch::ours());
    let proxy = proxy::start(&node, &["--maxclients", "1"]);
    let mut first = proxy.connect();
    first.check("PING => PONG");
    proxy.connect().check("=> -ERR max number of clients reached");
    proxy.stop();
    assert_eq!(first.try_receive(), None);
}
