//! Replication between Redoubt and real servers, in both directions, under random writes.

use redoubt_differential::{assert_same_contents, write_randomly};
use redoubt_harness::peers::{REDIS_7, REDIS_8, VALKEY_9};
use redoubt_harness::replication::AT_ONCE;
use redoubt_harness::{Launch, Server, Signal, eventually};

/// The numbers of full and of partial syncs.
fn syncs(primary: &Server) -> [u64; 2] {
    ["sync_full", "sync_partial_ok"].map(|field| primary.connect().info_number(field))
}

/// The data crosses as a stream, as a stream that is resumed, and as each kind of snapshot.
fn replicate(primary: Launch, replica: Launch) {
    let flags = ["--repl-backlog-size", "32mb", "--enable-debug-command", "yes"];
    let [primary, replica] =
        [primary, replica].map(|launch| launch.args(&AT_ONCE).args(&flags).start());
    let mut control = primary.connect();
    replica.follow(&primary);
    replica.catch_up_with(&primary);
    write_randomly(1, &primary, &replica, || assert_same_contents(&replica, &primary));

    replica.signal(Signal::STOP);
    control.check("CLIENT KILL TYPE replica => 1\nSET missed write => OK");
    replica.signal(Signal::CONT);
    write_randomly(2, &primary, &replica, || assert_same_contents(&replica, &primary));
    assert_eq!(syncs(&primary), [1, 1]);

    let mut kinds = [("yes", "disabled"), ("no", "swapdb"), ("yes", "swapdb"), ("no", "disabled")]
        .iter()
        .cycle();
    write_randomly(3, &primary, &replica, || {
        let ((diskless, load), before) = (kinds.next().unwrap(), syncs(&primary));
        // Redis and Valkey each have their own form for this, and Redis 7.0 has none.
        control.check("HSET timed f v g w => ...\nHPEXPIRE timed 9000000 FIELDS 1 f => ...");
        control.check(&format!("CONFIG SET repl-diskless-sync {diskless} => OK"));
        replica.connect().check(&format!("CONFIG SET repl-diskless-load {load} => OK\nREPLICAOF NO ONE => OK\nSET stray key => OK"));
        replica.follow(&primary);
        assert_same_contents(&replica, &primary);
        assert_eq!(syncs(&primary)[0], before[0] + 1);
    });
}

/// The roles are swapped twice, and neither time needs a snapshot.
fn swap_roles_with(peer: &str) {
    let [mut primary, mut replica] =
        [Launch::ours(), Launch::peer(peer)].map(|launch| launch.args(&AT_ONCE).start());
    replica.follow(&primary);
    replica.catch_up_with(&primary);
    for _ in 0..2 {
        let before = syncs(&replica);
        primary.connect().check("SELECT 1 => OK\nINCR n => ...\nWAIT 1 0 => 1\nFAILOVER => OK");
        std::mem::swap(&mut primary, &mut replica);
        eventually("the roles are swapped", || replica.connect().info("role") == "slave");
        assert_same_contents(&replica, &primary);
        assert_eq!(syncs(&primary), [before[0], before[1] + 1]);
    }
    replica.connect().check("SELECT 1 => OK\nGET n => \"2\"");
}

#[test]
#[ignore = "needs the peers"]
fn we_replicate_from_redis_7() {
    replicate(Launch::peer(REDIS_7), Launch::ours());
}

#[test]
#[ignore = "needs the peers"]
fn we_replicate_from_redis_8() {
    replicate(Launch::peer(REDIS_8), Launch::ours());
}

#[test]
#[ignore = "needs the peers"]
fn we_replicate_from_valkey() {
    replicate(Launch::peer(VALKEY_9), Launch::ours());
}

#[test]
#[ignore = "needs the peers"]
fn redis_8_replicates_from_us() {
    replicate(Launch::ours(), Launch::peer(REDIS_8));
}

#[test]
#[ignore = "needs the peers"]
fn valkey_replicates_from_us() {
    replicate(Launch::ours(), Launch::peer(VALKEY_9));
}

#[test]
#[ignore = "needs the peers"]
fn failover_works_to_and_from_real_servers() {
    [REDIS_8, VALKEY_9].into_iter().for_each(swap_roles_with);
}
