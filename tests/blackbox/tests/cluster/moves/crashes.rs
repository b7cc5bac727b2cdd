//! Either end is killed. Each slot ends with one owner, which has every acknowledged write.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{env, fs, net, thread};

use redoubt_harness::Connection;
use redoubt_harness::cluster::{replica_of, wait_for};

use super::*;

const DURABLE: [&str; 4] = ["--appendonly", "yes", "--appendfsync", "always"];
const DEAF: &str = "DEBUG DROP-CLUSTER-PACKET-FILTER -2 => OK";

/// Waits until one of the two serves the slots and the other has dropped its keys, and tells which.
#[track_caller]
fn owner_among(nodes: [&Server; 2]) -> usize {
    let mut owner = None;
    eventually("the two agree on the owner", || {
        let is_over = |node| {
            let state = latest(node, "state").map(|state| state.to_string());
            state.is_none_or(|state| state.contains("success") || state.contains("failed"))
        };
        let are_over = nodes.into_iter().all(is_over);
        let answers = nodes.map(|node| node.connect().run("EXISTS {b}absent").to_string());
        owner = (0..2).find(|&it| {
            answers[it] == "0" && answers[1 - it] == format!("-MOVED 3300 {}", nodes[it].address())
        });
        are_over && owner.is_some()
    });
    let owner = owner.unwrap();
    wait_until_empty(nodes[1 - owner]);
    owner
}

#[track_caller]
fn wait_until_saved(node: &Server, text: &str) {
    let file = node.dir().join("nodes.conf");
    eventually(&format!("nodes.conf has {text}"), || {
        fs::read_to_string(&file).unwrap().contains(text)
    });
}

#[test]
fn a_target_that_is_killed_halfway_drops_its_part_when_it_is_back() {
    let [source, target, _third] = cluster(&DURABLE);
    start_slow_move(&source, &target);
    let target = target.kill();
    let_go_on(&source);
    expect_failure(&source, "connection to the target");
    assert_eq!(owner_among([&source, &target.start()]), 0);
    source.connect().check("DBSIZE => 2000");
}

#[test]
fn a_replica_that_takes_over_from_the_target_drops_its_part() {
    let [source, target, _third] = cluster(&[]);
    let replica = replica_of(&target, &DEBUG);
    start_slow_move(&source, &target);
    wait_for(&replica, "INFO keyspace", "db0");
    wait_until_saved(&replica, " copies 3000-3999");
    drop(target);
    replica.connect().check("CLUSTER FAILOVER TAKEOVER => OK");
    let_go_on(&source);
    assert_eq!(owner_among([&source, &replica]), 0);
}

#[test]
fn a_source_that_is_killed_before_it_hears_the_verdict_never_serves_the_slots_again() {
    let [source, target, _third] = cluster(&DURABLE);
    source.connect().check(&format!("SET b old => OK\n{DEAF}"));
    start_move(&source, &target);
    wait_for_state(&target, "success");
    target.connect().check("SET b new => OK");
    let source = source.kill().start();
    eventually("the source knows", || {
        let answer = source.connect().run("GET b").to_string();
        assert!(answer.starts_with('-'), "{answer}");
        answer.starts_with("-MOVED")
    });
    assert_eq!(owner_among([&source, &target]), 1);
    target.connect().check("GET b => \"new\"");
}

#[test]
fn a_target_that_is_killed_before_it_hears_the_offer_leaves_the_slots_to_the_source() {
    let [source, target, _third] = cluster(&DURABLE);
    source.connect().check("SET b 1 => OK");
    target.connect().check(DEAF);
    start_move(&source, &target);
    wait_until_saved(&source, " offer ");
    let (source, target) = (source.kill(), target.kill());
    let source = source.start();
    wait_for_state(&source, "handing-over");
    assert_eq!(owner_among([&source, &target.start()]), 0);
    source.connect().check("INCR b => 2");
}

