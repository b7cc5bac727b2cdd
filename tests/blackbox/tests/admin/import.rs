//! `import`.

use redoubt_harness::cluster::Admin;
use redoubt_harness::replication::AT_ONCE;
use redoubt_harness::{Frame, Launch, Router, Server, Signal, eventually};

use crate::stories::{cluster, import_under_writes, start_import};

#[test]
fn a_live_cluster_is_copied_into_one_of_another_shape() {
    import_under_writes(&cluster(Launch::ours, 2, 0), &cluster(Launch::ours, 3, 0));
}

#[test]
fn a_typed_cutover_ends_the_import_of_any_database() {
    let (source, target) =
        (Server::start(&[&AT_ONCE[..], &["--requirepass", "pw"]].concat()), Server::start(&[]));
    source.connect().check("AUTH pw => OK\nSELECT 2 => OK\nSET a 1 PXAT 4102444800000 => OK");
    let args = ["import", &source.address(), &target.address()];
    Admin::spawn(&args, &[("SOURCE_AUTH", "pw")], "yes\ncutover\n").expect_exit(0, "is complete");
    target.connect().check("DBSIZE => 0\nSELECT 2 => OK\nPEXPIRETIME a => 4102444800000");
}

#[test]
fn only_the_source_expires_keys_until_the_cutover() {
    let (source, target) = (Server::start(&AT_ONCE), Server::start(&[]));
    let (mut writer, mut reader) = (source.connect(), target.connect());
    let mut admin = start_import(&source, &target);
    writer.check("SET a 1 EX 1000 => OK");
    eventually("the key is copied", || reader.run("EXISTS a") == Frame::Integer(1));
    assert!(reader.run("TTL a").as_integer().unwrap() > 1_000_000_000);
    writer.check("EXPIRE a 2000 => 1\nSET b 1 PX 1 => OK");
    admin.signal(Signal::USR1);
    admin.expect_exit(0, "is complete");
    assert_eq!(reader.run("PEXPIRETIME a"), writer.run("PEXPIRETIME a"));
    reader.check("GET b => nil");
}

#[test]
fn a_flush_of_one_shard_spares_the_keys_of_the_others() {
    let (source, target) = (cluster(Launch::ours, 2, 0), Server::start(&[]));
    let mut admin = start_import(&source[0], &target);
    let mut client = Router::new(&source[0]);
    ["SET a 1", "SET b 1"].into_iter().for_each(|command| drop(client.run(command)));
    source[0].connect().check("FLUSHALL => OK");
    admin.signal(Signal::USR1);
    admin.expect_exit(0, "is complete");
    target.connect().check("KEYS * => [\"a\"]");
}

#[test]
fn what_cannot_be_copied_is_named() {
    let (source, target) = (Server::start(&AT_ONCE), cluster(Launch::ours, 2, 0));
    source.connect().check("SET a 1 => OK");
    let onto_itself =
        format!("import {} localhost:{} --replace --yes", source.address(), source.port());
    Admin::run(&onto_itself).expect_exit(1, "hold the same data");
    let mut admin = start_import(&source, &target[0]);
    source.connect().check("RENAME a b => OK");
    admin.expect_exit(1, "RENAME a uses keys in several slots");
}
