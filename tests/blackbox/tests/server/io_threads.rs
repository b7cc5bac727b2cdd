//! What is particular to `io-threads`. With `IO_THREADS` set, every other test runs with them too.

use redoubt_harness::tls::{self, Authority};
use redoubt_harness::{Connection, Frame, Port, Server};

const THREADS: &[&str] = &["--io-threads", "3"];

#[test]
fn every_kind_of_socket_is_read_and_parsed_off_the_data_thread() {
    let (authority, port) = (Authority::generate(), Port::reserve());
    let server = authority.launch(&port).args(THREADS).args(&["--unixsocket", "socket"]).start();
    for mut client in [
        server.connect(),
        Connection::unix(&server.dir().join("socket")),
        Connection::over(tls::connect(&authority.client(Some(&authority)), &port)),
    ] {
        assert_eq!(client.info("io_threads_active"), "1");
        let before = client.info_number("io_threaded_requests_parsed");
        client.call(&["PING"]);
        assert!(client.info_number("io_threaded_requests_parsed") > before);
    }
}

#[test]
fn replies_keep_their_order_however_the_requests_are_cut() {
    let server = Server::start(THREADS);
    let word =
        |n: usize| format!("{n:0width$}", width = if n % 500 == 7 { 60_000 } else { n % 90 });
    let request = |n| match (n % 300, word(n)) {
        (9, word) => format!("ECHO {word}\r\n"),
        (_, word) => format!("*2\r\n$4\r\nECHO\r\n${}\r\n{word}\r\n", word.len()),
    };
    let requests: String = (0..3000).map(request).collect();
    let mut clients = [97, 5000, 70_000, usize::MAX].map(|size| (size, server.connect()));
    for (size, client) in &mut clients {
        requests.as_bytes().chunks(*size).for_each(|piece| client.send_raw(piece));
    }
    for (_, client) in &mut clients {
        (0..3000).for_each(|n| assert!(client.receive().as_str() == Some(&word(n)), "reply {n}"));
    }
}

#[test]
fn the_limits_before_authentication_hold_for_a_request_that_is_parsed_already() {
    let server = Server::start(&[THREADS, &["--requirepass", "secret"]].concat());
    let reply = server.connect().call(&["x"; 11]);
    assert_eq!(reply, Frame::Error("ERR Protocol error: unauthenticated multibulk length".into()));
}
