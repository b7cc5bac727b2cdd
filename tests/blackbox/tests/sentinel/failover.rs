//! Failovers, and what they keep.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread;

use redoubt_harness::sentinel::{NAME, Watched, count_healthy, primary_port};
use redoubt_harness::{Connection, Frame, Launch, eventually};

/// So long that no test gets its failover from a timeout.
const NEVER: u32 = 600_000;

fn watched(down_after: u32) -> Watched {
    Watched::start(Launch::ours, [(); 3].map(|()| Launch::ours()), down_after)
}

#[test]
fn a_dead_primary_is_replaced_and_comes_back_as_a_replica() {
    let mut group = watched(2000);
    let mut events = group.sentinels[2].connect();
    events.check("SUBSCRIBE +switch-master => [\"subscribe\", ...");
    let old = group.servers.remove(0).kill();
    let new = group.await_successor(old.port());
    let (from, to) = (old.port(), new.port());
    events.check(&format!(
        "=> [\"message\", \"+switch-master\", \"{NAME} 127.0.0.1 {from} 127.0.0.1 {to}\"]"
    ));
    new.connect().check("INCR started => 2");

    group.sentinels[0].connect().check("SENTINEL DEBUG publish-period 200 => OK");
    group.servers.push(old.start());
    group.await_successor(from);
    group.servers[2].connect().check("GET started => \"2\"");

    let restarted = group.sentinels.remove(1).kill().start();
    assert_eq!(primary_port(&mut restarted.connect()), to);
}

#[test]
fn a_planned_failover_loses_no_acknowledged_write() {
    let group = watched(NEVER);
    let (acknowledged, is_over) = (AtomicU64::new(0), AtomicBool::new(false));
    // A writer stays with its server for as long as that takes its writes.
    let write = || {
        let mut sentinel = group.sentinels[1].connect();
        while !is_over.load(SeqCst) {
            let mut server = Connection::tcp(("127.0.0.1", primary_port(&mut sentinel)));
            while !is_over.load(SeqCst)
                && server.try_send_raw(b"INCR count\r\n").is_ok()
                && let Some(Frame::Integer(_)) = server.try_receive()
            {
                acknowledged.fetch_add(1, SeqCst);
            }
        }
    };
    let await_writes = || {
        let goal = acknowledged.load(SeqCst) + 200;
        eventually("writes are accepted", || acknowledged.load(SeqCst) > goal);
    };
    let new = thread::scope(|scope| {
        let _stop = SetOnDrop(&is_over);
        (0..2).for_each(|_| drop(scope.spawn(write)));
        await_writes();
        group.sentinels[0].connect().check(&format!("SENTINEL FAILOVER {NAME} => OK"));
        let new = group.await_successor(group.servers[0].port());
        await_writes();
        new
    });
    let stored: u64 = new.connect().text("GET count").parse().unwrap();
    assert!(stored >= acknowledged.load(SeqCst), "{stored} of {acknowledged:?}");
}

struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

#[test]
fn a_primary_that_cannot_be_paused_is_failed_over_only_by_force() {
    let group = watched(NEVER);
    let (old, mut sentinel) = (&group.servers[0], group.sentinels[0].connect());
    old.connect().check("ACL SETUSER default -client|pause => OK");
    sentinel.check(&format!("SENTINEL FAILOVER {NAME} => OK"));
    eventually("it is given up", || {
        group.sentinels[0].log().contains("-failover-abort-pause-refused")
    });
    old.connect().check("INCR started => 2");
    sentinel.check(&format!("SENTINEL FAILOVER {NAME} FORCE => OK"));
    group.await_successor(old.port());
}

#[test]
fn a_primary_that_restarts_empty_is_replaced_and_nothing_is_lost() {
    let mut group = watched(NEVER);
    group.servers[0].connect().check("SET precious 1 => OK\nWAIT 2 0 => 2");
    let old = group.servers.remove(0).kill().start();
    let port = old.port();
    group.servers.push(old);
    group.await_successor(port);
    for server in &group.servers {
        server.connect().check("GET precious => \"1\"");
    }
}

#[test]
fn only_members_that_are_down_can_be_forgotten() {
    let mut group = watched(NEVER);
    let mut sentinel = group.sentinels[0].connect();
    let (replica, id) =
        (group.servers[2].address(), group.sentinels[2].connect().text("SENTINEL MYID"));
    sentinel.check(&format!(
        "SENTINEL FORGET {NAME} {replica} => -ERR Only an instance that is down...
        SENTINEL FORGET {NAME} nobody => -ERR No such replica or Sentinel..."
    ));
    drop((group.servers.pop(), group.sentinels.pop()));
    eventually("the primary has noticed", || {
        group.servers[0].connect().info("connected_slaves") == "1"
    });
    sentinel.check(&format!("SENTINEL SET {NAME} down-after-milliseconds 500 => OK"));
    for member in [&replica, &id] {
        eventually("it is forgotten", || {
            sentinel.run(&format!("SENTINEL FORGET {NAME} {member}")).to_string() == "OK"
        });
    }
    assert!(sentinel.info("master0").ends_with("slaves=1,sentinels=2"));
    eventually("the others are kept", || count_healthy(&mut sentinel, "REPLICAS") == 1);
    let conf = std::fs::read_to_string(group.sentinels[0].dir().join("redis.conf")).unwrap();
    assert!(!conf.contains(&id), "{conf}");
}
