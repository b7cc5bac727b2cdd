use crate::script::{Session, check, check_in_both_encodings};

#[test]
fn members_are_added_moved_and_removed() {
    check_in_both_encodings(
        r#"
        SET text x => OK
        SADD s 1 a 1 => 2
        SADD s a => 0
        events:
        SMISMEMBER s 1 01 a => [1, 0, 1]
        SMOVE s text a => -WRONGTYPE...
        SMOVE none text a => 0
        SMOVE s s a => 1
        effects:
        SREM s 1 2 => 1
        SMOVE s t a => 1
        events: srem del new sadd
        SISMEMBER t a => 1
        resp: 3
        SMEMBERS t => set["a"]
    "#,
    );
}

#[test]
fn pops_are_replayed_as_removals() {
    check_in_both_encodings(
        r#"
        SADD s a => 1
        SPOP s 0 => []
        effects:
        SPOP s => "a"
        effects: SREM s a
        events: spop del
        SADD s 7 => 1
        SPOP s 2 => ["7"]
        effects: DEL s
        events: spop del
        SPOP s => nil
        SPOP s 1 1 => -ERR syntax error
    "#,
    );
}

#[test]
fn replaying_a_large_pop_leaves_the_same_members() {
    let fill = format!("SADD s {}", (0..3000).map(|n| format!("m{n} ")).collect::<String>());
    let (mut primary, mut replica) = (Session::new(), Session::new());
    primary.run(&fill);
    replica.run(&fill);
    assert_eq!(primary.run("SPOP s 2999").as_array().unwrap().len(), 2999);
    let removed: Vec<_> =
        primary.effects().iter().map(|effect| replica.run(effect).to_string()).collect();
    assert_eq!(removed, ["1024", "1024", "951"]);
    assert_eq!(replica.run("SMEMBERS s"), primary.run("SMEMBERS s"));
}

#[test]
fn sets_combine() {
    check_in_both_encodings(
        r#"
        SET text x => OK
        SADD a 1 2 x => 3
        SADD b 2 x y => 3
        SADD c x => 1
        SINTER a b c => ["x"]
        SINTER a none => []
        SINTER none text => -WRONGTYPE...
        SINTERCARD 2 a b => 2
        SINTERCARD 2 a b LIMIT 1 => 1
        SINTERCARD 3 a b => -ERR Number of keys can't be greater than number of args
        SDIFF a none b => ["1"]
        SDIFF b a c c c c c c c c c c c c => ["y"]
        SUNION none c c => ["x"]
        SUNIONSTORE text a b => 4
        events: sunionstore
        SDIFFSTORE text a a => 0
        events: del
        SINTERSTORE text a none => 0
        effects:
    "#,
    );
}

#[test]
fn stored_results_take_the_most_compact_encoding() {
    check(
        r#"
        SADD a 2 1 x => 3
        SADD b y 1 2 => 3
        SINTERSTORE both a b => 2
        OBJECT ENCODING both => "intset"
        SUNIONSTORE either a b => 4
        OBJECT ENCODING either => "listpack"
    "#,
    );
}

#[test]
fn popping_a_whole_set_frees_it_lazily_if_the_option_says_so() {
    let mut session = crate::script::Session::new();
    session.keyspace.settings_mut().free_replaced = redoubt_keyspace::Freeing::Lazily;
    session.run("SADD s a");
    session.run("SPOP s 1");
    session.check("effects: UNLINK s\nevents: spop del\nEXISTS s => 0");
}
