use crate::script::{check, check_in_both_encodings};

#[test]
fn fields_are_set_read_and_removed() {
    check_in_both_encodings(
        r#"
        HSET h a 1 b => -ERR wrong number of arguments for 'hset' command
        HSET h a 1 b 2 a 300 => 2
        events: new hset
        HMSET h b 20 => OK
        HSETNX h b x => 0
        effects:
        HMGET h a b c => ["300", "20", nil]
        HSTRLEN h a => 3
        HEXISTS h c => 0
        HDEL h c => 0
        events:
        HDEL h a a => 1
        resp: 3
        HGETALL h => {"b": "20"}
        HKEYS h => ["b"]
        HVALS h => ["20"]
        HDEL h b => 1
        events: hdel del
        HLEN h => 0
    "#,
    );
}

#[test]
fn counters_refuse_what_they_cannot_hold() {
    check_in_both_encodings(
        r#"
        HINCRBYFLOAT h f inf => -ERR value is NaN or Infinity
        EXISTS h => 0
        HINCRBY h n 9223372036854775807 => 9223372036854775807
        HINCRBY h n 1 => -ERR increment or decrement would overflow
        events:
        HINCRBYFLOAT h f 0.1 => "0.1"
        HINCRBYFLOAT h f 0.2 => "0.3"
        effects: HSET h f 0.3
        events: hincrbyfloat
        HINCRBY h f 1 => -ERR hash value is not an integer
        HSET h f x => 0
        HINCRBYFLOAT h f 1 => -ERR hash value is not a float
    "#,
    );
}

#[test]
fn a_long_value_makes_a_hashtable() {
    let longest = "x".repeat(64);
    check(&format!(
        r#"
        HSET h f {longest} => 1
        OBJECT ENCODING h => "listpack"
        HSET h f {longest}x => 0
        OBJECT ENCODING h => "hashtable"
    "#
    ));
}
