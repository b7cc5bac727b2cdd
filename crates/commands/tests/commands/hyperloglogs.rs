use crate::script::{Session, check};

#[test]
fn the_string_is_that_of_redis() {
    check(
        r#"
        PFADD h a => 1
        events: new pfadd
        GET h => "HYLL\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x80q\xa6\x84NW"
        PFDEBUG DECODE h => "Z:12711 v:2,1 Z:3672"
        PFADD h a => 0
        effects:
        PFCOUNT h => 1
        effects: PFCOUNT h
        GETRANGE h 8 15 => "\x01\x00\x00\x00\x00\x00\x00\x00"
        PFCOUNT h => 1
        effects:
    "#,
    );
}

#[test]
fn unions_span_both_encodings() {
    let mut session = Session::new();
    session.keyspace.settings_mut().limits.hll_sparse_max_bytes = 28;
    session.check(
        "
        PFADD small a b => 1
        PFADD big b c d e f g => 1
        PFDEBUG ENCODING small => sparse
        PFDEBUG ENCODING big => dense
        PFCOUNT small big missing => 7
        PFMERGE small big => OK
        PFCOUNT small => 7
        PFDEBUG TODENSE small => 0
        PFMERGE empty => OK
        PFCOUNT empty => 0
        PFSELFTEST => OK
    ",
    );
}

#[test]
fn damaged_strings_are_refused() {
    check(
        r#"
        SET h 12 => OK
        PFADD h a => -WRONGTYPE Key is not a valid HyperLogLog string value.
        OBJECT ENCODING h => "int"
        SET h "HYLL\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x80\x7f\xff\xff" => OK
        PFCOUNT h => -INVALIDOBJ Corrupted HLL object detected
        PFMERGE other h => -INVALIDOBJ...
        EXISTS other => 0
        SETRANGE h 4 "\x00" => 19
        PFCOUNT h => -WRONGTYPE Key is not...
    "#,
    );
}
