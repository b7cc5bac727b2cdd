//! `repl-diskless-load`.

use redoubt_harness::{Launch, eventually};

use crate::syncing::{assert_same_data, primary, replica};

#[test]
fn swapdb_keeps_the_old_data_through_a_failed_load_and_serves_it_if_the_stream_is_the_same() {
    let primary = primary(&[]);
    primary.connect().check("SET k old => OK");
    let (replica, mut writer) =
        (replica(&primary, &["--repl-diskless-load", "swapdb"]), primary.connect());
    let mut reader = replica.connect();
    writer.check("CONFIG SET rdb-key-save-delay 1000000000 repl-backlog-size 1 => OK");
    writer.check("MULTI => OK\nCLIENT KILL TYPE replica => QUEUED\nSET k new => QUEUED");
    writer.call(&["SET", "filler", &"x".repeat(100_000)]);
    writer.check("EXEC => [1, OK, OK]");
    eventually("it loads", || reader.info("async_loading") == "1");
    reader.check("GET k => \"old\"\nCONFIG SET appendonly yes => -LOADING ...");

    writer.check("DEBUG CHANGE-REPL-ID => OK\nCLIENT KILL TYPE replica => 1");
    eventually("it loads another stream", || reader.info("loading") == "1");
    reader.check("GET k => -LOADING ...");

    writer.check("CONFIG SET repl-diskless-sync-delay 1000 => OK\nCLIENT KILL TYPE replica => 1");
    eventually("it has given up", || reader.info("loading") == "0");
    reader.check("GET k => \"old\"");
    writer.check("CONFIG SET repl-diskless-sync-delay 0 rdb-key-save-delay 0 => OK");
    assert_same_data(&replica, &primary);
}

#[test]
fn a_snapshot_is_loaded_without_a_file_only_where_the_option_allows() {
    for (diskless, checksum) in [("yes", "yes"), ("no", "no")] {
        let primary = primary(&["--repl-diskless-sync", diskless, "--rdbchecksum", checksum]);
        primary
            .connect()
            .check("DEBUG POPULATE 10000 key 100 => OK\nSETRANGE big 1000000 x => 1000001");
        for (load, has_data, uses_file) in
            [("on-empty-db", false, false), ("on-empty-db", true, true), ("swapdb", true, false)]
        {
            let replica = Launch::ours()
                .args(&["--repl-diskless-load", load, "--enable-debug-command", "yes"])
                .start();
            if has_data {
                replica.connect().check("SET old v => OK");
            }
            replica.follow(&primary);
            assert_same_data(&replica, &primary);
            assert_eq!(replica.dir().join("dump.rdb").exists(), uses_file, "{load}");
        }
    }
}
