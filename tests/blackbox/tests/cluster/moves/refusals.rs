//! Moves that are refused, called off or given up. The source keeps everything.

use super::*;

#[track_caller]
fn expect_no_change(source: &Server, target: &Server) {
    wait_until_empty(target);
    source.connect().check("DBSIZE => 2000\nAPPEND {b}7 x => 1001");
}

#[test]
fn a_bad_request_starts_nothing() {
    let [source, target, _third] = cluster(&[]);
    let (own, other, unknown) = (id_of(&source), id_of(&target), "0".repeat(40));
    let mut client = source.connect();
    for (words, error) in [
        (format!("SLOTS 0 5 NODE {other}"), "syntax error"),
        ("SLOTSRANGE 0 5 6 7".into(), "syntax error"),
        (format!("SLOTSRANGE 0 NODE {other}"), "Invalid or out of range slot"),
        (format!("SLOTSRANGE 0 16384 NODE {other}"), "Invalid or out of range slot"),
        (format!("SLOTSRANGE 5 1 NODE {other}"), "Start slot number 5 is greater than..."),
        (format!("SLOTSRANGE 0 5 3 7 NODE {other}"), "Slot range 3-7 overlaps with previous..."),
        (format!("SLOTSRANGE 0 9999 NODE {other}"), "Slots are not served by this node."),
        (format!("SLOTSRANGE 0 5 NODE {own}"), "Target node can not be this node."),
        (format!("SLOTSRANGE 0 5 NODE {unknown}"), "Unknown node name: 000..."),
        ("SLOTSRANGE 0 5 NODE abc".into(), "Invalid node name: abc"),
        (
            format!("SLOTSRANGE 0 5 NODE {other} SLOTSRANGE 5 6 NODE {other}"),
            "I am already migrating slot 5.",
        ),
    ] {
        client.check(&format!("CLUSTER MIGRATESLOTS {words} => -ERR {error}"));
    }
    client.check(&format!(
        "CLUSTER SETSLOT 3 MIGRATING {other} => OK
         CLUSTER MIGRATESLOTS SLOTSRANGE 0 5 NODE {other} => -ERR Slots are being manually migrated
         CLUSTER CANCELSLOTMIGRATIONS => -ERR No migrations ongoing
         CLUSTER GETSLOTMIGRATIONS => []"
    ));
}

#[test]
fn a_cancelled_move_leaves_nothing_behind_and_can_be_made_again() {
    let [source, target, _third] = cluster(&[]);
    start_slow_move(&source, &target);
    source.connect().check(&format!(
        "CLUSTER SETSLOT 3300 MIGRATING {} => -ERR Slot 3300 is being moved...
         CLUSTER CANCELSLOTMIGRATIONS => OK",
        id_of(&target)
    ));
    wait_for_state(&source, "cancelled");
    expect_failure(&target, "The connection to the source has ended");
    expect_no_change(&source, &target);
    let_go_on(&source);
    start_move(&source, &target);
    wait_for_state(&source, "success");
    target.connect().check("STRLEN {b}7 => 1001\nDBSIZE => 2000");
}

#[test]
fn a_flush_at_the_target_fails_the_move() {
    let [source, target, _third] = cluster(&[]);
    start_slow_move(&source, &target);
    target.connect().check("FLUSHALL => OK");
    let_go_on(&source);
    expect_failure(&source, "At the target: The data was flushed");
    expect_no_change(&source, &target);
}

#[test]
fn a_target_without_room_evicts_none_of_the_copy_and_gives_up() {
    let [source, target, _third] = cluster(&["--maxmemory-policy", "allkeys-random"]);
    start_slow_move(&source, &target);
    target.connect().check("CONFIG SET maxmemory 1 => OK");
    let_go_on(&source);
    expect_failure(&source, "The keys do not fit into maxmemory");
    assert_eq!(target.connect().info("evicted_keys"), "0");
    expect_no_change(&source, &target);
}

#[test]
fn writes_that_outgrow_their_buffer_fail_the_move() {
    let [source, target, _third] = cluster(&["--client-output-buffer-limit", "replica 500 0 0"]);
    start_slow_move(&source, &target);
    source.connect().check(&format!("SET {{b}}0 {} => OK", "x".repeat(1000)));
    expect_failure(&source, "client-output-buffer-limit");
    expect_no_change(&source, &target);
}
