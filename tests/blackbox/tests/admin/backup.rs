//! `backup` and `restore`.

use std::fs;
use std::path::{Path, PathBuf};

use redoubt_harness::cluster::Admin;
use redoubt_harness::replication::AT_ONCE;
use redoubt_harness::{Launch, Server};

use crate::stories::{back_up_and_restore, cluster, succeed};

fn back_up(server: &Server, to: &Path, options: &str) -> PathBuf {
    let result = succeed(&format!("backup {} --to {}{options}", server.address(), to.display()));
    result["path"].as_str().unwrap().into()
}

fn restore(server: &Server, from: &Path, options: &str) -> Admin {
    Admin::run(&format!("restore {} --from {} --yes{options}", server.address(), from.display()))
}

#[test]
fn three_shards_are_restored_into_four_with_equal_contents_and_deadlines() {
    let source = cluster(Launch::ours, 3, 1);
    let result = back_up_and_restore(&source, &cluster(Launch::ours, 4, 0));
    for (shard, replica) in source[3..].iter().enumerate() {
        assert_eq!(result["manifest"]["shards"][shard]["node"], replica.address());
    }
}

#[test]
fn a_server_keeps_its_databases_which_a_cluster_refuses() {
    let (source, target, dir) =
        (Server::start(&AT_ONCE), Server::start(&[]), tempfile::tempdir().unwrap());
    source.connect().check("SET a 0 => OK\nSELECT 3 => OK\nSET a 3 => OK");
    back_up(&source, dir.path(), "");
    restore(&target, dir.path(), "").expect_exit(0, "Restored 2 key(s)");
    target.connect().check("KEYS * => [\"a\"]\nGET a => \"0\"\nSELECT 3 => OK\nGET a => \"3\"");
    restore(&cluster(Launch::ours, 1, 0)[0], dir.path(), "").expect_exit(1, "uses database 3");
}

#[test]
fn a_target_with_data_is_refused_unless_it_may_be_replaced() {
    let (server, dir) = (Server::start(&AT_ONCE), tempfile::tempdir().unwrap());
    let mut client = server.connect();
    for value in ["older", "old"] {
        client.check(&format!("SET a {value} => OK"));
        back_up(&server, dir.path(), "");
    }
    client.check("MSET a new b new => OK");
    restore(&server, dir.path(), "").expect_exit(1, "it holds 2 key(s)");
    restore(&server, dir.path(), " --replace --dry-run").expect_exit(0, "DELETE the 2 key(s)");
    client.check("GET a => \"new\"");
    restore(&server, dir.path(), " --replace").expect_exit(0, "Restored");
    client.check("MGET a b => [\"old\", nil]");
}

#[test]
fn a_restore_that_stopped_midway_is_finished_by_running_it_again() {
    let (source, dir) = (Server::start(&AT_ONCE), tempfile::tempdir().unwrap());
    source.connect().check("MSET a 1 b 2 => OK");
    back_up(&source, dir.path(), "");
    let target = Server::start(&[]);
    let mut client = target.connect();
    client.check("ACL SETUSER default resetkeys ~a ~cluster-admin:* => OK");
    restore(&target, dir.path(), "").expect_exit(3, "refused RESTORE b");
    client.check("ACL SETUSER default allkeys => OK\nGET a => \"1\"");
    restore(&target, dir.path(), "").expect_exit(0, "an unfinished run");
    client.check("MGET a b => [\"1\", \"2\"]\nDBSIZE => 2");
}

#[test]
fn a_damaged_backup_is_refused_before_anything_is_deleted() {
    let (server, dir) = (Server::start(&AT_ONCE), tempfile::tempdir().unwrap());
    server.connect().check("SET a 1 => OK");
    let backup = back_up(&server, dir.path(), "");
    type Damage = fn(&mut Vec<u8>);
    let cases: [(&str, Damage, &str); 3] = [
        ("shard-1.rdb", |bytes| bytes[20] ^= 1, "as its checksum"),
        ("shard-1.rdb", |bytes| bytes.truncate(30), "it has 30 bytes"),
        ("manifest.json", |bytes| bytes.truncate(30), "the backup is damaged"),
    ];
    for (name, damage, expected) in cases {
        let (path, sound) = (backup.join(name), fs::read(backup.join(name)).unwrap());
        let mut damaged = sound.clone();
        damage(&mut damaged);
        fs::write(&path, damaged).unwrap();
        restore(&server, dir.path(), " --replace").expect_exit(1, expected);
        fs::write(&path, sound).unwrap();
    }
    server.connect().check("KEYS * => [\"a\"]");
}

#[test]
fn only_its_own_backups_are_pruned_and_only_after_a_sound_one() {
    let ([server, other], dir) =
        ([(); 2].map(|()| Server::start(&AT_ONCE)), tempfile::tempdir().unwrap());
    let (foreign, old) = (back_up(&other, dir.path(), ""), back_up(&server, dir.path(), ""));
    let (notes, leftover) = (dir.path().join("notes"), dir.path().join(".unfinished-x"));
    [&notes, &leftover].into_iter().for_each(|path| fs::create_dir(path).unwrap());

    server.connect().check("ACL SETUSER default -psync => OK");
    let line = format!("backup {} --to {} --keep-hourly 1", server.address(), dir.path().display());
    Admin::run(&line).expect_exit(1, "refused PSYNC");
    assert!(old.exists());

    server.connect().check("ACL SETUSER default +psync => OK");
    let new = back_up(&server, dir.path(), " --keep-hourly 1");
    let mut left: Vec<_> = fs::read_dir(&dir).unwrap().map(|it| it.unwrap().path()).collect();
    left.sort();
    assert_eq!(left, [foreign, new, notes]);
}
