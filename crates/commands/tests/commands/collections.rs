//! What hashes, sets and sorted sets share: scans and random picks.

use std::collections::HashSet;

use redoubt_protocol::Frame;

use crate::script::{Session, check_in_both_encodings};

/// A hash `h`, a set `s` and a sorted set `z`, each with the numbers below `len` as its names.
fn filled(len: usize) -> Session {
    let mut session = Session::new();
    for n in 0..len {
        session.check(&format!("HSET h {n} v => 1\nSADD s {n} => 1\nZADD z 1 {n} => 1"));
    }
    session
}

fn names(items: &Frame, step: usize) -> Vec<String> {
    items.as_array().unwrap().iter().step_by(step).map(Frame::to_string).collect()
}

#[test]
fn scans_visit_every_name() {
    let mut session = filled(600);
    for (command, step) in [("HSCAN h", 2), ("SSCAN s", 1), ("ZSCAN z", 2)] {
        let (mut seen, mut cursor, mut calls) = (HashSet::new(), String::from("0"), 0);
        while calls == 0 || cursor != "\"0\"" {
            let reply = session.run(&format!("{command} {cursor}"));
            let [next, items] = reply.as_array().unwrap() else { panic!("{reply}") };
            seen.extend(names(items, step));
            (cursor, calls) = (next.to_string(), calls + 1);
        }
        assert_eq!((seen.len(), calls > 20), (600, true), "{command}");
    }
}

#[test]
fn scans_filter_by_name() {
    check_in_both_encodings(
        r#"
        HSET h 10 a 20 b => 2
        HSCAN h 0 MATCH 1* => ["0", ["10", "a"]]
        HSCAN h 0 MATCH 2* NOVALUES => ["0", ["20"]]
        HSCAN h x => -ERR invalid cursor
        SSCAN none 0 BOGUS => ["0", []]
        SSCAN h 0 => -WRONGTYPE...
    "#,
    );
}

#[test]
fn random_picks_are_distinct_unless_the_count_is_negative() {
    for len in [12, 600] {
        let mut session = filled(len);
        for command in ["HRANDFIELD h", "SRANDMEMBER s", "ZRANDMEMBER z"] {
            for count in [0, 1, len / 4, len - 1, len + 1] {
                let picks = names(&session.run(&format!("{command} {count}")), 1);
                assert_eq!(picks.len(), count.min(len));
                assert_eq!(picks.iter().collect::<HashSet<_>>().len(), picks.len());
            }
            let picks = names(&session.run(&format!("{command} -{}", 20 * len)), 1);
            assert_eq!((picks.len(), picks.iter().collect::<HashSet<_>>().len()), (20 * len, len));
        }
    }
}

#[test]
fn random_picks_carry_their_details() {
    check_in_both_encodings(
        r#"
        HSET h f v => 1
        ZADD z 1.5 m => 1
        HRANDFIELD h => "f"
        SRANDMEMBER none => nil
        HRANDFIELD h -2 WITHVALUES => ["f", "v", "f", "v"]
        HRANDFIELD h -4611686018427387904 WITHVALUES => -ERR value is out of range
        SRANDMEMBER none 1 "" => -ERR syntax error
        resp: 3
        ZRANDMEMBER z 2 WITHSCORES => [["m", 1.5]]
    "#,
    );
}

#[test]
fn a_huge_negative_count_stops_at_the_limit_of_a_reply() {
    let mut session = filled(3);
    for command in ["HRANDFIELD h", "SRANDMEMBER s", "ZRANDMEMBER z"] {
        assert!(session.overflows(&format!("{command} -9223372036854775807"), 1000), "{command}");
    }
}
