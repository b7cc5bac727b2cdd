//! Sentinels and servers of different makes together.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use redoubt_harness::peers::{self, REDIS_7, REDIS_8, VALKEY_9};
use redoubt_harness::sentinel::{NAME, Watched, primary_port};
use redoubt_harness::{Launch, program};

const DOWN_AFTER: u32 = 2000;

fn our_sentinels() -> [Launch; 3] {
    [(); 3].map(|()| Launch::ours())
}

fn kill_primary(group: &mut Watched) {
    let old = group.servers.remove(0).kill();
    group.await_successor(old.port()).connect().check("INCR started => 2");
}

#[test]
#[ignore = "needs the peers"]
fn our_sentinels_fail_the_peers_over() {
    for peer in [REDIS_7, REDIS_8, VALKEY_9] {
        kill_primary(&mut Watched::start(|| Launch::peer(peer), our_sentinels(), DOWN_AFTER));
    }
}

#[test]
#[ignore = "needs the peers"]
fn our_sentinels_have_a_peer_hand_over_with_its_last_write() {
    for peer in [REDIS_7, VALKEY_9] {
        let group = Watched::start(|| Launch::peer(peer), our_sentinels(), 600_000);
        group.servers[0].connect().check("INCR started => 2");
        group.sentinels[0].connect().check(&format!("SENTINEL FAILOVER {NAME} => OK"));
        group.await_successor(group.servers[0].port()).connect().check("INCR started => 3");
        assert!(group.sentinels[0].log().contains("+failover-state-wait-catch-up"));
    }
}

#[test]
#[ignore = "needs the peers"]
fn the_sentinels_of_the_peers_fail_our_servers_over() {
    let sentinels = [REDIS_7, REDIS_8, VALKEY_9].map(Launch::peer);
    kill_primary(&mut Watched::start(Launch::ours, sentinels, DOWN_AFTER));
}

#[test]
#[ignore = "needs the peers"]
fn a_mixed_set_elects_one_leader_of_either_make() {
    for (leader, others) in [(0, [1, 2]), (1, [0, 2])] {
        let sentinels = [Launch::ours(), Launch::peer(REDIS_8), Launch::peer(VALKEY_9)];
        let mut group = Watched::start(Launch::ours, sentinels, DOWN_AFTER);
        // With a quorum out of reach a Sentinel still votes, but does not stand.
        for other in others {
            group.sentinels[other].connect().check(&format!("SENTINEL SET {NAME} quorum 4 => OK"));
        }
        kill_primary(&mut group);
        assert!(group.sentinels[leader].log().contains("+elected-leader"));
    }
    let sentinels = [Launch::ours(), Launch::ours(), Launch::peer(REDIS_8)];
    let mut group = Watched::start(Launch::ours, sentinels, DOWN_AFTER);
    kill_primary(&mut group);
    assert_eq!(group.sentinels.iter().filter(|it| it.log().contains("+promoted-slave")).count(), 1);
}

#[test]
#[ignore = "needs the peers"]
fn a_sentinel_file_passes_from_redis_to_us_and_back() {
    let sentinels = [REDIS_8; 3].map(Launch::peer);
    let mut group = Watched::start(Launch::ours, sentinels, 600_000);
    let mut sentinel = group.sentinels.remove(0);
    let id = sentinel.connect().text("SENTINEL MYID");
    for next in [program("redis-server"), peers::program(REDIS_7, "redis-server")] {
        sentinel = sentinel.stop().with_program(next).start_sentinel();
        let mut client = sentinel.connect();
        assert_eq!(client.text("SENTINEL MYID"), id);
        assert_eq!(primary_port(&mut client), group.servers[0].port());
        assert!(client.info("master0").ends_with("slaves=2,sentinels=3"));
    }
}

#[test]
#[ignore = "needs the peers"]
fn redis_py_follows_a_failover() {
    const CLIENT: &str = "
import sys, time, redis
sentinel = redis.Sentinel([('127.0.0.1', int(port)) for port in sys.argv[1:]], socket_timeout=10)
primary, deadline = sentinel.master_for('cache'), time.time() + 60
first = sentinel.discover_master('cache')
print(primary.get('started').decode(), len(sentinel.discover_slaves('cache')), flush=True)
while time.time() < deadline:
    try:
        if sentinel.discover_master('cache') != first:
            print(primary.incr('started'))
            break
    except redis.ConnectionError:
        pass
    time.sleep(0.02)
";
    let mut group = Watched::start(Launch::ours, our_sentinels(), DOWN_AFTER);
    let ports = group.sentinels.iter().map(|it| it.port().to_string());
    let mut python = Command::new(peers::python());
    let mut python =
        python.args(["-c", CLIENT]).args(ports).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(python.stdout.take().unwrap()).lines().map(Result::unwrap);
    let before = lines.next();
    drop(group.servers.remove(0));
    let after = lines.next();
    assert!(python.wait().unwrap().success());
    assert_eq!((before.as_deref(), after.as_deref()), (Some("1 2"), Some("2")));
}
