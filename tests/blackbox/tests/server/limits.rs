use std::net::TcpStream;

use redoubt_harness::{Frame, Server, eventually};
use rustix::process::{Resource, Rlimit, prlimit};

#[test]
fn a_huge_pipeline_is_served_before_any_of_it_is_read() {
    const REQUESTS: usize = 300_000;
    let server = Server::start(&[]);
    let (mut greedy, mut other) = (server.connect(), server.connect());
    let message = "x".repeat(100);
    greedy
        .send_raw(format!("*2\r\n$4\r\nECHO\r\n$100\r\n{message}\r\n").repeat(REQUESTS).as_bytes());
    other.check("PING => PONG");
    assert!((0..REQUESTS).all(|_| greedy.receive().as_str() == Some(&message)));
}

#[test]
fn others_are_served_in_the_middle_of_a_long_pipeline() {
    let server = Server::start(&[]);
    let (mut greedy, mut other) = (server.connect(), server.connect());
    greedy.check("SETRANGE big 2000000 x => 2000001");
    greedy.send_raw("INCR n\r\nCOPY big copy REPLACE\r\n".repeat(2000).as_bytes());
    let mut seen = Frame::Null;
    eventually("the pipeline has begun", || {
        seen = other.run("GET n");
        seen != Frame::Null
    });
    assert_ne!(seen.as_str(), Some("2000"));
}

#[test]
fn input_beyond_the_query_buffer_limit_disconnects() {
    let server = Server::start(&["--client-query-buffer-limit", "1mb"]);
    let mut client = server.connect();
    let _ = client
        .try_send_raw(&[&b"*2\r\n$4\r\nECHO\r\n$9000000\r\n"[..], &[b'x'; 3_000_000]].concat());
    assert_eq!(client.try_receive(), None);
    assert_eq!(server.connect().info("client_query_buffer_limit_disconnections"), "1");
}

#[test]
fn an_announced_length_allocates_nothing() {
    let server = Server::start(&[]);
    let (mut client, mut observer) = (server.connect(), server.connect());
    client.send_raw(b"*2000000000\r\n$500000000\r\nx");
    eventually("the request is read", || observer.text("CLIENT LIST").contains("qbuf=26 "));
    assert!(observer.info_number("used_memory") < 10_000_000);
}

#[test]
fn unread_output_beyond_either_limit_disconnects() {
    for limit in ["normal 4mb 0 0", "normal 0 4mb 1"] {
        let server = Server::start(&["--client-output-buffer-limit", limit]);
        let (mut idler, mut observer) = (server.connect(), server.connect());
        idler.check("SETRANGE k 999999 x => 1000000");
        idler.send_raw("GET k\r\n".repeat(60).as_bytes());
        eventually("the client is dropped", || {
            observer.info("client_output_buffer_limit_disconnections") == "1"
        });
        assert_eq!(observer.info("connected_clients"), "1");
    }
}

#[test]
fn clients_beyond_maxclients_are_told_so() {
    let server = Server::start(&["--maxclients", "1"]);
    let mut first = server.connect();
    first.check("PING => PONG");
    server.connect().check("=> -ERR max number of clients reached");
    assert_eq!(first.info("rejected_connections"), "1");
}

#[test]
fn requests_before_authentication_must_be_small() {
    let server = Server::start(&["--requirepass", "secret"]);
    for (request, error) in [("*11\r\n", "multibulk"), ("*1\r\n$16385\r\n", "bulk")] {
        let mut client = server.connect();
        client.send_raw(request.as_bytes());
        client.check(&format!("=> -ERR Protocol error: unauthenticated {error} length"));
    }
    let mut client = server.connect();
    client.send_raw(
        format!(
            "*2\r\n$4\r\nAUTH\r\n$6\r\nsecret\r\n*12\r\n$3\r\nDEL\r\n{}",
            "$1\r\nk\r\n".repeat(11)
        )
        .as_bytes(),
    );
    client.check("=> OK\n=> 0");
}

#[test]
fn running_out_of_descriptors_only_delays_new_clients() {
    let server = Server::start(&[]);
    let mut first = server.connect();
    first.check("PING => PONG");
    prlimit(Some(server.pid()), Resource::Nofile, Rlimit { current: Some(40), maximum: Some(40) })
        .unwrap();
    let crowd: Vec<_> = (0..60).map(|_| TcpStream::connect(server.address()).unwrap()).collect();
    eventually("accepting fails", || server.log().contains("Too many open files"));
    first.check("PING => PONG");
    drop(crowd);
    server.connect().check("PING => PONG");
}
