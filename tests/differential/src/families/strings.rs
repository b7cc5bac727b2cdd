//! Commands on strings.

use crate::judges::sets_deadline;
use crate::rule::{Rule, rule};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    vec![
        rule("SET string value").often(),
        rule("SET string value {NX | XX | GET | KEEPTTL | EX seconds | PX millis | EXAT unixseconds | PXAT unixmillis}").often().judge(sets_deadline),
        rule("SETNX string value"),
        rule("SETEX string seconds value").judge(sets_deadline),
        rule("PSETEX string millis value").judge(sets_deadline),
        rule("MSET (string value)"),
        rule("MSETNX (string value)"),
        rule("GET string"),
        rule("MGET (key)"),
        rule("GETDEL string"),
        rule("GETSET string value"),
        rule("GETEX string {PERSIST | EX seconds | PX millis | EXAT unixseconds | PXAT unixmillis | KEEPTTL | NX}").judge(sets_deadline),
        rule("STRLEN string"),
        rule("APPEND string value"),
        rule("GETRANGE string index index"),
        rule("SUBSTR string index index"),
        rule("SETRANGE string offset value"),
        rule("LCS string string {LEN | IDX | MINMATCHLEN count | WITHMATCHLEN}"),
        rule("INCR string"),
        rule("DECR string"),
        rule("INCRBY string integer"),
        rule("DECRBY string integer"),
        rule("INCRBYFLOAT string float"),
    ]
}
