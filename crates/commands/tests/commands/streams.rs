use redoubt_keyspace::ValueType;

use crate::script::{Session, check};

#[test]
fn entries_get_rising_ids_and_an_emptied_stream_keeps_its_key() {
    check(
        r#"
        XADD s NOMKSTREAM * a 1 => ...
        EXISTS s => 0
        XADD s * a 1 => "1000000-0"
        effects: XADD s 1000000-0 a 1
        events: new xadd
        XADD s MAXLEN 1 1000000-* b 2 => "1000000-1"
        events: xadd xtrim
        XRANGE s - + => [["1000000-1", ["b", "2"]]]
        XREVRANGE s (1000000-1 - => []
        XDEL s 1000000-1 5 => 1
        TYPE s => stream
        XSETID s 2000000 => OK
        XADD s * a 1 => "2000000-1"
    "#,
    );
}

#[test]
fn rough_trimming_drops_whole_nodes_and_has_an_exact_effect() {
    let mut session = Session::new();
    session.keyspace.settings_mut().limits.stream_node.entries = 3;
    for ms in 1..=10 {
        session.run(&format!("XADD s {ms} f v"));
    }
    session.check(
        "
        XTRIM s MAXLEN ~ 2 LIMIT 4 => 3
        effects: XTRIM s MAXLEN = 7
        XTRIM s MINID ~ 9 => 3
        effects: XTRIM s MINID = 7-0
        XTRIM s MINID 9 => 2
    ",
    );
}

#[test]
fn a_group_tracks_deliveries_and_states_them_as_claims() {
    check(
        r#"
        XGROUP CREATE s g $ MKSTREAM => OK
        XADD s 1 f a => "1-0"
        XADD s 2 f b => "2-0"
        XREADGROUP GROUP g c COUNT 1 STREAMS s > => [["s", [["1-0", ["f", "a"]]]]]
        effects: XCLAIM s g c 0 1-0 TIME 1000000 RETRYCOUNT 1 FORCE JUSTID LASTID 1-0; XGROUP SETID s g 1-0 ENTRIESREAD 1
        events: xgroup-createconsumer
        XINFO GROUPS s => [["name", "g", "consumers", 1, "pending", 1, "last-delivered-id", "1-0", "entries-read", 1, "lag", 1]]
        wait: 50
        XCLAIM s g d 51 1-0 => []
        effects: XGROUP CREATECONSUMER s g d
        XAUTOCLAIM s g d 50 - => ["0-0", [["1-0", ["f", "a"]]], []]
        wait: 5
        XPENDING s g - + 9 => [["1-0", "d", 5, 2]]
        XPENDING s g - + 9 c => []
        XDEL s 1 => 1
        XAUTOCLAIM s g c 0 - => ["0-0", [], ["1-0"]]
        XREADGROUP GROUP g c STREAMS s > => [["s", [["2-0", ["f", "b"]]]]]
        XACK s g 1 2 => 1
        effects: XACK s g 1 2
        events: group-progress
    "#,
    );
}

#[test]
fn a_waiting_read_pins_the_end_of_the_stream() {
    let mut session = Session::new();
    session.run("XADD s 5 f v");
    session.check(r#"XREAD STREAMS s + => [["s", [["5-0", ["f", "v"]]]]]"#);
    session.run("XREAD BLOCK 0 STREAMS s t $ $");
    let block = session.block.take().unwrap();
    assert_eq!(block.value_type, ValueType::Stream);
    assert_eq!(block.retry_as.unwrap().join(&b' '), b"XREAD BLOCK 0 STREAMS s t 5-0 0-0");
}

#[test]
fn a_delivery_of_several_entries_is_one_change() {
    let mut session = Session::new();
    for command in ["XADD s 1 f v", "XADD s 2 f v", "XGROUP CREATE s g 0"] {
        session.run(command);
    }
    session.run("XGROUP CREATECONSUMER s g c");
    let before = session.keyspace.changes();
    session.run("XREADGROUP GROUP g c STREAMS s >");
    assert_eq!(session.keyspace.changes(), before + 1);
}
