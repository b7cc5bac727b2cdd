//! Commands on hashes.

use crate::judges::{random_picks, scan, unordered};
use crate::rule::{Rule, rule};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    vec![
        rule("HSET hash <(member value) | *(fresh number)>").often(),
        rule("HMSET hash (member value)"),
        rule("HSETNX hash member value"),
        rule("HDEL hash *(member | fresh)"),
        rule("HINCRBY hash member integer"),
        rule("HINCRBYFLOAT hash member float"),
        rule("HGET hash member"),
        rule("HMGET hash (member)"),
        rule("HEXISTS hash member"),
        rule("HSTRLEN hash member"),
        rule("HLEN hash"),
        rule("HGETALL hash").judge(unordered::<2>),
        rule("HKEYS hash").judge(unordered::<1>),
        rule("HVALS hash").judge(unordered::<1>),
        rule("HRANDFIELD hash [picks [WITHVALUES]]").judge(random_picks),
        rule("HSCAN hash cursor {MATCH pattern | COUNT count | TYPE type}").judge(scan::<2>),
        rule("HSCAN hash cursor NOVALUES {MATCH pattern | COUNT count}").judge(scan::<1>),
    ]
}
