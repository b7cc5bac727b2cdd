use crate::script::{Session, check};

#[test]
fn items_are_added_found_and_counted() {
    check(
        r#"
        BF.EXISTS f a => 0
        BF.CARD f => 0
        BF.INFO f => -ERR not found
        BF.ADD f a => 1
        events: new bf.add
        BF.ADD f a => 0
        effects:
        BF.MADD f a b c => [0, 1, 1]
        BF.MEXISTS f c d => [1, 0]
        BF.CARD f => 3
        BF.INFO f capacity => [100]
        BF.INFO f expansion => [2]
        BF.INFO f colour => -ERR Invalid information value
        TYPE f => MBbloom--
        COPY f g => 1
        BF.EXISTS g b => 1
    "#,
    );
}

#[test]
fn a_filter_grows_unless_it_was_told_not_to() {
    check(
        r#"
        BF.RESERVE f 0.0001 2 EXPANSION 3 => OK
        BF.RESERVE f 0.0001 2 => -ERR item exists
        BF.MADD f a b c => [1, 1, 1]
        BF.INFO f filters => [2]
        BF.INFO f capacity => [8]
        BF.INSERT g CAPACITY 2 ERROR 0.0001 NONSCALING ITEMS a b c d => [1, 1, -ERR non scaling filter is full]
        effects: BF.INSERT g CAPACITY 2 ERROR 0.0001 NONSCALING ITEMS a b
        BF.ADD g c => -ERR non scaling filter is full
        effects:
        BF.INFO g expansion => [nil]
    "#,
    );
}

#[test]
fn bad_and_absurd_requests_change_nothing() {
    let mut session = Session::new();
    session.keyspace.settings_mut().max_memory = Some(1 << 20);
    session.check(
        r#"
        BF.RESERVE f x 10 => -ERR bad error rate
        BF.RESERVE f 1 10 => -ERR error rate must be in the range (0.000000, 1.000000)
        BF.RESERVE f 0.1 0 => -ERR capacity must be in the range [1, 1073741824]
        BF.RESERVE f 0.1 99999999999999 => -ERR capacity must be in the range [1, 1073741824]
        BF.RESERVE f 0.1 10 EXPANSION 40000 => -ERR expansion must be in the range [0, 32768]
        BF.RESERVE f 0.1 10 NONSCALING EXPANSION 2 => -ERR nonscaling filters cannot expand
        BF.RESERVE f 0.01 1000000 => -ERR the filter would be larger than proto-max-bulk-len or maxmemory allows
        BF.INSERT f NOCREATE ITEMS a => -ERR not found
        BF.INSERT f NOCREATE ERROR 0.1 ITEMS a => -ERR NOCREATE cannot be used with CAPACITY or ERROR
        BF.INSERT f NONSCALING ITEMS => -ERR wrong number of arguments for 'bf.insert' command
        BF.LOADCHUNK f 1 junk => -ERR received bad data
        BF.LOADCHUNK f 5 junk => -ERR not found
        effects:
        EXISTS f => 0
        BF.INSERT f CAPACITY 1 ERROR 1e-300 EXPANSION 32768 ITEMS a b => [1, -ERR the filter is full, and too large to grow]
        BF.LOADCHUNK f 99999 junk => -ERR received bad data
        effects:
        SET s x => OK
        BF.ADD s a => -WRONGTYPE Operation against a key holding the wrong kind of value
    "#,
    );
}
