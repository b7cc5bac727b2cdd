use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

use redoubt_harness::{Connection, Frame, Launch, Server, Signal};

#[test]
fn inline_commands_and_arrays_mix_in_one_pipeline() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    client.send_raw(b"set k \"a b\"\r\n\r\n*0\r\n*2\r\n$3\r\nGET\r\n$1\r\nk\r\nPING\n");
    client.check("=> OK\n=> \"a b\"\n=> PONG");
}

#[test]
fn a_request_may_arrive_a_byte_at_a_time() {
    let server = Server::start(&[]);
    let (mut client, mut other) = (server.connect(), server.connect());
    for byte in b"*2\r\n$4\r\nECHO\r\n$4\r\n\0\r\n\xff\r\n" {
        client.send_raw(&[*byte]);
        other.check("PING => PONG");
    }
    client.check(r#"=> "\x00\r\n\xff""#);
}

#[test]
fn big_values_and_long_commands_go_through_whole() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    let value: Vec<u8> = (0..20_000_000u32).map(|index| (index % 251) as u8).collect();
    client.send_args(&[b"SET", &b"k"[..], &value]);
    client.check("GET k => OK");
    assert!(client.receive() == Frame::Bulk(value));
    assert_eq!(
        client.call(&[vec!["EXISTS"], vec!["k"; 100_000]].concat()),
        Frame::Integer(100_000)
    );
}

#[test]
fn hello_switches_the_protocol() {
    let server = Server::start(&[]);
    server.connect().check(
        r#"
        HELLO 4 => -NOPROTO unsupported protocol version
        HELLO 3 SETNAME me => {"server": "redis", "version": "7.4.0", "proto": 3, ...
        CONFIG GET hz => {"hz": "10"}
        CLIENT GETNAME => "me"
        RESET => RESET
        CONFIG GET hz => ["hz", "10"]
    "#,
    );
}

#[test]
fn a_malformed_request_closes_only_its_own_connection() {
    let server = Server::start(&["--proto-max-bulk-len", "1mb"]);
    let mut bystander = server.connect();
    for (request, error) in [
        ("*x\r\n", "invalid multibulk length"),
        ("*1\r\nPING\r\n", "expected '$', got 'P'"),
        ("*1\r\n$1048577\r\n", "invalid bulk length"),
        ("get \"k\r\n", "unbalanced quotes in request"),
    ] {
        let mut client = server.connect();
        client.send_raw(format!("*1\r\n$4\r\nPING\r\n{request}PING\r\n").as_bytes());
        client.check(&format!("=> PONG\n=> -ERR Protocol error: {error}"));
        assert_eq!(client.try_receive(), None);
    }
    bystander.check("PING => PONG");
}

#[test]
fn unknown_commands_and_wrong_arities_are_named() {
    let server = Server::start(&[]);
    server.connect().check(
        r#"
        NOPE "a\r\nb" => -ERR unknown command 'NOPE', with args beginning with: 'a  b'...
        CLIENT nope => -ERR unknown subcommand 'nope'. Try CLIENT HELP.
        CLIENT => -ERR wrong number of arguments for 'client' command
        CLIENT ID 1 => -ERR wrong number of arguments for 'client|id' command
        OBJECT HELP => [OBJECT <subcommand> ...
        COMMAND GETKEYS mset a 1 b 2 => ["a", "b"]
        COMMAND GETKEYSANDFLAGS set k v => [["k", [OW, update]]]
        COMMAND INFO get nope => [["get", 2, [readonly, fast], 1, 1, 1, [@read, @string, @fast], ...
    "#,
    );
}

#[test]
fn an_http_request_is_cut_off_before_its_body() {
    let server = Server::start(&[]);
    let mut browser = server.connect();
    browser.send_raw(b"POST / HTTP/1.1\r\n\r\nSET k v\r\n");
    assert_eq!(browser.try_receive(), None);
    server.connect().check("EXISTS k => 0");
}

#[test]
fn a_client_that_closes_its_sending_half_still_gets_every_reply() {
    let server = Server::start(&[]);
    let mut stream = TcpStream::connect(server.address()).unwrap();
    stream.write_all(b"SETRANGE k 19999999 x\r\nGET k\r\n").unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    assert_eq!(stream.read_to_end(&mut Vec::new()).unwrap(), 20_000_000 + 24);
}

#[test]
fn unix_sockets_and_ipv6_are_served() {
    let server =
        Launch::ours().args(&["--unixsocket", "redis.sock", "--bind", "127.0.0.1", "-::1"]).start();
    Connection::unix(&server.dir().join("redis.sock")).check("PING => PONG");
    // Where the machine has no IPv6, the address is optional and must have been skipped aloud.
    match std::net::TcpListener::bind("[::1]:0") {
        Ok(_) => assert!(
            Connection::tcp(("::1", server.port())).text("CLIENT INFO").contains(" addr=[::1]:")
        ),
        Err(_) => {
            assert!(server.log().contains("Could not create server TCP listening socket ::1"))
        }
    }
}

#[test]
fn replies_that_leave_together_reach_their_own_clients_whole() {
    let server = Server::start(&[]);
    let mut clients: Vec<_> =
        (0..80).map(|n| (n.to_string().repeat(n * n / 3), server.connect())).collect();
    // While the server is stopped, requests gather, and one of their senders leaves.
    for round in 0..3 {
        server.signal(Signal::STOP);
        clients.iter_mut().for_each(|(word, client)| client.send_args(&["ECHO", word]));
        clients.swap_remove(round);
        server.signal(Signal::CONT);
        for (word, client) in &mut clients {
            assert!(client.receive().as_str() == Some(word));
        }
    }
}
