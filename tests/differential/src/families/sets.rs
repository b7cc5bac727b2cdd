//! Commands on sets.

use crate::judges::{random_picks, random_pops, scan, unordered};
use crate::rule::{Rule, rule};

#[rustfmt::skip]
pub fn rules() -> Vec<Rule> {
    vec![
        rule("SADD set <(member) | (integer) | *(number) | *(member | fresh)>").often(),
        rule("SREM set *(member | number)"),
        rule("SMOVE set set member"),
        rule("SPOP set [count]").judge(random_pops),
        rule("SCARD set"),
        rule("SISMEMBER set member"),
        rule("SMISMEMBER set (member)"),
        rule("SMEMBERS set").judge(unordered::<1>),
        rule("SRANDMEMBER set [picks]").judge(random_picks),
        rule("SSCAN set cursor {MATCH pattern | COUNT count | NOVALUES}").judge(scan::<1>),
        rule("SINTER (set)").judge(unordered::<1>),
        rule("SUNION (set)").judge(unordered::<1>),
        rule("SDIFF (set)").judge(unordered::<1>),
        rule("SINTERCARD #(set) {LIMIT count}"),
        rule("SINTERSTORE set (set)"),
        rule("SUNIONSTORE set (set)"),
        rule("SDIFFSTORE set (set)"),
    ]
}
