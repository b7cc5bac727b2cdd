use crate::script::check;

#[test]
fn set_obeys_its_conditions() {
    check(
        r#"
        SET k a XX => nil
        effects:
        SET k a NX => OK
        events: new set
        SET k b NX GET => "a"
        SET k b XX GET => "a"
        effects: SET k b
        SET k c NX XX => -ERR syntax error
        SETNX k c => 0
        MSETNX k c other d => 0
        MGET k other => ["b", nil]
    "#,
    );
}

#[test]
fn deadlines_become_absolute_in_effects() {
    check(
        r#"
        SET k v EX 10 => OK
        effects: SET k v PXAT 1010000
        events: new set expire
        SET k w KEEPTTL => OK
        PTTL k => 10000
        GETEX k PX 5 => "w"
        effects: PEXPIREAT k 1000005
        GETEX k PERSIST => "w"
        effects: PERSIST k
        GETEX k PXAT 1 => "w"
        effects: DEL k
        SETEX k 0 v => -ERR invalid expire time in 'setex' command
        SET k v EX 9223372036854775 => -ERR invalid expire time in 'set' command
        SET k v EX 1 PX 1 => -ERR syntax error
    "#,
    );
}

#[test]
fn strings_report_the_encodings_of_redis() {
    check(
        r#"
        SET k 12 => OK
        OBJECT ENCODING k => "int"
        APPEND k 3 => 3
        OBJECT ENCODING k => "raw"
        INCR k => 124
        OBJECT ENCODING k => "int"
        SET k 012 => OK
        OBJECT ENCODING k => "embstr"
        SET k 123456789012345678901234567890123456789012345 => OK
        OBJECT ENCODING k => "raw"
    "#,
    );
}

#[test]
fn ranges_are_clamped_and_padded() {
    check(
        r#"
        SETRANGE k 5 "" => 0
        EXISTS k => 0
        SETRANGE k 2 abc => 5
        GETRANGE k 0 -1 => "\x00\x00abc"
        GETRANGE k -2 9223372036854775807 => "bc"
        GETRANGE k -9223372036854775808 -9 => "\x00"
        GETRANGE k -8 -9 => ""
        SETRANGE k 9223372036854775807 x => -ERR string exceeds maximum allowed size (proto-max-bulk-len)
    "#,
    );
}

#[test]
fn counters_refuse_to_overflow_and_keep_their_deadline() {
    check(
        r#"
        SET k 9223372036854775806 PX 50 => OK
        INCR k => 9223372036854775807
        INCR k => -ERR increment or decrement would overflow
        DECRBY k -9223372036854775808 => -ERR decrement would overflow
        PTTL k => 50
    "#,
    );
}

#[test]
fn floats_are_added_in_extended_precision() {
    check(
        r#"
        INCRBYFLOAT a 0.1 => "0.1"
        INCRBYFLOAT a 0.2 => "0.3"
        effects: SET a 0.3 KEEPTTL
        INCRBYFLOAT b 1e30 => "1000000000000000000024696061952"
        INCRBYFLOAT c -1e-20 => "0"
        INCRBYFLOAT c -0x10 => "-16"
        INCRBYFLOAT c inf => -ERR increment would produce NaN or Infinity
        INCRBYFLOAT c 1e5000 => -ERR value is not a valid float
        INCRBYFLOAT c 1e-99999999999999999999 => -ERR value is not a valid float
    "#,
    );
}