#[test]
fn a_replica_that_takes_over_from_the_source_holds_the_slots_until_the_target_has_answered() {
    let [source, target, _third] = cluster(&[]);
    let replica = replica_of(&source, &DEBUG);
    source.connect().check("SET b 1 => OK\nWAIT 1 0 => 1");
    target.connect().check(DEAF);
    start_move(&source, &target);
    wait_until_saved(&replica, " offer ");
    drop(source);
    replica.connect().check("CLUSTER FAILOVER TAKEOVER => OK");
    wait_for_state(&replica, "handing-over");
    target.connect().check("DEBUG DROP-CLUSTER-PACKET-FILTER -1 => OK");
    assert_eq!(owner_among([&replica, &target]), 0);
    replica.connect().check("INCR b => 2");
}

#[test]
fn a_target_that_is_forgotten_leaves_the_slots_to_the_source() {
    let [source, target, _third] = cluster(&["--cluster-require-full-coverage", "no"]);
    let id = id_of(&target);
    target.connect().check(DEAF);
    start_move(&source, &target);
    wait_for_state(&source, "handing-over");
    drop(target);
    source.connect().check(&format!("CLUSTER FORGET {id} => OK"));
    expect_failure(&source, "The target does not have the slots");
    source.connect().check("INCR b => 1");
}

/// Counts on whichever of the nodes serves the key. An INCR without an answer may have run or not,
/// and each answer must fit that.
fn count_until(stop: &AtomicBool, addresses: &[String; 2], count: &mut i64) {
    let mut unanswered = 0;
    for address in addresses.iter().cycle() {
        let Ok(stream) = net::TcpStream::connect(address) else { continue };
        let mut client = Connection::over(stream);
        loop {
            let is_last = stop.load(Relaxed);
            let sent = client.try_send_raw(b"INCR {b}count\r\n");
            match sent.ok().and_then(|()| client.try_receive()) {
                Some(Frame::Integer(new)) => {
                    assert!((1..=1 + unanswered).contains(&(new - *count)), "{count}, then {new}");
                    (*count, unanswered) = (new, 0);
                }
                Some(_) => break thread::sleep(Duration::from_millis(1)),
                None => break unanswered += 1,
            }
            if is_last {
                return;
            }
        }
    }
}

/// `KILLS` sets the number of rounds. The moment moves through the stages of a move, and beyond.
#[test]
fn no_acknowledged_write_is_lost_or_doubled_when_either_end_is_killed() {
    let rounds = env::var("KILLS").map_or(8, |rounds| rounds.parse().unwrap());
    let [first, second, _third] = cluster(&DURABLE);
    let addresses = [first.address(), second.address()];
    let fill = "for i = 1, 500 do redis.call('SET', '{b}' .. i, i) end";
    first.connect().check(&format!("EVAL \"{fill}\" 1 b => nil"));
    let (mut nodes, mut count, mut moved) = (vec![first, second], 0, 0);
    for round in 0..rounds {
        let (stop, victim) = (AtomicBool::new(false), round % 2);
        thread::scope(|scope| {
            scope.spawn(|| count_until(&stop, &addresses, &mut count));
            let crash = std::panic::AssertUnwindSafe(|| {
                start_move(&nodes[0], &nodes[1]);
                let stages = ["waiting", "copying", "catching-up", "handing-over"];
                let earlier = &stages[..round / 2 % 4];
                while latest(&nodes[0], "state")
                    .is_some_and(|now| earlier.contains(&now.as_str().unwrap()))
                {}
                thread::sleep(Duration::from_micros(round as u64 / 8 * 173 % 5000));
                let back = nodes.remove(victim).kill().start();
                nodes.insert(victim, back);
                owner_among([&nodes[0], &nodes[1]])
            });
            let owner = std::panic::catch_unwind(crash);
            stop.store(true, Relaxed);
            let owner = owner.unwrap();
            moved += owner;
            nodes.swap(0, owner);
        });
        nodes[0].connect().check("CLUSTER COUNTKEYSINSLOT 3300 => 501");
    }
    println!("{rounds} kills, {moved} moves completed, {count} counted");
}
