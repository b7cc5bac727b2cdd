use crate::script::check;

#[test]
fn setbit_changes_the_key_only_if_the_string_differs() {
    check(
        r#"
        SETBIT k 9 0 => 0
        events: new setbit
        SETBIT k 9 0 => 0
        effects:
        SETBIT k 1 1 => 0
        GET k => "@\x00"
        GETBIT k 1 => 1
        GETBIT k 999 => 0
        SETBIT k 8388608 1 => -ERR bit offset is not an integer or out of range
        SETBIT k 1 2 => -ERR bit is not an integer or out of range
        SET n 1 => OK
        SETBIT n 6 1 => 0
        INCR n => 4
    "#,
    );
}

#[test]
fn ranges_are_in_bytes_or_bits() {
    check(
        r#"
        SET k "\xff\xf0\x00" => OK
        BITCOUNT k => 12
        BITCOUNT k 1 -1 => 4
        BITCOUNT k 5 9 BIT => 5
        BITCOUNT k -100 -200 => 0
        BITCOUNT missing 1 => -ERR syntax error
        BITPOS k 0 => 12
        BITPOS k 1 2 => -1
        BITPOS k 1 7 9223372036854775807 BIT => 7
        SET k "\xff" => OK
        BITPOS k 0 => 8
        BITPOS k 0 0 -1 => -1
        BITPOS missing 0 => 0
    "#,
    );
}

#[test]
fn bitop_pads_short_sources() {
    check(
        r#"
        MSET a "\x0f\xff" b "\x3c" => OK
        BITOP AND d b a => 2
        events: new set
        GET d => "\x0c\x00"
        SETBIT a 300000 1 => 0
        BITOP XOR d b a missing => 37501
        BITCOUNT d => 13
        BITOP NOT d b => 1
        GET d => "\xc3"
        BITOP OR d missing => 0
        events: keymiss del
        BITOP NOT d a b => -ERR BITOP NOT must be called with a single source key.
    "#,
    );
}

#[test]
fn fields_overflow_as_asked() {
    check(
        "
        BITFIELD k GET u8 0 => [0]
        EXISTS k => 0
        BITFIELD k SET i5 #1 -3 INCRBY i5 5 19 GET u5 5 => [0, -16, 16]
        BITFIELD k OVERFLOW SAT INCRBY i5 5 -1 SET u4 0 -1 GET u4 0 => [-16, 0, 15]
        BITFIELD k SET i64 3 9223372036854775807 OVERFLOW FAIL INCRBY i64 3 1 => [...
        BITFIELD_RO k GET i64 3 => [9223372036854775807]
        BITFIELD k OVERFLOW FAIL SET u1 800 2 => [nil]
        effects: BITFIELD k OVERFLOW FAIL SET u1 800 2
        BITFIELD k GET u64 0 => -ERR Invalid bitfield type...
        BITFIELD k GET i64 #288230376151711744 => -ERR bit offset...
        BITFIELD_RO k SET u1 0 1 => -ERR BITFIELD_RO only supports the GET subcommand
    ",
    );
}
