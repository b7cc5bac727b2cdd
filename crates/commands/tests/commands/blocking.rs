use redoubt_keyspace::Deadline;

use crate::script::{Session, check};

#[test]
fn a_command_that_need_not_wait_has_the_effect_of_its_plain_form() {
    check(
        r#"
        RPUSH l a b c => 3
        BRPOP none l 0 => ["l", "c"]
        effects: RPOP l
        BLMOVE l m left RIGHT 0 => "a"
        effects: LMOVE l m left RIGHT
        BLMPOP 0 1 l LEFT COUNT 5 => ["l", ["b"]]
        effects: LPOP l 1
        ZADD z 1 a => 1
        BZPOPMAX z 0 => ["z", "a", "1"]
        effects: ZPOPMAX z
    "#,
    );
}

#[test]
fn timeouts_round_up_to_a_millisecond() {
    let mut session = Session::new();
    for (timeout, deadline) in
        [("0", None), ("0.0001", Some(Deadline(1_000_001))), ("1.5", Some(Deadline(1_001_500)))]
    {
        session.check(&format!("BLPOP l {timeout} => nil[]"));
        assert_eq!(session.block.as_ref().unwrap().deadline, deadline);
    }
    session.check(
        "
        BLPOP l -1 => -ERR timeout is negative
        BLPOP l 0x7FFFFFFFFFFFFF => -ERR timeout is out of range
        BLPOP l soon => -ERR timeout is not a float or out of range
    ",
    );
}
