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
        SET other v pxat 1010000 => OK
        effects: SET other v pxat 1010000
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

#[test]
fn comparisons_guard_storing_and_removing() {
    check(
        r#"
        SET k 1 IFEQ 1 => nil
        SET k 1 IFNE 1 => OK
        effects: SET k 1
        SET k 2 IFEQ 01 GET => "1"
        effects:
        SET k 2 IFEQ 1 => OK
        SET k 3 IFEQ 2 NX => -ERR syntax error
        DELEX k IFNE 2 => 0
        DELIFEQ k 1 => 0
        DELEX k IFEQ 2 => 1
        effects: DEL k
        events: del
        DELEX k IFNE 2 => 0
        SET k a => OK
        DELIFEQ k a => 1
        RPUSH k a => 1
        SET k a IFEQ a => -WRONGTYPE...
        DELEX k IFNE a => -WRONGTYPE...
        DELEX k IFEQ => -ERR wrong number of arguments for 'delex' command
        DELEX k => 1
    "#,
    );
}

#[test]
fn lcs_finds_the_shared_parts_within_a_limit() {
    check(
        r#"
        MSET a redoubted b red-tinted => OK
        LCS a b => "redted"
        LCS a missing LEN => 0
        LCS a b IDX MINMATCHLEN 3 WITHMATCHLEN => ["matches", [[[6, 8], [7, 9], 3], [[0, 2], [0, 2], 3]], "len", 6]
        LCS a b IDX LEN => -ERR If you want both...
        SETRANGE a 600 x => 601
        LCS a a => -ERR Insufficient memory...
        SADD s a => 1
        LCS a s => -ERR The specified keys must contain string values
    "#,
    );
}
