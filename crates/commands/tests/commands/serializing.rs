use redoubt_protocol::words::quote;

use crate::script::{Session, check};

/// The string `a`, as Valkey 9.1 dumps it.
const A: &str = r#""\x00\x01aP\x00p\xd4&\n\x11d\x1a@""#;

#[test]
fn every_type_comes_back_as_it_was() {
    for mut session in [Session::new(), Session::without_compact_encodings()] {
        for (write, read) in [
            ("SET k 12", "GET k"),
            ("SETRANGE k 40000 x", "GET k"),
            ("RPUSH k a 1 b", "LRANGE k 0 -1"),
            ("SADD k 1 2", "SMISMEMBER k 1 2 3"),
            ("HSET k a 1 b 2", "HMGET k a b"),
            ("ZADD k 1.5 a -inf b", "ZRANGE k 0 -1 WITHSCORES"),
        ] {
            session.run(write);
            let (before, payload) = (session.run(read), session.run("DUMP k"));
            let payload = quote(payload.as_bytes().unwrap());
            session.check(&format!("DEL k => 1\nRESTORE k 0 {payload} => OK"));
            assert_eq!(session.run(read), before, "{write}");
            session.check("DEL k => 1\nDUMP k => nil");
        }
    }
}

#[test]
fn restore_obeys_its_options() {
    check(&format!(
        r#"
        RESTORE k 500 {A} IDLETIME 70 => OK
        events: new restore
        effects: RESTORE k 1000500 \x00...
        OBJECT IDLETIME k => 70
        PTTL k => 500
        RESTORE k 0 {A} => -BUSYKEY Target key name already exists.
        RESTORE-ASKING k 0 {A} REPLACE => OK
        OBJECT IDLETIME k => 0
        PTTL k => -1
        GET k => "a"
        RESTORE k 5 {A} REPLACE ABSTTL => OK
        effects: DEL k
        EXISTS k => 0
        RESTORE k -1 {A} => -ERR Invalid TTL value, must be >= 0
        RESTORE k 9223372036854775807 {A} => -ERR invalid expire time in 'restore' command
        RESTORE k 0 {A} FREQ 256 => -ERR Invalid FREQ value, must be >= 0 and <= 255
        RESTORE k 0 {A} FREQ 1 IDLETIME 1 => -ERR syntax error
        RESTORE k 0 short => -ERR DUMP payload version or checksum are wrong
        RESTORE k 0 "\x00\x01bP\x00p\xd4&\n\x11d\x1a@" => -ERR DUMP payload version or checksum are wrong
        RESTORE k 0 "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00" => -ERR Bad data format
    "#
    ));
}
