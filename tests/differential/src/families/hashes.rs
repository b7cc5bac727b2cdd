//! Commands on hashes.

use crate::judges::{random_picks, scan, sets_field_deadlines, time_left, unordered};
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
        rule("HEXPIREAT hash fieldseconds [NX | XX | GT | LT] FIELDS #(member)"),
        rule("HPEXPIREAT hash fieldmillis [NX | XX | GT | LT] FIELDS #(member)"),
        rule("HEXPIRE hash <0 | seconds> [NX | XX | GT | LT] FIELDS 1 member").judge(sets_field_deadlines),
        rule("HPEXPIRE hash <0 | millis> [NX | XX] FIELDS #(member)").judge(sets_field_deadlines),
        rule("HTTL hash FIELDS #(member)").judge(time_left::<1000>),
        rule("HPTTL hash FIELDS #(member)").judge(time_left::<1>),
        rule("HEXPIRETIME hash FIELDS #(member)"),
        rule("HPEXPIRETIME hash FIELDS #(member)"),
        rule("HPERSIST hash FIELDS #(member)"),
        rule("HGETDEL hash FIELDS #(member)"),
        rule("HGETEX hash [EXAT fieldseconds | PXAT fieldmillis | PERSIST] FIELDS #(member)"),
        rule("HGETEX hash <EX seconds | PX millis> FIELDS #(member)").judge(sets_field_deadlines),
        rule("HSETEX hash <EX seconds | PX millis> FIELDS #(member value)").judge(sets_field_deadlines),
        rule("HSETEX hash [FNX | FXX] [PXAT fieldmillis | KEEPTTL] FIELDS #(member value)"),
    ]
}
