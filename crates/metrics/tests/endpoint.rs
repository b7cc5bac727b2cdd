//! The endpoint of a program that never answers.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

use redoubt_metrics::{Endpoint, MAX_CONNECTIONS, Questions, channel};

fn start() -> (Endpoint, SocketAddr, Questions) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, (asker, questions)) = (listener.local_addr().unwrap(), channel());
    (Endpoint::start(vec![listener], asker).unwrap(), address, questions)
}

fn status(address: SocketAddr, request_line: &str) -> String {
    let (mut stream, mut start) = (TcpStream::connect(address).unwrap(), [0; 12]);
    stream.write_all(format!("{request_line}\r\n\r\n").as_bytes()).unwrap();
    stream.read_exact(&mut start).unwrap();
    String::from_utf8_lossy(&start[9..]).into_owned()
}

#[test]
fn a_stalled_program_is_alive_but_not_ready() {
    let (_endpoint, address, _questions) = start();
    assert_eq!(status(address, "GET /healthz?verbose HTTP/1.1"), "200");
    assert_eq!(status(address, "GET /readyz HTTP/1.0"), "503");
}

#[test]
fn other_requests_are_refused() {
    let (_endpoint, address, _questions) = start();
    assert_eq!(status(address, "GET / HTTP/1.1"), "404");
    assert_eq!(status(address, "POST /metrics HTTP/1.1"), "405");
    assert_eq!(status(address, "*1\r\n$4\r\nPING"), "400");
    assert_eq!(status(address, &format!("GET / HTTP/1.1\r\nA: {}", "a".repeat(40_000))), "431");
}

#[test]
fn idle_connections_make_way_for_a_health_check() {
    let (_endpoint, address, _questions) = start();
    let mut idle = [(); MAX_CONNECTIONS].map(|()| TcpStream::connect(address).unwrap());
    assert_eq!(status(address, "GET /healthz HTTP/1.1"), "200");
    assert_eq!(idle[0].read(&mut [0]).unwrap(), 0);
}

#[test]
fn the_port_is_free_once_the_endpoint_is_dropped() {
    let (endpoint, address, _questions) = start();
    drop(endpoint);
    TcpListener::bind(address).unwrap();
}
