use redoubt_keyspace::{Change, ExpiryMode};

use crate::script::{Session, check, check_in_both_encodings};

#[test]
fn deadlines_are_set_on_conditions_and_recorded_as_absolute() {
    check_in_both_encodings(
        r#"
        HSET h a 1 b 2 c 3 => 3
        HEXPIRE h 10 FIELDS 2 a none => [1, -2]
        effects: HPEXPIREAT h 1010000 FIELDS 1 a
        events: hexpire
        HPEXPIRE h 20000 LT FIELDS 2 a b => [0, 1]
        HTTL h FIELDS 4 a b c none => [10, 20, -1, -2]
        HINCRBYFLOAT h a 1 => "2"
        effects: HSET h a 2; HPEXPIREAT h 1010000 FIELDS 1 a
        HSET h b 5 => 0
        HPERSIST h FIELDS 2 a b => [1, -1]
        HSETEX h FXX PX 5 FIELDS 1 a 9 => 1
        events: hset hexpire
        HGETEX h EX 1 FIELDS => -ERR wrong number of arguments for 'hgetex' command
        HGETEX h EX x FIELDS 2 a => -ERR value is not an integer or out of range
        HSETEX h FIELDS 2147483648 a 9 => -ERR invalid number of fields
        HGETEX h PERSIST FIELDS 1 a => ["9"]
        HGETDEL h FIELDS 2 a a => ["9", ...
        HEXPIREAT h 1 FIELDS 2 b c => [2, 2]
        effects: HDEL h b c
        events: hdel del
    "#,
    );
}

#[test]
fn a_due_field_is_hidden_until_an_access_removes_it() {
    check(
        r#"
        HSET h a 1 b 2 c 3 => 3
        HPEXPIRE h 1 FIELDS 2 a b => [1, 1]
        OBJECT ENCODING h => "listpackex"
        wait: 2
        HGETALL h => ["c", "3"]
        HSCAN h 0 => ["0", ["c", "3"]]
        HLEN h => 3
        HEXISTS h a => 0
        events: hexpired
        effects:
        HINCRBY h b 5 => 5
        HTTL h FIELDS 1 b => [-1]
    "#,
    );
}

#[test]
fn the_cycle_finds_due_fields_wherever_their_hash_has_gone() {
    let mut session = Session::new();
    for command in [
        "HSETEX h PX 1 FIELDS 1 f v",
        "COPY h c",
        "COPY h gone",
        "SET gone v",
        "RENAME h r",
        "MOVE c 1",
        "SWAPDB 1 2",
    ] {
        session.run(command);
    }
    session.check("wait: 2");
    session.keyspace.set_expiry_mode(ExpiryMode::Hide);
    session.check("HEXISTS r f => 0\nHLEN r => 1");
    session.keyspace.set_expiry_mode(ExpiryMode::Remove);

    let keyspace = &mut session.keyspace;
    let changes = keyspace.changes();
    assert!(keyspace.has_field_deadlines() && !keyspace.expire_some(1, || false));
    let removals =
        keyspace.journal().iter().filter(|change| matches!(change, Change::FieldExpired { .. }));
    assert_eq!(removals.count(), 2);
    assert_eq!((keyspace.changes(), keyspace.stats().expired_fields), (changes, 2));
    assert!(!keyspace.has_field_deadlines());
    session.check(r#"KEYS * => ["gone"]"#);
}

#[test]
fn random_picks_pass_over_due_fields_that_must_stay_stored() {
    for mut session in [Session::new(), Session::without_compact_encodings()] {
        session.keyspace.set_expiry_mode(ExpiryMode::Hide);
        session.check(
            r#"
            HSETEX h PX 1 FIELDS 5 a 1 b 2 c 3 d 4 e 5 => 1
            HSETEX h PX 10 FIELDS 1 live 6 => 1
            wait: 2
            HRANDFIELD h => "live"
            HRANDFIELD h 3 WITHVALUES => ["live", "6"]
            HRANDFIELD h -3 => ["live", "live", "live"]
            wait: 10
            HRANDFIELD h => nil
            HRANDFIELD h -3 => []
            HLEN h => 6
        "#,
        );
    }
}

#[test]
fn sort_finds_no_due_field() {
    for (mode, left) in [(ExpiryMode::Remove, 0), (ExpiryMode::Hide, 1)] {
        let mut session = Session::new();
        session.keyspace.set_expiry_mode(mode);
        session.check(&format!(
            r#"
            RPUSH l a b => 2
            HSET wa f 1 => 1
            HSETEX wb PX 1 FIELDS 1 f 2 => 1
            wait: 2
            SORT l BY w*->f GET # GET w*->f => ["b", nil, "a", "1"]
            HLEN wb => {left}
        "#
        ));
    }
}

#[test]
fn the_fields_that_one_command_finds_due_go_in_one_event() {
    let mut session = Session::new();
    session.check(
        "HSETEX h PX 1 FIELDS 2 a 1 b 2 => 1
         wait: 2
         HMGET h a b a => [nil, nil, nil]
         events: hexpired del keymiss",
    );
    assert_eq!(session.keyspace.stats().expired_fields, 2);
}
