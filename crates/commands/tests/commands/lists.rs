use crate::script::{check, check_in_both_encodings};

#[test]
fn lists_grow_and_shrink_at_both_ends() {
    check_in_both_encodings(
        r#"
        LPUSHX l a => 0
        events:
        RPUSH l c d e => 3
        events: new rpush
        LPUSHX l b a => 5
        LPOP l => "a"
        RPOP l 2 => ["e", "d"]
        LPOP l 0 => []
        effects:
        LPOP l -1 => -ERR value is out of range, must be positive
        LPOP l 1 2 => -ERR wrong number of arguments for 'lpop' command
        LPOP l 9 => ["b", "c"]
        events: lpop del
        LPOP l => nil
        LPOP l 1 => nil[]
    "#,
    );
}

#[test]
fn indexes_count_from_either_end() {
    check_in_both_encodings(
        r#"
        LINDEX l x => nil
        LSET l 0 a => -ERR no such key
        RPUSH l a b c d 5 => 5
        LINDEX l -1 => "5"
        LINDEX l -9223372036854775808 => nil
        LRANGE l -100 1 => ["a", "b"]
        LRANGE l 3 9223372036854775807 => ["d", "5"]
        LRANGE l 0 -6 => []
        LSET l -2 x => OK
        LSET l 5 x => -ERR index out of range
        events:
        LTRIM l 1 -2 => OK
        LRANGE l 0 -1 => ["b", "c", "x"]
        LTRIM l 1 0 => OK
        events: ltrim del
    "#,
    );
}

#[test]
fn elements_are_found_by_value() {
    check_in_both_encodings(
        r#"
        RPUSH l a 1 a b a 01 => 6
        LPOS l 1 => 1
        LPOS l a RANK 2 => 2
        LPOS l a RANK -1 COUNT 0 => [4, 2, 0]
        LPOS l a COUNT 0 MAXLEN 3 => [0, 2]
        LPOS l a RANK 4 => nil
        LPOS none a COUNT 1 => []
        LPOS l a RANK 0 => -ERR RANK can't be zero...
        LINSERT l AFTER b c => 7
        LINSERT l BEFORE z c => -1
        effects:
        LREM l -2 a => 2
        LREM l 0 1 => 1
        LRANGE l 0 -1 => ["a", "b", "c", "01"]
    "#,
    );
}

#[test]
fn a_move_loses_nothing_and_keeps_a_rotated_key() {
    check_in_both_encodings(
        r#"
        SET text x => OK
        RPUSH l a b => 2
        LMOVE l text LEFT LEFT => -WRONGTYPE...
        RPOPLPUSH none text => nil
        RPOPLPUSH l l => "b"
        LMOVE l m LEFT RIGHT => "b"
        events: new rpush lpop
        EXPIRE l 10 => 1
        RPOPLPUSH l l => "a"
        events: lpush rpop
        TTL l => 10
        LMOVE l m RIGHT LEFT => "a"
        events: lpush rpop del
        LMPOP 2 l m RIGHT COUNT 5 => ["m", ["b", "a"]]
        effects: RPOP m 2
        LMPOP 2 l m LEFT => nil[]
        LMPOP 2 l LEFT => -ERR syntax error
        LMPOP 1 l LEFT COUNT 0 => -ERR count should be greater than 0
    "#,
    );
}

#[test]
fn a_big_element_makes_a_quicklist_until_it_leaves() {
    let big = "x".repeat(9000);
    check(&format!(
        r#"
        RPUSH l a {big} => 2
        OBJECT ENCODING l => "quicklist"
        RPOPLPUSH l m => "{big}"
        OBJECT ENCODING l => "listpack"
        RPUSH m b => 2
        OBJECT ENCODING m => "quicklist"
        LSET m 0 a => OK
        OBJECT ENCODING m => "listpack"
    "#
    ));
}

#[test]
fn a_move_counts_as_one_change() {
    let mut session = crate::script::Session::new();
    session.run("RPUSH a 1");
    for command in ["LMOVE a a LEFT RIGHT", "RPOPLPUSH a b"] {
        let before = session.keyspace.changes();
        session.run(command);
        assert_eq!(session.keyspace.changes(), before + 1, "{command}");
    }
}
