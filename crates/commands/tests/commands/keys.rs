use crate::script::check;

#[test]
fn a_key_lives_through_the_millisecond_of_its_deadline() {
    check(
        r#"
        PSETEX k 100 v => OK
        wait: 100
        KEYS * => ["k"]
        wait: 1
        KEYS * => []
        DBSIZE => 1
        SCAN 0 => ["0", []]
        events: expired
        DBSIZE => 0
    "#,
    );
}

#[test]
fn expire_obeys_its_conditions() {
    check(
        r#"
        SET k v => OK
        EXPIRE k 10 GT => 0
        EXPIRE k 10 LT => 1
        effects: PEXPIREAT k 1010000
        EXPIRE k 20 NX => 0
        EXPIRE k 20 XX GT => 1
        EXPIRETIME k => 1020
        EXPIRE k 1 NX XX => -ERR NX and XX, GT or LT options at the same time are not compatible
        PEXPIRE k 9223372036854775807 => -ERR invalid expire time in 'pexpire' command
        EXPIRE k 1 "a\r\n" => -ERR Unsupported option a
        EXPIRE k -1 => 1
        events: del
        TTL k => -2
    "#,
    );
}

#[test]
fn a_copy_has_the_encoding_of_its_source() {
    check(
        r#"
        SETRANGE a 1 x => 2
        COPY a b => 1
        OBJECT ENCODING b => "raw"
    "#,
    );
}

#[test]
fn a_moved_key_takes_its_deadline_along() {
    check(
        r#"
        SET a v EX 5 => OK
        RENAME a b => OK
        events: rename_from new rename_to
        RENAME a b => -ERR no such key
        COPY b c => 1
        RENAMENX b c => 0
        MOVE c 1 => 1
        MOVE b 16 => -ERR DB index is out of range
        SELECT 1 => OK
        TTL c => 5
        SWAPDB 0 1 => OK
        RANDOMKEY => "b"
        FLUSHALL ASYNC => OK
        RANDOMKEY => nil
    "#,
    );
}

#[test]
fn only_real_use_resets_the_idle_time() {
    check(
        r#"
        SET k v => OK
        wait: 5000
        TYPE k => string
        EXISTS k k => 2
        OBJECT IDLETIME k => 5
        TOUCH k => 1
        OBJECT IDLETIME k => 0
    "#,
    );
}

#[test]
fn scan_filters_by_pattern_and_type() {
    check(
        r#"
        MSET apple 1 pear 2 => OK
        SCAN 0 MATCH a* TYPE STRING => ["0", ["apple"]]
        SCAN 0 TYPE list => ["0", []]
        SCAN " -0" MATCH p* => ["0", ["pear"]]
        SCAN -1 => -ERR invalid cursor
        SCAN x => -ERR invalid cursor
        SCAN 0 COUNT 0 => -ERR syntax error
    "#,
    );
}
