//! `cluster-admin` with Redis's and Valkey's servers.

#[path = "../admin/stories.rs"]
mod stories;

use redoubt_harness::Launch;
use redoubt_harness::peers::{REDIS_8, VALKEY_9};
use redoubt_harness::replication::AT_ONCE;

use stories::{
    back_up_and_restore, cluster, grow_and_shrink, import_under_writes, manage_replicas, mend,
};

#[test]
#[ignore = "needs the peers"]
fn a_redis_cluster_and_a_valkey_server_are_imported() {
    let ours = || cluster(Launch::ours, 3, 0);
    import_under_writes(&cluster(|| Launch::peer(REDIS_8), 2, 0), &ours());
    let from_disk = ["--repl-diskless-sync", "no"];
    import_under_writes(&[Launch::peer(VALKEY_9).args(&from_disk).start()], &ours());
}

#[test]
#[ignore = "needs the peers"]
fn backups_go_from_redis_and_valkey_to_us_and_back_to_redis() {
    let server = |launch: Launch| [launch.args(&AT_ONCE).start()];
    back_up_and_restore(&cluster(|| Launch::peer(REDIS_8), 2, 1), &server(Launch::ours()));
    back_up_and_restore(&server(Launch::peer(VALKEY_9)), &server(Launch::ours()));
    back_up_and_restore(&cluster(Launch::ours, 2, 0), &server(Launch::peer(REDIS_8)));
}

#[test]
#[ignore = "needs the peers"]
fn redis_is_resharded_key_by_key_and_valkey_atomically_through_kills() {
    grow_and_shrink(|| Launch::peer(REDIS_8), 400, "", true);
    grow_and_shrink(|| Launch::peer(VALKEY_9), 5460, "", true);
}

#[test]
#[ignore = "needs the peers"]
fn the_replicas_of_a_redis_cluster_are_managed() {
    manage_replicas(|| Launch::peer(REDIS_8));
}

#[test]
#[ignore = "needs the peers"]
fn a_redis_cluster_is_mended() {
    mend(|| Launch::peer(REDIS_8));
}
