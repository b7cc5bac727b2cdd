use redoubt_commands::table::Index;
use redoubt_keyspace::{Keyspace, Layout};

use crate::script::{Session, check_in_both_encodings};

#[test]
fn elements_are_weighed_and_joined() {
    check_in_both_encodings(
        r#"
        RPUSH l 10 2 1.5 3 => 4
        SORT l => ["1.5", "2", "3", "10"]
        SORT_RO l ALPHA DESC LIMIT 1 2 => ["2", "10"]
        SORT l BY constant DESC LIMIT 1 9223372036854775807 => ["1.5", "2", "10"]
        MSET w10 -1 w2 5 => OK
        HSET h2 f two => 1
        SORT l BY w* => ["10", "1.5", "3", "2"]
        SORT l LIMIT 0 2 GET # GET h*->f => ["1.5", nil, "2", "two"]
        SORT l GET w* STORE d => 4
        LRANGE d 0 -1 => ["", "5", "", "-1"]
        SORT l LIMIT 9 1 STORE d => 0
        events: del
        SORT l BY h*->f => -ERR One or more scores can't be converted into double
        SORT_RO l STORE d => -ERR syntax error
        SORT w2 => -WRONGTYPE...
    "#,
    );
}

#[test]
fn the_order_of_a_set_reaches_neither_a_key_nor_a_script() {
    let mut session = Session::without_compact_encodings();
    session.is_scripted = true;
    session.check(
        r#"
        SADD s d b e a c => 5
        SORT s BY constant => ["a", "b", "c", "d", "e"]
        SORT s BY missing* ALPHA STORE d => 5
        LRANGE d 0 -1 => ["a", "b", "c", "d", "e"]
    "#,
    );
}

#[test]
fn patterns_stay_within_the_slot_and_the_permissions() {
    let mut session = Session::new();
    session.keyspace = Keyspace::new(1, Layout::PerSlot, 0);
    session.check(
        "
        SORT {a}l BY {a}w* GET # GET {a}* => []
        SORT {a}l BY {b}w* => -ERR BY option of SORT denied in Cluster mode...
        SORT {a}l GET *{a} => -ERR GET option of SORT denied in Cluster mode...
    ",
    );
    session.may_read_all_keys = false;
    session.check(
        "
        SORT {a}l BY constant => []
        SORT {a}l BY {a}* => -ERR BY option of SORT denied due to insufficient ACL permissions.
    ",
    );
}

#[test]
fn the_last_destination_is_the_one_that_is_checked() {
    for line in ["sort k store x get store store d", "georadius k 0 0 1 m store x storedist d"] {
        let args: Vec<&[u8]> = line.split(' ').map(str::as_bytes).collect();
        let mut keys = Vec::new();
        Index::default().resolve(&args).unwrap().visit_keys(&args, |key, _| keys.push(key));
        assert_eq!(keys, [b"k", b"d"]);
    }
}
