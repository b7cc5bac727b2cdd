//! The commands that change a running cluster.

use redoubt_harness::Launch;
use redoubt_harness::cluster::Admin;

use crate::stories::{
    cluster, grow_and_shrink, manage_replicas, member, mend, slot_counts, succeed,
};

#[test]
fn a_counting_client_loses_and_doubles_nothing_while_the_cluster_grows_and_shrinks() {
    grow_and_shrink(Launch::ours, 5460, "", false);
}

#[test]
fn counts_stay_exact_when_cluster_admin_is_killed_midway() {
    grow_and_shrink(Launch::ours, 5460, "", true);
}

#[test]
fn counts_stay_exact_when_it_is_killed_while_moving_key_by_key() {
    grow_and_shrink(Launch::ours, 400, " --key-by-key", true);
}

#[test]
fn replicas_are_promoted_added_and_passed_on() {
    manage_replicas(Launch::ours);
}

#[test]
fn fix_finishes_a_move_and_covers_the_slots() {
    mend(Launch::ours);
}

#[test]
fn slots_and_their_keys_move_between_nodes_with_a_password() {
    let secured = || member(Launch::ours().args(&["--requirepass", "pw", "--masterauth", "pw"]));
    let nodes = [secured(), secured()];
    Admin::create(&nodes, &["--yes", "--password", "pw"], "").expect_exit(0, "is ready");
    nodes[1].connect().check("AUTH pw => OK\nSET a 1 => OK");
    for (to, option) in [(&nodes[0], " --key-by-key"), (&nodes[1], "")] {
        let line = format!("reshard {0} --to {0} --slots 15495 --yes{option}", to.address());
        Admin::run(&format!("{line} -a no")).expect_exit(1, "refused the user or password");
        assert_eq!(succeed(&format!("{line} -a pw"))["outcome"], "done");
        assert_eq!(succeed(&format!("{line} -a pw"))["outcome"], "unchanged");
        to.connect().check("AUTH pw => OK\nGET a => \"1\"");
    }
}

#[test]
fn a_lost_primary_stops_changes_until_it_is_given_up() {
    let mut nodes = cluster(Launch::ours, 3, 0);
    let (seed, lost) = (nodes[0].address(), nodes[2].address());
    let _port = nodes.remove(2).kill();
    Admin::run(&format!("rebalance {seed} --yes"))
        .expect_exit(1, &format!("{lost} is unreachable"));
    let line = format!("del-node {seed} {lost} --yes");
    Admin::run(&line).expect_exit(1, "--abandon-slots");
    succeed(&format!("{line} --abandon-slots"));
    nodes[0].connect().check("SET a 1 => OK");
    assert_eq!(slot_counts(&nodes[1]), [10922, 5462]);
}

#[test]
fn a_replica_takes_over_without_a_vote_only_when_told_to() {
    let mut nodes = cluster(Launch::ours, 1, 1);
    nodes[0].connect().check("SET a 1 => OK\nWAIT 1 0 => 1");
    let _port = nodes.remove(0).kill();
    let line = format!("failover {} --yes", nodes[0].address());
    Admin::run(&format!("{line} --force")).expect_exit(1, "--takeover");
    succeed(&format!("{line} --takeover"));
    nodes[0].connect().check("INCR a => 2");
}
