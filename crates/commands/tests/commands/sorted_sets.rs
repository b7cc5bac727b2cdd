use crate::script::{Session, check, check_in_both_encodings};

#[test]
fn zadd_obeys_its_conditions() {
    check_in_both_encodings(
        r#"
        ZADD z XX 1 a => 0
        ZADD z 1 a x b => -ERR value is not a valid float
        EXISTS z => 0
        ZADD z 1 a inf b => 2
        ZADD z 1 a => 0
        events:
        ZADD z GT CH 2 a 0 b 3 c => 2
        ZADD z LT INCR 1 a => nil
        ZADD z NX INCR 1 a => nil
        ZINCRBY z 0.5 a => "2.5"
        events: zincr
        ZINCRBY z -inf b => -ERR resulting score is not a number (NaN)
        events:
        ZADD z NX XX 1 a => -ERR XX and NX options at the same time are not compatible
        ZADD z GT LT 1 a => -ERR GT, LT, and/or NX options at the same time are not compatible
        ZADD z INCR 1 a 2 b => -ERR INCR option supports a single increment-element pair
        ZADD z NX CH => -ERR syntax error
        ZMSCORE z a b d => ["2.5", "inf", nil]
        ZREVRANK z a => 2
        ZRANK z c WITHSCORE => [1, "3"]
        ZRANK z d WITHSCORE => nil[]
        ZREM z a b c d => 3
        events: zrem del
    "#,
    );
}

#[test]
fn ranges_select_by_rank_score_and_name() {
    check_in_both_encodings(
        r#"
        ZADD z 1 a 2 b 3 c 4 d => 4
        ZRANGE z 1 -2 => ["b", "c"]
        ZREVRANGE z 0 0 WITHSCORES => ["d", "4"]
        ZRANGE z (1 +inf BYSCORE LIMIT 1 -1 => ["c", "d"]
        ZREVRANGEBYSCORE z (4 -inf LIMIT 1 1 => ["b"]
        ZRANGEBYSCORE z -inf +inf LIMIT -1 1 => []
        ZCOUNT z 3 2 => 0
        ZCOUNT z x 2 => -ERR min or max is not a float
        ZRANGE z 0 1 LIMIT 0 1 => -ERR syntax error, LIMIT is only supported...
        ZRANGE z - + BYLEX WITHSCORES => -ERR syntax error, WITHSCORES not supported...
        ZREVRANGE z 0 1 REV => -ERR syntax error
        ZADD names 0 10 0 9 0 a 0 b => 4
        ZRANGEBYLEX names - (a => ["10", "9"]
        ZRANGE names + [9 BYLEX REV LIMIT 1 5 => ["a", "9"]
        ZLEXCOUNT names + - => 0
        ZLEXCOUNT names a + => -ERR min or max not valid string range item
        resp: 3
        ZRANGE z 0 1 WITHSCORES => [["a", 1.0], ["b", 2.0]]
    "#,
    );
}

#[test]
fn ranges_are_stored_and_removed() {
    check_in_both_encodings(
        r#"
        ZADD z 0 a 0 b 0 c 0 d 0 e => 5
        ZRANGESTORE top z 0 1 REV => 2
        events: new zrangestore
        ZRANGE top 0 -1 => ["d", "e"]
        ZRANGESTORE top none 0 -1 => 0
        events: keymiss del
        ZREMRANGEBYLEX z (a [c => 2
        effects: ZREMRANGEBYRANK z 1 2
        events: zremrangebylex
        ZREMRANGEBYRANK z -1 -1 => 1
        ZREMRANGEBYSCORE z (0 1 => 0
        effects:
        ZREMRANGEBYSCORE z 0 1 => 2
        events: zremrangebyscore del
    "#,
    );
}

#[test]
fn pops_have_a_shape_for_each_protocol() {
    check_in_both_encodings(
        r#"
        ZADD z 1 a 2 b 3 c 4 d 5 e 6 f => 6
        ZPOPMAX z 2 => ["f", "6", "e", "5"]
        ZPOPMIN z 0 => []
        effects:
        resp: 3
        ZPOPMIN z => ["a", 1.0]
        ZPOPMIN z 1 => [["b", 2.0]]
        ZMPOP 2 none z MAX COUNT 9 => ["z", [["d", 4.0], ["c", 3.0]]]
        effects: ZPOPMAX z 2
        events: zpopmax del
        ZMPOP 1 z MIN => nil
    "#,
    );
}

#[test]
fn sorted_sets_combine_with_sets_and_weights() {
    check_in_both_encodings(
        r#"
        ZADD a 1 7 2 x inf y => 3
        ZADD b 10 x -inf y => 2
        SADD s 7 => 1
        ZUNION 3 a b s WITHSCORES => ["y", "0", "7", "2", "x", "12"]
        ZINTER 2 a b WEIGHTS 0 1 AGGREGATE MAX WITHSCORES => ["y", "-inf", "x", "10"]
        ZUNION 2 a b WEIGHTS 0 1 AGGREGATE MIN WITHSCORES => ["y", "-inf", "7", "0", "x", "0"]
        ZINTERCARD 2 a b LIMIT 1 => 1
        ZDIFF 2 a s => ["x", "y"]
        ZDIFF 7 a b none none none none none WITHSCORES => ["7", "1"]
        ZINTERSTORE a 2 a s => 1
        events: zinterstore
        ZSCORE a 7 => "2"
        ZDIFFSTORE a 2 a s => 0
        events: del
        ZUNIONSTORE d 0 a => -ERR at least 1 input key is needed for 'zunionstore' command
        ZUNION 2 a b WEIGHTS 1 => -ERR syntax error
        ZUNION 1 a WEIGHTS nan => -ERR weight value is not a float
        ZDIFF 1 a WEIGHTS 1 => -ERR syntax error
    "#,
    );
}

#[test]
fn zscan_prints_seventeen_digits_for_a_skiplist_only() {
    let transcript = |tenth: &str, tiny: &str| {
        format!(
            r#"
            ZADD z 0.1 a 1e-7 b 1e20 c -3 d => 4
            ZSCAN z 0 MATCH a => ["0", ["a", "{tenth}"]]
            ZSCAN z 0 MATCH b => ["0", ["b", "{tiny}"]]
            ZSCAN z 0 MATCH c => ["0", ["c", "1e+20"]]
            ZSCAN z 0 MATCH d => ["0", ["d", "-3"]]
        "#
        )
    };
    check(&transcript("0.1", "1e-7"));
    Session::without_compact_encodings()
        .check(&transcript("0.10000000000000001", "9.9999999999999995e-08"));
}
