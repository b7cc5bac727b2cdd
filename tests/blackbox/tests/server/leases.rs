//! LEASE.GET and LEASE.SET.

use std::sync::Barrier;
use std::thread;

use redoubt_harness::{Connection, Frame, Server, eventually};

/// The two words of an answer to LEASE.GET.
fn words(answer: Frame) -> (String, String) {
    let Frame::Array(items) = answer else { panic!("{answer}") };
    let word = |item: &Frame| item.as_str().map_or_else(|| item.to_string(), str::to_owned);
    (word(&items[0]), word(&items[1]))
}

#[track_caller]
fn token(answer: Frame) -> String {
    let (turn, token) = words(answer);
    assert_eq!(turn, "fill");
    token
}

fn fills(client: &mut Connection, key: &str, token: &str) -> bool {
    client.call(&["LEASE.SET", key, token, "value"]) == Frame::Integer(1)
}

fn blocked(server: &Server, command: &str) -> Connection {
    let mut client = server.connect();
    client.send(command);
    eventually("it waits", || server.connect().info("blocked_clients") == "1");
    client
}

#[test]
fn of_200_clients_that_miss_together_exactly_one_fills() {
    let (server, start) = (Server::start(&[]), Barrier::new(200));
    let read = || {
        let mut client = server.connect();
        start.wait();
        let (turn, word) = words(client.run("LEASE.GET k 600000 BLOCK 0"));
        if turn == "fill" {
            eventually("the others wait", || client.info("blocked_clients") == "199");
            client.check(&format!("LEASE.SET k {word} value EX 100 => 1"));
            return true;
        }
        assert_eq!((&*turn, &*word), ("hit", "value"));
        false
    };
    let fillers = thread::scope(|scope| {
        let clients: Vec<_> = (0..200).map(|_| scope.spawn(read)).collect();
        clients.into_iter().map(|client| usize::from(client.join().unwrap())).sum::<usize>()
    });
    assert_eq!(fillers, 1);
    assert!(matches!(server.connect().run("TTL k"), Frame::Integer(1..=100)));
}

#[test]
fn a_fill_that_lost_a_race_is_refused() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    for race in [
        "DEL k",
        "UNLINK other k",
        "GETDEL k",
        "SET k newer",
        "SET k newer XX",
        "LPUSH k a",
        "EXPIRE k 0",
        "EVAL redis.call('del','k') 0",
        "FLUSHDB",
        "FLUSHALL ASYNC",
        "SWAPDB 0 1",
        "REPLICAOF 127.0.0.1 0",
    ] {
        client.run("DEL k");
        let token = token(client.run("LEASE.GET k 600000"));
        assert!(!matches!(client.call(&race.split(' ').collect::<Vec<_>>()), Frame::Error(_)));
        client.run("REPLICAOF NO ONE");
        assert!(!fills(&mut client, "k", &token), "after {race}");
    }
}

#[test]
fn a_lease_outlasts_reads_and_serves_one_fill_of_one_key() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    let token = token(client.run("LEASE.GET k 600000"));
    let (turn, left) = words(client.run("LEASE.GET k 5"));
    assert!(turn == "wait" && (500_000..=600_000).contains(&left.parse().unwrap()));
    client.check("GET k => nil\nEXISTS k => 0\nSET other x => OK\nLEASE.SET k 0 value => 0");
    assert!(!fills(&mut client, "another", &token));
    assert!(fills(&mut client, "k", &token));
    assert!(!fills(&mut client, "k", &token));
}

#[test]
fn a_waiter_takes_over_when_the_lease_is_voided_or_runs_out() {
    let server = Server::start(&[]);
    let mut client = server.connect();
    token(client.run("LEASE.GET k 600000"));
    let mut second = blocked(&server, "LEASE.GET k 50 BLOCK 0");
    client.run("DEL k");
    let short = token(second.receive());
    let third = token(client.run("LEASE.GET k 600000 BLOCK 0"));
    assert!(!fills(&mut second, "k", &short));
    assert_eq!(words(second.run("LEASE.GET k 600000 BLOCK 20")).0, "wait");
    assert!(fills(&mut client, "k", &third));
}

#[test]
fn beyond_the_bound_the_lease_nearest_to_its_end_is_voided() {
    let server = Server::start(&["--max-leases", "2"]);
    let mut client = server.connect();
    let leases = [("a", 900_000), ("b", 600_000), ("c", 800_000)]
        .map(|(key, millis)| (key, token(client.run(&format!("LEASE.GET {key} {millis}")))));
    assert_eq!(client.info("leases"), "2");
    assert_eq!(leases.map(|(key, token)| fills(&mut client, key, &token)), [true, false, true]);
}
